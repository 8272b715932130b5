"""The checks as tests in a user's own pytest suite."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from pfscheck.algorithms import Algorithm
from pfscheck.algorithms.rules import select_rule
from pfscheck.conformance import corpus
from pfscheck.conformance.checking import build_check_result, select_guarantee_runs, suggest_fixed_dimension
from pfscheck.conformance.comparison import PRECISIONS, Dtype, validate_dtype
from pfscheck.conformance.corpus import generate_cases
from pfscheck.conformance.failures import analyze_failure, evaluate_cases, finish_target
from pfscheck.conformance.guarantees import get_guarantee_claims
from pfscheck.conformance.result import format_check_lines
from pfscheck.conformance.sizes import SizeOption, Sizes, validate_sizes
from pfscheck.conformance.targets.opening import TIMEOUT, Implementation, open_target
from pfscheck.conformance.targets.python import get_function_name
from pfscheck.core.errors import UsageError
from pfscheck.core.text import sanitize_text

CHECKS = (*corpus.GROUPS, "generated")
# A test parameter with one of these names receives the implementation.
IMPLEMENTATION_PARAMETERS = ("implementation", "impl", "estimator")


@dataclass(frozen=True)
class CaseGroup:
    """One group of cases. Calling it raises AssertionError, with the diagnosis, if the implementation deviates."""

    name: str
    implementation: Implementation | None
    cmd: str | None
    algorithm: Algorithm
    dtype: Dtype
    seed: int
    timeout: float
    sizes: Sizes

    def __repr__(self) -> str:
        return f"<check {self.name}>"

    def __call__(self, implementation: Implementation | None = None) -> None:
        __tracebackhide__ = True
        precision = PRECISIONS[self.dtype]
        is_fixed_group = self.name in corpus.GROUPS
        cases = list(
            corpus.get_group(self.name, self.algorithm)
            if is_fixed_group
            else generate_cases(self.algorithm, self.seed, "default")
        )
        selected = self.implementation if implementation is None else implementation
        with open_target(selected, self.cmd, self.timeout) as target:
            selected_cases = list(self.sizes.select_cases(cases, target))
            if self.name == "long-runs":
                selected_cases += self.sizes.generate_horizon_cases(self.algorithm)
            if not selected_cases:
                import pytest

                pytest.skip("no case of this group has a positive step size and the requested dimension")
            runs = evaluate_cases(target, selected_cases, precision)
            notes = [] if self.sizes.dimensions else suggest_fixed_dimension(runs)
            if any(run.failure_kind for run in runs) and all(run.failure_kind != "hang" for run in runs):
                # One group is insufficient to identify a mistake.
                other_cases = (case for case in corpus.get_fixed_cases(self.algorithm) if case not in cases)
                runs += evaluate_cases(target, self.sizes.select_cases(other_cases, target), precision)
            runs = finish_target(target, runs, precision)
            failure = analyze_failure(target, runs, precision, keeps_dimension=bool(self.sizes.dimensions))
        if failure:
            runs = select_guarantee_runs(runs, failure, self.algorithm, "quick")
            result = build_check_result(
                target, runs, failure, self.dtype, runs, notes, seed=self.seed, sizes=self.sizes
            )
            raise AssertionError(sanitize_text("\n".join(format_check_lines(result))))


class Property(CaseGroup):
    """One guarantee, named by its id. Calling it raises AssertionError, with both sides, if a run breaks it."""

    def __call__(self, implementation: Implementation | None = None) -> None:
        __tracebackhide__ = True
        import pytest

        from pfscheck.conformance.properties import TrajectoryRunner, verify_guarantee

        (claim,) = (claim for claim in get_guarantee_claims() if claim.id == self.name)
        selected = self.implementation if implementation is None else implementation
        with open_target(selected, self.cmd, self.timeout) as target:
            if not verify_guarantee(
                claim, TrajectoryRunner(target), [self.algorithm], PRECISIONS[self.dtype], self.seed
            ):
                pytest.skip(f"inconclusive: no run exercised {self.name}")


def parametrize_with_checks[Test: Callable[..., Any]](
    implementation: Implementation | Iterable[Implementation] | None = None,
    *,
    cmd: str | None = None,
    algorithm: str = "ogd",
    step: str | None = None,
    dtype: str = "float64",
    seed: int = 0,
    timeout: float = TIMEOUT,
    properties: bool = False,
    dimension: SizeOption = None,
    horizon: SizeOption = None,
) -> Callable[[Test], Test]:
    """Run a test once for each check of one or several implementations. The options are those of `check`.

        @pfscheck.parametrize_with_checks(my_run)
        def test_conforms(check):
            check()

    As in scikit-learn, the test may also take `(implementation, check)` and call `check(implementation)`.
    With `properties`, the checks are the paper's lemmas and bounds on the implementation's own runs, one a test.
    """
    import pytest

    is_collection = (
        isinstance(implementation, Iterable) and not isinstance(implementation, str) and not callable(implementation)
    )
    implementations: list[Any] = list(implementation) if is_collection else [implementation]  # type: ignore[arg-type]
    if not implementations:
        raise UsageError("parametrize_with_checks needs at least one implementation")
    rule = select_rule(algorithm, step).name
    check_class = Property if properties else CaseGroup
    names = [claim.id for claim in get_guarantee_claims() if rule in claim.algorithms] if properties else CHECKS
    if not names:
        raise UsageError("the paper's guarantees are about its own step sizes, so `properties` cannot go with `step`")
    sizes = validate_sizes(dimension, horizon)
    if properties and sizes != Sizes():
        raise UsageError("`properties` generates its own cases, so it cannot go with `dimension` or `horizon`")
    template = check_class("", None, cmd, rule, validate_dtype(dtype), seed, timeout, sizes)
    for candidate in implementations:
        # This starts no process, and rejects an invalid signature at collection time.
        open_target(candidate, cmd, timeout)
    checks = [replace(template, name=name, implementation=candidate) for candidate in implementations for name in names]
    # Ids contain no memory address, since every xdist worker must collect the same ids.
    labels = (
        cmd or (c.implementation if isinstance(c.implementation, str) else get_function_name(c.implementation))
        for c in checks
    )
    ids = [f"{label}-{check.name}" for label, check in zip(labels, checks, strict=True)]

    def parametrize_test(test: Test) -> Test:
        parameter_names = [name for name in inspect.signature(test).parameters if name in IMPLEMENTATION_PARAMETERS][:1]
        rows = [(check.implementation, check) if parameter_names else (check,) for check in checks]
        marked: Test = pytest.mark.parametrize((*parameter_names, "check"), rows, ids=ids)(test)
        return marked

    return parametrize_test
