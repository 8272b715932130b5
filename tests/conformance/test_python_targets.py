"""Loading of Python targets, and their execution errors."""

import functools
import sys
import threading

import numpy as np
import pytest

import pfscheck
from tests.conformance import zoo
from tests.conformance.commands import EXAMPLES, get_usage_error, run_cli

pytestmark = pytest.mark.usefixtures("few_cases")

STEP = """
import ctypes, os, signal, sys, time
import numpy as np
import pfscheck

def step(x, grad, g, s, eta, rho, R):
    if grad[0] == 0.5:
        {}
    return pfscheck.step(x, grad, g, s, eta, rho, R)
"""


def write_target(directory, text, name="step"):
    return f"{zoo.write_source(directory, text)}:{name}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "failure_kind", "cause", "output"),
    [
        ("raise KeyError('lost')", "exception", "KeyError: 'lost'", "line 8, in step"),
        ("sys.exit(0)", "exit", "exit(0)", "line 8, in step"),
        ("print('last words'); os._exit(7)", "exit", "status 7", "last words"),
        ("ctypes.string_at(0)", "exit", "SIGSEGV", "line 8 in step"),
        ("time.sleep(600)", "hang", "timed out", "line 8, in step"),
        ("signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals()); time.sleep(600)", "hang", "timed out", ""),
        ("return np.tile(x, (2, 1))", "shape", "got shape (2, 1)", ""),
        ("return x * np.nan", "nan", "NaN", ""),
    ],
)
def test_execution_error_reported_with_cause(tmp_path, request, monkeypatch, line, failure_kind, cause, output):
    # One failure that the process survives is shrunk, and one that ends it.
    if cause not in ("KeyError: 'lost'", "status 7"):
        request.getfixturevalue("without_shrinking")
    if "SIG_BLOCK" in line:
        # The worker cannot interrupt this hang, so waiting for it to do so shows nothing.
        monkeypatch.setattr("pfscheck.conformance.targets.python.GRACE_SECONDS", 0.2)
    cli_result = run_cli(
        "check", write_target(tmp_path, STEP.format(line)), "--timeout", 0.5 if failure_kind == "hang" else 60
    )
    example = cli_result.data["counterexample"]
    assert (cli_result.status, cli_result.data["verdict"], example["fault"], cli_result.data["mistakes"]) == (
        1,
        "deviates",
        failure_kind,
        [],
    )
    assert cause in cli_result.data["diagnosis"]
    assert output in example["output"]
    assert output in cli_result.text
    assert "conformance" not in example["output"] or "SIGSEGV" in cause
    assert cli_result.data["round"] in (1, 2)


@pytest.mark.parametrize(("response", "cause"), [(None, "got None"), (np.array([1j]), "real numbers")])
def test_invalid_response_reported(response, cause):
    result = pfscheck.check(lambda **given: response)
    assert (result.exit_status, result.counterexample.fault, result.mistakes, result.round) == (1, "shape", (), 1)
    assert cause in result.diagnosis


@pytest.mark.slow
@pytest.mark.parametrize("text", ["import slow\n" + STEP.format("pass"), STEP.format("import slow")])
def test_slow_import_does_not_time_out(tmp_path, text):
    zoo.write_source(tmp_path, "import time; time.sleep(1)", "slow.py")
    assert run_cli("check", write_target(tmp_path, text), "--timeout", 0.4).status == 0


def test_target_io_isolated_from_protocol(tmp_path, capfd):
    noisy = "print('loading')\n" + STEP.format("print('{'); os.write(1, b'raw'); sys.stdin.read()")
    assert run_cli("check", write_target(tmp_path, noisy)).data["verdict"] == "conforms"
    assert capfd.readouterr().out == ""


@pytest.mark.slow
def test_target_imports_siblings_without_creating_files(tmp_path, monkeypatch):
    package = tmp_path / "a folder" / "mine"
    package.mkdir(parents=True)
    zoo.write_source(package, "", "__init__.py")
    zoo.write_source(package, zoo.RUN, "core.py")
    zoo.write_source(package, "from .core import run", "relative.py")
    zoo.write_source(package.parent, "from mine.core import run", "json.py")
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.chdir(package.parent)
    for name in (f"{package}/relative.py:run", "json.py:run", "mine.relative:run"):
        assert run_cli("check", name).status == 0
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (zoo.RUN, "rum", "did you mean 'run'?"),
        ("def step(:", "step", "SyntaxError"),
        ("import no_such_module", "step", "No module named 'no_such_module'"),
        ("import os; os._exit(3)", "step", "status 3"),
        ("step = 3", "step", "not a function"),
        ("def step(x, grad): ...", "step", "must be step(x, grad, g, s, eta, rho, R) or run(problem, params)"),
    ],
)
def test_unloadable_target_rejected(tmp_path, text, name, message):
    assert message in get_usage_error("check", write_target(tmp_path, text, name))


def test_decorated_signature_error_has_hint():
    with pytest.raises(pfscheck.UsageError, match=r"takes \(\*args, \*\*kwargs\).*functools.wraps"):
        pfscheck.check(lambda *args, **kwargs: None)
    with pytest.raises(pfscheck.UsageError, match="makes an instance"):
        pfscheck.check(pfscheck.Learner)


def test_invalid_arguments_rejected():
    step = f"{EXAMPLES}/one_step.py:step"
    assert "no file absent.py" in get_usage_error("check", "absent.py:step")
    assert "file.py:name" in get_usage_error("check", "one_step.py")
    assert "one implementation" in get_usage_error("check")
    assert "one implementation" in get_usage_error("check", step, "--cmd", "true")
    assert "positive" in get_usage_error("check", step, "--timeout", "nan")
    assert "write run(problem, params)" in get_usage_error("check", step, "--algorithm", "ada")
    assert "would overwrite" in get_usage_error("check", step, "--save", EXAMPLES / "one_step.py")


@pytest.mark.slow
def test_leaked_state_diagnosed_and_replayed(tmp_path):
    edits = {"def run": "G = 0\ndef run", "S = params.eps0": "global G; S = params.eps0 + G"}
    stateful = write_target(tmp_path, zoo.apply_edits(edits | {"return xs": "G = S - params.eps0; return xs"}), "run")
    saved = tmp_path / "found.json"
    cli_result = run_cli("check", stateful, "--algorithm", "ada", "--save", saved)
    assert cli_result.data["mistakes"] == ["state-left-over"]
    assert len(cli_result.data["counterexample"]["earlier"]) == 1
    assert run_cli("replay", saved, stateful).data["mistakes"] == ["state-left-over"]
    assert run_cli("replay", saved, f"{EXAMPLES}/whole_run.py:run").status == 0


@pytest.mark.slow
def test_randomness_not_diagnosed_as_leaked_state(tmp_path):
    cli_result = run_cli("check", write_target(tmp_path, STEP.format("x = x + 1e-3 * np.random.rand()")))
    assert (cli_result.status, cli_result.data["mistakes"]) in [(1, []), (1, ["random"])]


@pytest.mark.slow
@pytest.mark.usefixtures("without_shrinking")
def test_other_algorithm_suggested():
    cli_result = run_cli("check", f"{EXAMPLES}/wrapped_class.py:run")
    assert cli_result.status == 1
    assert "--algorithm ada" in cli_result.text


@pytest.mark.parametrize(
    ("iterates", "message"),
    [("xs[:1]", "got 1"), ("iter(lambda: xs[0].tolist(), None)", "more than"), ("None", "got None")],
)
def test_wrong_iterate_count_reported(tmp_path, iterates, message):
    result = pfscheck.check(zoo.build_function(tmp_path, {"return xs": f"return {iterates}"}))
    assert result.counterexample.fault == "shape"
    assert message in result.diagnosis


def test_non_function_callables_accepted():
    class Stepper:
        def __call__(self, *, x, grad, g, s, eta, rho, R, verbose=False):
            return (float(entry) for entry in pfscheck.step(x, grad, g, s, eta, rho, R))

    def run(problem, params, extra):
        return pfscheck.run(problem, params)

    for function in (Stepper(), functools.partial(run, extra=1), lambda **given: pfscheck.step(**given)):
        assert pfscheck.check(function).verdict == "conforms"


def test_local_function_times_out_on_any_thread():
    def loop_forever(problem, params):
        while problem.constraint(problem.x1) < np.inf:
            problem.costs[0].grad(problem.x1)

    results = [pfscheck.check(loop_forever, timeout=0.2)]
    thread = threading.Thread(target=lambda: results.append(pfscheck.check(loop_forever, timeout=0.2)))
    thread.start()
    thread.join()
    assert [result.counterexample.fault for result in results] == ["hang", "hang"]
    assert pfscheck.check(lambda problem, params: sys.exit(1)).counterexample.fault == "exit"


def test_stateful_local_function_diagnosed():
    rounds = []

    def step(x, grad, g, s, eta, rho, R):
        rounds.append(1)
        return pfscheck.step(x, grad, g, s, eta / len(rounds), rho, R)

    assert "previous run" in pfscheck.check(step).diagnosis
