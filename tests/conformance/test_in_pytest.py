"""`parametrize_with_checks` in a user's suite, and the property suite on a user's code."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import pfscheck
from pfscheck.conformance import corpus
from pfscheck.conformance.properties import TrajectoryRunner
from pfscheck.conformance.targets.opening import open_target
from tests.conformance import zoo
from tests.conformance.commands import EXAMPLES, ROOT


def run_pytest(directory, *arguments):
    command = [sys.executable, "-B", "-m", "pytest", "-q", "-p", "no:cacheprovider", "--assert=plain", *arguments]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    # Loading and rewriting every installed plugin takes longer than the tests do.
    environment["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    return subprocess.run(command, cwd=directory, env=environment, capture_output=True, text=True)


def collect_checks(*arguments, **options):
    @pfscheck.parametrize_with_checks(*arguments, **options)
    def test(implementation, check):
        check(implementation)

    (mark,) = test.pytestmark
    return dict(zip(mark.kwargs["ids"], mark.args[1], strict=True))


@pytest.mark.slow
def test_example_suite_passes_on_two_workers():
    process = run_pytest(
        EXAMPLES, "test_my_implementation.py", "-p", "xdist.plugin", "-n", "2", "-k", "zeros or kinks or curved"
    )
    assert "6 passed" in process.stdout, process.stdout


@pytest.mark.usefixtures("few_cases")
def test_failing_check_reports_diagnosis(tmp_path):
    implementation, check = collect_checks([pfscheck.step, zoo.build_function(tmp_path, {" + rho": ""})])[
        "run-small-cases"
    ]
    with pytest.raises(AssertionError, match=r"(?s)rho is dropped.*Round 1.*got.*expected"):
        check(implementation)
    check(pfscheck.step)


@pytest.mark.usefixtures("few_cases")
def test_violated_property_reports_both_sides_on_shrunk_case(tmp_path, monkeypatch):
    monkeypatch.setattr("pfscheck.conformance.properties.CASE_COUNT", 10)
    checks = collect_checks(zoo.build_function(tmp_path, {zoo.POLYAK: "0 * s"}), properties=True)
    assert ("run-theorem-1.regret" in checks, "run-theorem-2.regret" in checks) == (True, False)
    implementation, check = checks["run-lemma-1"]
    with pytest.raises(AssertionError, match="lemma-1 is violated in round 1") as failure:
        check(implementation)
    text = str(failure.value)
    left, right = map(float, re.findall(r"(?:left|right) side +(\S+)\n", text))
    assert left > right
    assert re.search(r"(?s)d = 1, T = 1,.*got.*expected.*Likely mistake: .*Polyak step", text)
    check(pfscheck.step)
    with pytest.raises(pfscheck.UsageError, match="cannot go with"):
        collect_checks(implementation, step="eta/t", properties=True)


def test_invalid_implementation_rejected_at_collection():
    for invalid in (lambda point: point, [], 3):
        with pytest.raises(pfscheck.UsageError):
            pfscheck.parametrize_with_checks(invalid)


@pytest.mark.slow
def test_property_suite_runs_on_user_code(tmp_path):
    path = zoo.write_source(tmp_path, zoo.apply_edits({zoo.POLYAK: "0 * s"}))
    files = ("properties/test_lemmas.py", "properties/test_theorems.py")
    options = ("-p", "tests.conformance.few_cases", "--impl", f"{path}:run", "--algorithm", "ada")
    process = run_pytest(ROOT, *files, "-k", "lemma_1 or optimal_scale", *options)
    assert "lemma-1 is violated" in process.stdout
    assert "right side" in process.stdout
    assert "1 failed, 1 passed" in process.stdout


def test_run_without_final_iterate_extended_by_one_round(tmp_path):
    case = corpus.get_fixed_cases("ogd")[3]
    runs = TrajectoryRunner(open_target(zoo.build_function(tmp_path, {"return xs": "return xs[:-1]"})))
    np.testing.assert_allclose(runs(case.problem, case.params).x, pfscheck.run(case.problem, case.params).x)
    with pytest.raises(AssertionError, match="NaN"):
        TrajectoryRunner(open_target(zoo.build_function(tmp_path, {"x - eta": "x - np.nan * eta"})))(
            case.problem, case.params
        )
