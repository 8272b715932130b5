"""The suite runs on the reference implementation, or with `--impl file.py:name` on yours."""

import pytest

import pfscheck
from pfscheck.algorithms import ALGORITHMS
from pfscheck.conformance import corpus
from pfscheck.conformance.comparison import DTYPES, PRECISIONS
from pfscheck.conformance.targets.opening import open_target


def pytest_addoption(parser):
    group = parser.getgroup("pfscheck")
    group.addoption("--impl", metavar="TARGET", help="Run the properties on file.py:name or package.module:name.")
    group.addoption(
        "--algorithm", action="append", choices=ALGORITHMS, help="What --impl implements; ogd by default. Repeatable."
    )
    group.addoption("--dtype", choices=DTYPES, default="float64", help="The precision that --impl computes in.")


def _get_algorithms(config):
    return tuple(config.getoption("--algorithm", None) or (["ogd"] if config.getoption("--impl", None) else ALGORITHMS))


def pytest_configure(config):
    """Refuse a target that cannot be loaded once, and not in every test."""
    if (name := config.getoption("--impl", None)) and not hasattr(config, "workerinput"):
        try:
            with open_target(name) as target:
                for algorithm in _get_algorithms(config):
                    target.run_case(corpus.get_fixed_cases(algorithm)[0])
        except pfscheck.UsageError as error:
            raise pytest.UsageError(str(error)) from None


def pytest_collection_modifyitems(config, items):
    """Tests that never call the implementation would pass whatever it does."""
    if config.getoption("--impl", None):
        config.hook.pytest_deselected(items=[item for item in items if "implementation" not in item.fixturenames])
        items[:] = [item for item in items if "implementation" in item.fixturenames]


@pytest.fixture(scope="session")
def implementation(pytestconfig):
    """A function (problem, params) -> Trajectory."""
    # This loads sympy, which would delay the start of xdist's workers.
    from pfscheck.conformance.properties import TrajectoryRunner

    if not (name := pytestconfig.getoption("--impl", None)):
        yield pfscheck.run
        return
    with open_target(name) as target:
        yield TrajectoryRunner(target)


@pytest.fixture(scope="session")
def algorithms(pytestconfig):
    """The algorithms that the implementation has."""
    return _get_algorithms(pytestconfig)


@pytest.fixture
def verify(implementation, algorithms, pytestconfig):
    """Check a claim on generated cases that meet its hypotheses."""
    from pfscheck.conformance import properties
    from properties import harness

    is_external = pytestconfig.getoption("--impl", None)

    def verify_claim(claim):
        __tracebackhide__ = True
        # The reference implementation has every step-size rule.
        implemented = algorithms if is_external or pytestconfig.getoption("--algorithm", None) else claim.algorithms
        if not set(claim.algorithms) & set(implemented):
            pytest.skip(f"{claim.id} is about {', '.join(claim.algorithms)}")
        if not is_external:
            harness.verify_claim(claim, implementation, implemented)
        elif not properties.verify_guarantee(
            claim, implementation, implemented, PRECISIONS[pytestconfig.getoption("--dtype")]
        ):
            pytest.skip(f"inconclusive: no run put {claim.id} to work")

    return verify_claim
