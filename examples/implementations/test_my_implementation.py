"""The checks in a project's own test suite.

python -m pytest test_my_implementation.py -n auto
"""

from one_step import step
from whole_run import run

import pfscheck


@pfscheck.parametrize_with_checks(step)
def test_step(check):
    check()


@pfscheck.parametrize_with_checks(run, algorithm="ada")
def test_adaptive_run(check):
    check()
