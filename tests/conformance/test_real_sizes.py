"""Mistakes that appear only at the sizes and scales of training code, and the options that select sizes."""

import numpy as np
import pytest

import pfscheck
from pfscheck.conformance import corpus
from pfscheck.conformance.comparison import PRECISIONS
from pfscheck.conformance.diagnosis import diagnose_runs
from pfscheck.conformance.failures import evaluate_cases
from pfscheck.conformance.sizes import Sizes
from pfscheck.conformance.targets.opening import open_target
from pfscheck.core.errors import UsageError
from tests.conformance import zoo
from tests.conformance.commands import get_usage_error, run_cli

BLOCK_MASK = "(np.arange(len(x)) < (len(x) // {0} * {0} or len(x)))"
FOUR_DIMENSIONS = {"x - eta": "x.reshape(4) - eta"}
# The largest guards that the manual allows.
GUARD_EDITS = {
    zoo.GUARD: "if s @ s > 1e-8 and v > 1e-9:",
    "/ (s @ s)": "/ (s @ s + 1e-12)",
    zoo.PROJECTION: "y * R / (norm(y) + 1e-12) if norm(y) > R + 1e-9 else y",
    "math.sqrt(S)": "math.sqrt(S + 1e-12)",
}

# name: (algorithm, group, expected mistake id, edits)
MISTAKES = {
    "block of 64": ("ogd", "large-dimensions", "last-block-dropped",
                    {zoo.POLYAK: f"{zoo.POLYAK} * {BLOCK_MASK.format(64)}"}),
    "block of 1024": ("ada", "large-dimensions", "last-block-dropped",
                      {"eta * grad": f"eta * grad * {BLOCK_MASK.format(1024)}"}),
    "multiplier": ("ogd", "training-scales", "multiplier-clamped", {zoo.POLYAK: "min(max(v, 0) / (s @ s), 1e6) * s"}),
    "gradient": ("ogd", "training-scales", "gradient-clipped",
                 {zoo.GRAD: zoo.GRAD + "; grad *= 1e4 / max(norm(grad), 1e4)"}),
    "eps0 floor 1e-6": ("ada", "training-scales", "eps0-floor", {"S = params.eps0": "S = max(params.eps0, 1e-6)"}),
    "eps0 floor 1e-10": ("ada", "training-scales", "eps0-floor", {"S = params.eps0": "S = max(params.eps0, 1e-10)"}),
    "reset": ("ada", "long-runs", "accumulator-lost", {zoo.SUM: f"({zoo.SUM} if t % 5000 else params.eps0)"}),
    "zero gradient": ("ogd", "zeros", "stays-at-zero-gradient",
                      {zoo.PROJECTION: f"({zoo.PROJECTION}) if grad.any() else x"}),
    "float16": ("ada", "curved-costs", "half-precision-accumulator",
                {"S = params.eps0": "S = float(np.float16(params.eps0))", zoo.SUM: f"float(np.float16({zoo.SUM}))"}),
}  # fmt: skip


@pytest.mark.parametrize("name", MISTAKES)
def test_mistake_detected_and_diagnosed(name, tmp_path):
    algorithm, group, mistake, edits = MISTAKES[name]
    target = open_target(zoo.build_function(tmp_path, edits))
    runs = evaluate_cases(target, corpus.get_group(group, algorithm), PRECISIONS["float64"])
    assert any(run.failure_kind for run in runs)
    assert diagnose_runs(runs, PRECISIONS["float64"]).mistakes == (mistake,)


@pytest.mark.parametrize("algorithm", ["ogd", "ada"])
@pytest.mark.parametrize(("dtype", "edits"), [("float64", GUARD_EDITS), ("float32", GUARD_EDITS | zoo.FLOAT32_EDITS)])
def test_allowed_guards_pass_at_real_sizes(algorithm, dtype, edits, tmp_path):
    cases = [case for name in ("large-dimensions", "training-scales") for case in corpus.get_group(name, algorithm)]
    runs = evaluate_cases(open_target(zoo.build_function(tmp_path, edits)), cases, PRECISIONS[dtype])
    assert [run.failure_kind for run in runs] == [None] * len(cases)


@pytest.mark.usefixtures("few_cases")
def test_fixed_dimension_conforms_only_with_option(tmp_path):
    function = zoo.build_function(tmp_path, FOUR_DIMENSIONS)
    result = pfscheck.check(function)
    assert (result.verdict, "--dimension" in str(result)) == ("deviates", True)
    result = pfscheck.check(function, dimension=4, horizon=300)
    assert (result.verdict, result.ranges["d"], result.ranges["T"][1]) == ("conforms", (4, 4), 300)
    assert " to 300" in str(result)


@pytest.mark.usefixtures("few_cases")
def test_options_reach_late_mistake_and_replay_command(tmp_path, without_shrinking):
    path = zoo.write_source(tmp_path, zoo.apply_edits({"x - eta": "x - (1 if t < 300 or len(x) != 6 else 2) * eta"}))
    result = run_cli("check", f"{path}:run", "--dimension", 2, "--dimension", 6, "--horizon", 301)
    assert (result.status, result.data["round"]) == (1, 300)
    assert "--dimension 2 --dimension 6 --horizon 301" in result.data["replay"]


@pytest.mark.usefixtures("few_cases")
def test_shrinking_keeps_requested_dimension(tmp_path):
    result = pfscheck.check(zoo.build_function(tmp_path, {" + rho": ""}), dimension=4)
    assert (result.mistakes, result.counterexample.case.problem.d) == (("rho-dropped",), 4)


@pytest.mark.usefixtures("few_cases")
def test_pytest_checks_accept_dimension(tmp_path):
    function = zoo.build_function(tmp_path, FOUR_DIMENSIONS)

    def get_first_check(dimension):
        def test_conforms(check):
            check()

        return (
            pfscheck.parametrize_with_checks(function, dimension=dimension)(test_conforms).pytestmark[0].args[1][0][0]
        )

    get_first_check(4)()
    with pytest.raises(AssertionError):
        get_first_check(5)()
    with pytest.raises(UsageError):
        pfscheck.parametrize_with_checks(function, dimension=4, properties=True)


@pytest.mark.parametrize("d", [1, 7, 1500])
def test_resized_cases_need_every_stage(d):
    cases = list(Sizes((d,)).select_cases(corpus.get_group("training-scales", "ada"), open_target(pfscheck.step)))
    assert [case.problem.d for case in cases] == [d] * len(corpus.TRAINING_SCALES)
    assert any(case.trajectory.delta.any() for case in cases)
    assert d == 1 or any(np.isclose(np.linalg.norm(case.trajectory.x, axis=1), case.problem.R).any() for case in cases)


def test_response_longer_than_line_limit_received(tmp_path, monkeypatch):
    monkeypatch.setattr("pfscheck.conformance.targets.child.MAX_LINE_BYTES", 1000)
    with open_target(f"{zoo.write_source(tmp_path, zoo.RUN)}:run") as target:
        (run,) = evaluate_cases(target, [corpus.create_long_case("ogd", 200, 3)], PRECISIONS["float64"])
    assert (run.failure_kind, len(run.record)) == (None, 200)


def test_program_dimension_limited_by_default():
    cases = Sizes().select_cases(corpus.get_group("large-dimensions", "ogd"), open_target(None, "program"))
    assert max(case.problem.d for case in cases) == 1024


@pytest.mark.parametrize(
    "options",
    [("--dimension", 0), ("--horizon", -1), ("--dimension", 10**9), ("--dimension", 1000, "--horizon", 10**6)],
)
def test_invalid_sizes_rejected(options):
    assert options[0].lstrip("-") in get_usage_error("check", "missing.py:run", *options)
