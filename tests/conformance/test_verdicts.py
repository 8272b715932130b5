"""Correct implementations conform, incorrect ones deviate, and only the actual mistake is diagnosed."""

import numpy as np
import pytest

import pfscheck
from pfscheck.algorithms import ALGORITHMS
from pfscheck.conformance import corpus
from pfscheck.conformance.comparison import PRECISIONS
from pfscheck.conformance.corpus import generate_cases, has_ordinary_subgradients
from pfscheck.conformance.diagnosis import diagnose_runs
from pfscheck.conformance.evaluation import evaluate_run
from pfscheck.conformance.failures import evaluate_cases
from pfscheck.conformance.mistakes.matching import describe_error_pattern
from pfscheck.conformance.shrinking import truncate_case
from pfscheck.conformance.targets.base import Execution
from pfscheck.conformance.targets.opening import open_target
from tests.conformance import zoo
from tests.samples import choose_sample_size


def evaluate_corpus_sample(function, algorithm, include_long=False, dtype="float64"):
    """Return the runs of `function` on a few dimensions of the corpus, with long runs only if `include_long`."""
    cases = [case for case in corpus.get_fixed_cases(algorithm) if case.problem.d in (1, 2, 3, 4, 7, 37)]
    truncated = [truncate_case(case, choose_sample_size(10, 100)) for case in cases if case.problem.T < 100]
    cases = truncated + [truncate_case(case, 2100) for case in cases if include_long and case.problem.T > 2000]
    return evaluate_cases(open_target(function), cases, PRECISIONS[dtype])


@pytest.mark.parametrize("name", zoo.CORRECT)
def test_correct_implementations_pass(name, tmp_path):
    algorithm, edits = zoo.CORRECT[name]
    assert [
        run.failure_kind
        for run in evaluate_corpus_sample(zoo.build_function(tmp_path, edits), algorithm)
        if run.failure_kind
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", zoo.KNOWN_MISTAKES)
def test_known_mistakes_diagnosed(name, tmp_path):
    algorithm, mistakes, edits = zoo.KNOWN_MISTAKES[name]
    diagnosis = diagnose_runs(
        evaluate_corpus_sample(zoo.build_function(tmp_path, edits), algorithm), PRECISIONS["float64"]
    )
    assert set(diagnosis.mistakes) == set(mistakes.split())


@pytest.mark.slow
@pytest.mark.parametrize("name", zoo.MACHINE_LEARNING_MISTAKES)
def test_machine_learning_mistakes_diagnosed_with_parameter(name, tmp_path):
    algorithm, mistakes, expected_text, edits = zoo.MACHINE_LEARNING_MISTAKES[name]
    diagnosis = diagnose_runs(
        evaluate_corpus_sample(zoo.build_function(tmp_path, edits), algorithm), PRECISIONS["float64"]
    )
    assert set(diagnosis.mistakes) == set(mistakes.split())
    assert expected_text in diagnosis.description


@pytest.mark.parametrize(
    ("step", "code", "mistakes"),
    [
        ("eta/sqrt(t)", "params.eta / math.sqrt(t)", None),
        ("2*R/(G_f*sqrt(T))", "2 * R / (problem.G_f * math.sqrt(problem.T))", None),
        ("eta/grad_norm_t", "params.eta / norm(grad)", None),
        ("eta/sqrt(t)", "params.eta", ("rule-ignored",)),
        ("eta/sqrt(t)", "params.eta / math.sqrt(t + 1)", ("t-off-by-one",)),
    ],
)
@pytest.mark.usefixtures("few_cases")
def test_custom_step_size(step, code, mistakes, tmp_path):
    result = pfscheck.check(zoo.build_function(tmp_path, {f"params.eta or {zoo.ETA}": code}), step=step)
    assert (result.verdict, result.mistakes) == (("deviates", mistakes) if mistakes else ("conforms", ()))
    assert bool(result.notes) == ("grad_norm_t" in step)
    assert not mistakes or f"--step '{step}'" in result.replay


@pytest.mark.slow
@pytest.mark.parametrize("name", zoo.UNKNOWN_MISTAKES)
def test_unknown_mistakes_detected_without_diagnosis(name, tmp_path):
    algorithm, edits = zoo.UNKNOWN_MISTAKES[name]
    runs = evaluate_corpus_sample(zoo.build_function(tmp_path, edits), algorithm, include_long=name.startswith("late"))
    assert any(run.failure_kind for run in runs)
    assert diagnose_runs(runs, PRECISIONS["float64"]) is None


def test_response_before_update_diagnosed_as_repeated_x1():
    def run_delayed(case):
        problem = case.problem
        params = case.params
        g = problem.constraint
        internal_iterate = problem.x1
        responses = [problem.x1]
        for f in problem.costs:
            x = responses[-1]
            responses.append(internal_iterate)
            internal_iterate = pfscheck.step(
                internal_iterate, f.grad(x), g(x), g.subgrad(x), params.eta, params.rho, problem.R
            )
        return evaluate_run(case, Execution(np.array(responses)), PRECISIONS["float64"])

    runs = [run_delayed(case) for case in corpus.get_group("small-cases", "ogd")]
    assert diagnose_runs(runs, PRECISIONS["float64"]).mistakes == ("x1-repeated",)


def test_tuple_result_error_has_hint(tmp_path):
    target = open_target(zoo.build_function(tmp_path, {"return xs": "return xs, 0.5"}))
    expected_text = "iterates alone"
    assert expected_text in target.run_case(corpus.get_group("small-cases", "ogd")[0]).execution_error.cause


@pytest.mark.parametrize(
    ("group", "edits", "expected_pattern"),
    [
        ("scales", {"x - eta * grad": "x - eta * np.clip(grad, -700, 700)"}, "‖grad‖ is about"),
        ("small-cases", {" + rho": " + (rho or 0.01)"}, "rho = 0"),
    ],
)
def test_unknown_mistake_reports_error_pattern(group, edits, expected_pattern, tmp_path):
    runs = evaluate_cases(
        open_target(zoo.build_function(tmp_path, edits)), corpus.get_group(group, "ogd"), PRECISIONS["float64"]
    )
    assert expected_pattern in describe_error_pattern([run.record for run in runs], PRECISIONS["float64"])


@pytest.mark.usefixtures("without_long_runs")
def test_declared_float32_conforms_and_detects_errors(tmp_path):
    result = pfscheck.check(
        zoo.build_function(tmp_path, zoo.FLOAT32_EDITS), algorithm="ada", dtype="float32", profile="quick"
    )
    assert (result.verdict, result.broken_claims, result.exit_status) == ("conforms", (), 0)
    incorrect = zoo.build_function(tmp_path, zoo.FLOAT32_EDITS | {"x - eta": "x - 1.0001 * eta"})
    assert any(run.failure_kind for run in evaluate_corpus_sample(incorrect, "ogd", dtype="float32"))


@pytest.mark.slow
@pytest.mark.usefixtures("without_long_runs")
def test_failure_shrunk_and_lists_violated_guarantees(tmp_path):
    result = pfscheck.check(zoo.build_function(tmp_path, {"max(v, 0)": "max(v, 0) * (len(x) < 6)"}), profile="quick")
    example = result.counterexample
    problem = example.case.problem
    assert (result.verdict, result.round, problem.d, problem.T, result.diagnosis) == ("deviates", 1, 6, 1, None)
    assert np.allclose(example.expected, pfscheck.run(problem, example.case.params).x[1])
    assert not np.allclose(example.got, example.expected)
    assert "lemma-1" in result.broken_claims
    assert "d >= 6" in result.pattern


@pytest.mark.usefixtures("without_long_runs")
def test_ignored_gradient_violates_regret_but_not_feasibility():
    result = pfscheck.check(
        lambda x, grad, g, s, eta, rho, R: pfscheck.step(x, 0 * grad, g, s, eta, rho, R), profile="quick"
    )
    assert "theorem-1.regret" in result.broken_claims
    assert "theorem-1.feasibility" not in result.broken_claims


@pytest.mark.usefixtures("few_cases")
def test_deep_profile_detects_guard_scale(tmp_path, monkeypatch):
    monkeypatch.setitem(pfscheck.conformance.corpus.CASE_COUNTS, "deep", 1)
    monkeypatch.setitem(pfscheck.conformance.checking.EXTRA_GUARANTEE_RUN_COUNTS, "deep", 1)
    monkeypatch.setattr("pfscheck.conformance.corpus.MAX_DEEP_HORIZON", 50)
    result = pfscheck.check(zoo.build_function(tmp_path, {zoo.GUARD: "if s @ s > 2e-12:"}), profile="deep")
    assert result.verdict == "conforms"
    assert [(guard.quantity, guard.scale) for guard in result.guards] == [("‖s‖", 1e-6)]
    clipped = zoo.build_function(tmp_path, {"f.grad(x)": "np.clip(f.grad(x), -1e9, 1e9)"})
    assert pfscheck.check(clipped, profile="deep").verdict == "deviates"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_corpus_covers_documented_ranges(algorithm):
    cases = corpus.get_fixed_cases(algorithm)
    runs = [case.trajectory for case in cases]
    sizes = np.concatenate([np.linalg.norm(run.grad, axis=1) for run in runs])
    etas = np.concatenate([run.eta for run in runs])
    assert {case.problem.d for case in cases} == {*range(1, 51), *corpus.LARGE_DIMENSIONS}
    assert (sizes.min(), sizes[sizes > 0].min() <= 1e-3, sizes.max() >= 1e3) == (0, True, True)
    assert etas.min() <= 1e-3 < 900 <= etas.max()
    assert any(not s.any() for run in runs for s in run.s)
    assert min(run.R for run in runs) < 1 < max(run.R for run in runs)
    assert all(map(has_ordinary_subgradients, cases))
    longest = max(runs, key=lambda run: run.T)
    assert longest.T > 10_000
    assert np.isclose(np.linalg.norm(longest.x[-50:], axis=1), longest.R).any()
    assert (longest.delta[-50:] > 0).any()


def test_generated_cases_determined_by_seed():
    first, repeated, other = ([repr(case) for case in generate_cases("ogd", seed, "quick")] for seed in (1, 1, 2))
    assert first == repeated != other
