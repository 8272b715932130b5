"""The Python API of `pfscheck check`."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pfscheck.algorithms import Algorithm
from pfscheck.algorithms.rules import get_rule, select_rule
from pfscheck.conformance import corpus
from pfscheck.conformance.comparison import PRECISIONS, Dtype, validate_dtype
from pfscheck.conformance.corpus import (
    DECADE_COUNTS,
    QUANTITIES,
    create_scaled_case,
    generate_cases,
    generate_large_cases,
)
from pfscheck.conformance.evaluation import EvaluatedRun, evaluate_target
from pfscheck.conformance.failures import Failure, analyze_failure, evaluate_cases, finish_target
from pfscheck.conformance.guarantees import evaluate_guarantees
from pfscheck.conformance.mistakes.matching import Diagnosis
from pfscheck.conformance.ranges import measure_ranges
from pfscheck.conformance.resizing import resize_case
from pfscheck.conformance.result import CheckResult, Counterexample, Guard, build_counterexample
from pfscheck.conformance.sizes import SizeOption, Sizes, validate_sizes
from pfscheck.conformance.targets.base import Target
from pfscheck.conformance.targets.opening import TIMEOUT, Implementation, open_target
from pfscheck.core.errors import UsageError
from pfscheck.core.results import Profile, validate_integer, validate_profile
from pfscheck.core.verdict import Verdict
from pfscheck.problems.costs import get_slopes

# Characters of the implementation's output that are quoted in a diagnosis.
MAX_ERROR_LINE_LENGTH = 200

# The guarantees need distances and optima, which cost far more than a comparison.
GUARANTEE_GROUPS = ("small-cases", "zeros", "edges-and-kinks", "guarantees")
# Runs outside `GUARANTEE_GROUPS` on which the guarantees are also evaluated, by profile.
EXTRA_GUARANTEE_RUN_COUNTS: dict[Profile, int] = {"quick": 4, "default": 16, "deep": 200}
# Larger runs are not sampled for the guarantees.
MAX_GUARANTEE_DIMENSION = 1024
MAX_GUARANTEE_HORIZON = 3000


def check(
    implementation: Implementation | None = None,
    *,
    cmd: str | None = None,
    algorithm: str = "ogd",
    step: str | None = None,
    dtype: str = "float64",
    profile: str = "default",
    seed: int = 0,
    timeout: float = TIMEOUT,
    dimension: SizeOption = None,
    horizon: SizeOption = None,
) -> CheckResult:
    """Compare an implementation with the paper's algorithm, one update at a time, and return a `CheckResult`.

    `implementation` is a function, which runs in this process, or "file.py:name", which runs in a subprocess. `cmd`
    starts a program that uses the line protocol instead. `step` is a formula for eta_t, such as "eta/sqrt(t)", that
    replaces the step size of `algorithm`. `dtype` sets the rounding tolerance. `profile` and `seed` select the
    generated cases. `timeout` is in seconds per response. With `dimension`, every case has that dimension, and
    `horizon` adds a run of that many rounds. Each is an integer or several.

    Raises `UsageError` if the implementation cannot be started, or an argument is invalid.
    """
    rule_name = select_rule(algorithm, step).name
    validated_dtype = validate_dtype(dtype)
    validated_profile = validate_profile(profile)
    precision = PRECISIONS[validated_dtype]
    seed = validate_integer(seed, "the seed", 0)
    sizes = validate_sizes(dimension, horizon)
    extreme_cases = generate_large_cases(rule_name, validated_dtype) if validated_profile == "deep" else ()
    guards: list[Guard] = []
    with open_target(implementation, cmd, timeout) as target:
        cases = itertools.chain(
            corpus.get_fixed_cases(rule_name), generate_cases(rule_name, seed, validated_profile), extreme_cases
        )
        cases = itertools.chain(sizes.select_cases(cases, target), sizes.generate_horizon_cases(rule_name))
        runs = evaluate_cases(target, cases, precision)
        if not runs:
            raise UsageError(f"no case can be run with dimension={dimension}, since the step size is valid on none")
        ordinary_run_count = len(runs)
        if validated_profile == "deep" and not any(run.failure_kind for run in runs):
            small_scale_runs, guards = probe_guards(target, rule_name, validated_dtype, sizes)
            runs += small_scale_runs
        runs = finish_target(target, runs, precision)
        failure = analyze_failure(target, runs, precision, keeps_dimension=bool(sizes.dimensions))
    guarantee_runs = select_guarantee_runs(runs[:ordinary_run_count], failure, rule_name, validated_profile)
    notes = [str(guard) for guard in guards]
    if step is not None:
        defects = get_rule(rule_name).describe_step_defects()
        notes += [f"The step size {defect}. Such cases are left out." for defect in defects]
    if validated_profile == "deep" and not guards and not failure:
        notes.append("No guard has any effect, down to the smallest scale tried.")
    settings: dict[str, Any] = {"seed": seed, "profile": validated_profile, "guards": tuple(guards), "sizes": sizes}
    if not failure:
        settings["ranges"] = measure_ranges([run.record for run in runs])
    elif not sizes.dimensions:
        notes += suggest_fixed_dimension(runs)
    return build_check_result(target, runs, failure, validated_dtype, guarantee_runs, notes, **settings)


def suggest_fixed_dimension(runs: Sequence[EvaluatedRun]) -> list[str]:
    """Return a note if the last of `runs` gave no point, in a dimension in which no run passed."""
    d = runs[-1].case.problem.d
    has_passed = any(run.case.problem.d == d and not run.failure_kind for run in runs)
    if has_passed or runs[-1].is_arithmetic or runs[-1].failure_kind not in ("exception", "exit", "shape"):
        return []
    return [f"It failed with d = {d:,}. If it supports only some dimensions, give each with --dimension D."]


def probe_guards(
    target: Target, algorithm: Algorithm, dtype: Dtype, sizes: Sizes
) -> tuple[list[EvaluatedRun], list[Guard]]:
    """Run `target` at decreasing scales, and return the runs that no guard affected and the detected guards.

    `target` must already conform at ordinary scales. The cases have the smallest dimension in `sizes`, if any.
    """
    strict_precision = replace(PRECISIONS[dtype], guards=False)
    runs = []
    guards = []
    for quantity in QUANTITIES:
        for power in range(1, DECADE_COUNTS[dtype] + 1):
            case = create_scaled_case(algorithm, quantity, 10.0**-power)
            resized = resize_case(case, min(sizes.dimensions, default=case.problem.d), case.problem.T)
            if resized is None:
                continue
            run = evaluate_target(target, resized, strict_precision)
            if run.failure_kind == "update":
                comparison = run.comparison
                relative_errors = comparison.error[comparison.wrong] / comparison.step[comparison.wrong]
                guards.append(Guard(quantity, 10.0**-power, float(relative_errors.max())))
                break
            runs.append(run)
            if run.failure_kind:
                return runs, guards
    return runs, guards


def _is_affordable(run: EvaluatedRun, profile: Profile) -> bool:
    """Return whether `profile` may sample `run` for the guarantees. Nonlinear costs need a slow-loading solver."""
    problem = run.case.problem
    is_small = problem.d <= MAX_GUARANTEE_DIMENSION and problem.T <= MAX_GUARANTEE_HORIZON
    return is_small and (profile == "deep" or get_slopes(problem.costs) is not None)


def select_guarantee_runs(
    runs: Sequence[EvaluatedRun], failure: Failure | None, algorithm: Algorithm, profile: Profile
) -> list[EvaluatedRun]:
    """Return the `runs` in `GUARANTEE_GROUPS` and a sample of the others, only failed ones given a `failure`."""
    dedicated_cases = {case for name in GUARANTEE_GROUPS for case in corpus.get_group(name, algorithm)}
    other_runs = [run for run in runs if run.case not in dedicated_cases and (run.failure_kind or not failure)]
    other_runs = [run for run in other_runs if _is_affordable(run, profile)]
    sampled_runs = other_runs[:: len(other_runs) // EXTRA_GUARANTEE_RUN_COUNTS[profile] + 1]
    return [
        *(run for run in runs if run.case in dedicated_cases),
        *sampled_runs,
        *([failure.run] if failure else []),
    ]


def build_check_result(
    target: Target,
    runs: Sequence[EvaluatedRun],
    failure: Failure | None,
    dtype: Dtype,
    guarantee_runs: Sequence[EvaluatedRun],
    notes: Sequence[str] = (),
    **settings: Any,
) -> CheckResult:
    """Return the `CheckResult` of `runs` on `target`.

    Args:
        target: The implementation.
        runs: All evaluated runs.
        failure: The failure to report, or None if no run failed.
        dtype: The declared floating-point type.
        guarantee_runs: The runs on which to evaluate the paper's guarantees.
        notes: Additional report lines.
        **settings: Other fields of `CheckResult`.
    """
    precision = PRECISIONS[dtype]
    update_count = sum(len(run.record) for run in runs)
    verdict = Verdict.CONFORMS if update_count else Verdict.INCONCLUSIVE
    failure_fields = {}
    if failure:
        verdict = Verdict.DEVIATES
        example = build_counterexample(failure.run, precision, failure.earlier)
        failure_fields = {
            "counterexample": example,
            "diagnosis": _format_diagnosis(failure.diagnosis, example),
            "mistakes": failure.diagnosis.mistakes if failure.diagnosis else (),
            "pattern": failure.pattern,
        }
    return CheckResult(
        **{"command": "check", "seed": None, "profile": None, **settings, **failure_fields},
        target=target.name,
        target_kind=target.kind,
        algorithm=runs[0].case.params.algorithm,
        dtype=dtype,
        verdict=verdict,
        cases=len(runs),
        failed_cases=sum(run.failure_kind is not None for run in runs),
        updates=update_count,
        guarantees=evaluate_guarantees(guarantee_runs, precision) if update_count and guarantee_runs else (),
        notes=(*notes, *target.notes, *([failure.hint] if failure and failure.hint else [])),
        timeout=target.timeout,
    )


def _format_diagnosis(diagnosis: Diagnosis | None, example: Counterexample) -> str | None:
    cause = example.cause
    if cause and example.fault == "exit" and example.output:
        cause += f" ({_find_error_line(example.output)})"
    if diagnosis is None:
        return cause or None
    return f"{diagnosis.description}; {cause}" if cause and example.fault != "start" else diagnosis.description


def _find_error_line(output: str) -> str:
    lines = output.splitlines()
    return next((line for line in reversed(lines) if "error" in line.lower()), lines[-1]).strip()[
        :MAX_ERROR_LINE_LENGTH
    ]
