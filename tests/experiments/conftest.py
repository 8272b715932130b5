import pytest

import pfscheck
from pfscheck.experiments import printed, reproduction
from pfscheck.experiments.cache import RunCache


@pytest.fixture(scope="session")
def run_cache():
    """The runs of seed 0 at the paper's horizon, computed once per session."""
    return RunCache(0, printed.HORIZON)


@pytest.fixture(scope="session")
def full_result(run_cache):
    """The result of `reproduce` at the paper's size."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reproduction, "RunCache", lambda *_: run_cache)
        return pfscheck.reproduce(jobs=1)


@pytest.fixture(scope="session")
def short_result():
    return pfscheck.reproduce(seeds=3, horizon=230, jobs=1)
