"""Settings that keep the suite fast on few cores. Workers start after this file is loaded, so it imports little."""

import compileall
import gc
import os
import sys
from functools import cache
from py_compile import PycInvalidationMode

import pytest
import typer.main

from pfscheck.core.environment import SINGLE_THREAD_ENVIRONMENT
from tests.manual import ROOT
from tests.samples import LARGE


def pytest_configure(config):
    # Idle BLAS threads spin on the cores that the other workers need.
    os.environ.update(SINGLE_THREAD_ENVIRONMENT)
    # typer would work out every command's options again for each of several hundred calls of `main`.
    typer.main.get_command = cache(typer.main.get_command)
    # Hypothesis cannot see the references to its generator once the collector is frozen.
    config.addinivalue_line("filterwarnings", "ignore:It looks like `register_random`")
    if hasattr(config, "workerinput"):
        # The cores are taken, so more processes would only repeat the imports. A test of them gives their number.
        os.environ["LOKY_MAX_CPU_COUNT"] = "1"
        return
    # Neighbours share runs and fixtures, and work stealing keeps them in one worker.
    if config.getoption("dist", None) == "load" and not any("--dist" in arg for arg in config.invocation_params.args):
        config.option.dist = "worksteal"
    # Otherwise each process that the tests start would compile the package again.
    if sys.dont_write_bytecode and config.getoption("numprocesses", None):
        compileall.compile_dir(ROOT / "pfscheck", quiet=2, invalidation_mode=PycInvalidationMode.CHECKED_HASH)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Each full collection of garbage would walk all of sympy, cvxpy and the tests."""
    gc.set_threshold(100_000)
    try:
        return (yield)
    finally:
        gc.freeze()


@pytest.fixture
def brief_search(monkeypatch):
    """Shorten the quick search, for tests of the report when it refutes nothing."""
    from pfscheck.search.refutation import EFFORTS, Effort

    if not LARGE:
        monkeypatch.setattr("pfscheck.search.refutation.SCENARIO_GROUPS", ())
        monkeypatch.setattr("pfscheck.search.engines.ENGINES", ())
        monkeypatch.setitem(EFFORTS, "quick", Effort(cases=120, work=10, max_horizon=100, max_extended_horizon=64))


@pytest.fixture
def few_cases(monkeypatch):
    from tests.conformance.commands import use_few_cases

    use_few_cases(monkeypatch)
