"""A program that follows the manual of the latest release keeps working: its names, flags, fields and protocol."""

import inspect
import json
import shlex
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer

import pfscheck
from pfscheck import algorithms, oracles, problems
from pfscheck.cli import app, main
from tests.commandline import run_for_json
from tests.manual import ROOT

INTERFACE = tomllib.loads(Path(__file__).with_name("manual_interface.toml").read_text())
STORED = Path(__file__).with_name("stored") / "0.1.0"
MISTAKEN = f"{ROOT / 'examples' / 'implementations' / 'mistaken.py'}:step"
WRONG_TRACE = ROOT / "examples" / "traces" / "wrong-at-17.csv"
TRACE_OPTIONS = ["--radius", "2", "--rho", "0.05", "--eta", "0.2", "--gf", "2", "--sigma", "1.9"]
COMMAND_LINES = {
    "audit-refuted": ["audit", "step.abel-equality", "--profile", "quick", "-j", "1"],
    "audit-proved": ["audit", "lemma-1", "--cases", "5", "-j", "1"],
    "falsify-refuted": ["falsify", "dist_next <= dist_t", "--profile", "quick", "-j", "1"],
    "falsify-unrefuted": ["falsify", "sigma <= G_g", "--given", "T <= 3", "--cases", "5", "--profile", "quick", "-j1"],
    "prove": ["prove", "G_T <= G_f**2*T", "-j", "1"],
    "prove-best": ["prove", "G_T <= C*G_f**2*T", "--best", "C", "--profile", "quick", "-j", "1"],
    "check": ["check", MISTAKEN, "--profile", "quick"],
    "trace": ["trace", str(WRONG_TRACE), *TRACE_OPTIONS],
    "reproduce": ["reproduce", "--horizon", "20", "--seeds", "2", "-j", "1"],
    "replay-claim": ["replay", str(STORED / "claim.json")],
    "replay-inequality": ["replay", str(STORED / "inequality.json")],
    "replay-implementation": ["replay", str(STORED / "implementation.json"), MISTAKEN],
    "replay-trace": ["replay", str(STORED / "trace.json")],
}
# Their contents depend on the case that a search finds. test_stored_files.py covers each family.
CASE_DEPENDENT_FIELDS = {"constraint", "costs"}


def collect_field_paths(data, prefix=""):
    if isinstance(data, list):
        return {path for entry in data for path in collect_field_paths(entry, prefix)}
    if not isinstance(data, dict):
        return set()
    paths = {prefix + key for key in data}
    for key in data.keys() - CASE_DEPENDENT_FIELDS:
        paths |= collect_field_paths(data[key], f"{prefix}{key}.")
    return paths


def assert_has_attributes(instance, names):
    assert [name for name in names.split() if not hasattr(instance, name)] == []


@pytest.mark.parametrize("module_name", INTERFACE["signatures"])
def test_documented_names_accept_documented_parameters(module_name):
    module = import_module(module_name)
    for name, expected in INTERFACE["signatures"][module_name].items():
        assert name in module.__all__
        if expected:
            signature = inspect.signature(getattr(module, name))
            positional, _, keyword = (group.split() for group in expected.partition("*"))
            bound = signature.bind(*positional, **{parameter: parameter for parameter in keyword})
            assert bound.arguments == {parameter: parameter for parameter in positional + keyword}


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_command_has_documented_flags(command):
    parameters = typer.main.get_command(app).commands[command].params
    assert set(INTERFACE["flags"][command].split()) <= {flag for parameter in parameters for flag in parameter.opts}


@pytest.mark.parametrize("name", COMMAND_LINES)
@pytest.mark.usefixtures("brief_search", "few_cases")
def test_json_result_has_documented_fields(name):
    _, result = run_for_json(COMMAND_LINES[name])
    assert set(INTERFACE["fields"][name].split()) - collect_field_paths(result) == set()


def test_results_have_documented_attributes():
    audit = pfscheck.audit("step.abel-equality", profile="quick", jobs=1)
    assert_has_attributes(audit, "claims partial exit_status to_json")
    assert_has_attributes(audit["step.abel-equality"], "id verdict tally")
    assert_has_attributes(audit["step.abel-equality"].tally, "cases violated tightness")
    refutation = pfscheck.falsify("dist_next <= dist_t", profile="quick", jobs=1)
    assert_has_attributes(refutation, "verdict exit_status to_json")
    assert refutation.confirmation.lines
    trace = pfscheck.check_trace(WRONG_TRACE, radius=2, rho=0.05, eta=0.2)
    check = pfscheck.check(lambda x, grad, g, s, eta, rho, R: x, profile="quick")
    for result in (trace, check):
        assert_has_attributes(result, "verdict diagnosis exit_status to_json")
    assert_has_attributes(pfscheck.reproduce(horizon=20, seeds=2, jobs=1).cell("ball.regret"), "measured verdict")


def test_library_objects_have_documented_attributes():
    problem = pfscheck.Problem(problems.Box([0, 0], 1), [problems.Linear([1, 2])] * 4, x1=[0, 0])
    params = algorithms.corollary_3(problem)
    assert_has_attributes(problem, "constraint costs x1 R G_f G_g sigma epsilon T d gamma xi")
    assert_has_attributes(problem.constraint, "subgrad interior_point radius lipschitz sigma expression")
    assert_has_attributes(params, "eta c eps0 rho algorithm")
    assert_has_attributes(oracles.best_point(problem), "low high point")
    trajectory = pfscheck.Case(problem, params).trajectory
    assert_has_attributes(trajectory, "params x grad g s eta y violation delta G P W")
    assert_has_attributes(trajectory.certificate(G_f=3), "regret_bound prior_bound improvement")
    assert_has_attributes(pfscheck.Learner([0, 0], 2, params), "x update certificate t G_t P_t")
    certification = pfscheck.certify(problem, params)
    assert_has_attributes(certification, "regret regret_bound trivial_bound worst_g worst_round bounds warnings")
    assert_has_attributes(certification, "origins verdict exit_status trajectory to_json to_html")
    assert_has_attributes(certification.bounds[0], "id value bound slack verdict round")


class Interval(problems.Constraint):
    """Has only the methods that the manual requires of a subclass. Each rejects a batch of points."""

    def __call__(self, x):
        (entry,) = x
        return abs(float(entry)) - 1

    def subgrad(self, x):
        (entry,) = x
        return np.array([np.sign(float(entry))])

    def interior_point(self):
        return np.zeros(1)

    def radius(self):
        return 1.0

    def lipschitz(self, R):
        return 1.0

    def expression(self, cp, x):
        return cp.norm(x, 1) - 1


class Slope(problems.Cost):
    d = 1

    def __call__(self, x):
        (entry,) = x
        return float(entry)

    def grad(self, x):
        (_,) = x
        return np.ones(1)

    def lipschitz(self, R):
        return 1.0


def test_custom_constraint_and_cost_match_built_in_ones():
    custom = pfscheck.Problem(Interval(), [Slope()] * 9, x1=[0.5], R=2)
    built_in = pfscheck.Problem(problems.Ball([0], 1), [problems.Linear([1])] * 9, x1=[0.5], R=2)
    params = pfscheck.Params(eta=0.4, rho=0.1)
    assert np.allclose(pfscheck.run(custom, params).x, pfscheck.run(built_in, params).x)
    assert custom.sigma == 0.5
    distance, best = oracles.distance(custom, np.array([1.5])), oracles.best_point(custom)
    assert distance.low <= 0.5 <= distance.high < 0.51
    assert best.low <= -9 <= best.high
    tally = pfscheck.audit("lemma-1", constraint=Interval(), cases=5, jobs=1)["lemma-1"].tally
    assert tally.cases >= 5
    assert tally.violated == 0


ECHO_PROGRAM = """
import json, sys
for line in sys.stdin:
    print(line, end="", file=open(sys.argv[1], "a"))
    x = json.loads(line).get("x") or x
    print(json.dumps({"x": x}), flush=True)
"""


@pytest.mark.parametrize(("algorithm", "numbers"), [("ogd", {"eta": 0.5}), ("ada", {"c": 1.0, "eps0": 2.0})])
def test_line_protocol_sends_documented_fields(algorithm, numbers, tmp_path):
    stored = json.loads((STORED / "implementation.json").read_text())
    stored["case"]["params"] = {"algorithm": algorithm, "rho": 0.0, **numbers}
    (tmp_path / "case.json").write_text(json.dumps(stored))
    command = shlex.join([sys.executable, "-c", ECHO_PROGRAM, str(tmp_path / "messages")])
    assert main(["replay", str(tmp_path / "case.json"), "--cmd", command]) == 1
    start, step = map(json.loads, (tmp_path / "messages").read_text().splitlines()[:2])
    case, update = stored["case"], stored["update"]
    assert start.items() >= {"op": "start", "x": case["x1"], "R": case["R"], **case["params"]}.items()
    assert step.items() >= {"op": "step", "grad": update["grad"], "g": update["g"], "s": update["s"]}.items()
