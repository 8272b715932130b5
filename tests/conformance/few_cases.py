"""A pytest plugin that reduces the number of cases in a pytest subprocess."""

import pytest

from pfscheck.conformance import properties
from tests.conformance.commands import use_few_cases


def pytest_configure():
    use_few_cases(pytest.MonkeyPatch())
    properties.CASE_COUNT = 10
