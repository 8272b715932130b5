"""Verdicts on true and false statements."""

import numpy as np
import pytest

import pfscheck
from pfscheck.exact import Confirmation
from pfscheck.search import engines, refutation, shrink
from tests.samples import choose_sample_size


def run_falsify(text, given=(), **options):
    return pfscheck.falsify(text, given, **{"jobs": 1, "profile": "quick", **options})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("dist_t <= (1 - 1e-13)*max(g_t + rho, 0)/sigma", []),
        ("dist_next <= 0.995*sqrt(gamma)*dist_t + eta*grad_norm_t", []),
        ("dist_next <= gamma^(t/2)*dist_1 + 0.995*eta*G_f/xi", []),
        ("regret <= 1.99*R^2/eta + eta/2*G_T - P_T/(2*eta) + G_f*rho*T/sigma", []),
        ("dist_1 <= 1.99*R", []),
        ("T <= 5000", []),
        ("d <= 100", []),
        ("R <= 1e40", []),
        ("exp(-10000*T) <= 0", []),
        ("regret <= 0", ["G_T == 4"]),
        ("g_t <= 0", ["t == 300"]),
        ("dist_next <= dist_t", ["gamma == 0.5", "rho == 0.1"]),
        ("g_t <= 0", ["dist_1 == 0", "rho >= 0.99*eta*G_f*G_g/xi"]),
        ("dist_next <= eta*grad_norm_t", ["gamma <= 0.001"]),
        ("eta <= 0.1234", ["eta <= 0.12345"]),
        ("eta_t*grad_norm_t <= 0.99999*R", ["eta*G_f <= 0.999999*R"]),
        ("g_t + rho <= sigma*dist_t", ["gamma <= 0.001"]),
        ("G_g*dist_t <= max(g_t + rho, 0)", ["gamma <= 0.001"]),
        ("G_g*dist_t <= max(g_t + rho, 0)", ["G_g == 1.0004*sigma"]),
    ],
)
def test_false_statement_is_refuted_exactly(text, given):
    data = run_falsify(text, given, profile="default").to_json()
    assert (data["verdict"], data["counterexample"]["exact"]) == ("refuted", True)


@pytest.mark.parametrize("seed", range(choose_sample_size(1, 3)))
def test_adaptive_bound_leading_term_is_sharp(seed):
    bound = "(1.99*R^2/c + c)*sqrt(G_T + eps0) + c*G_f^2/(2*sqrt(eps0)) - W_T + G_f*rho*T/sigma"
    assert run_falsify(f"regret <= {bound}", algorithm="ada", seed=seed, profile="default").verdict == "refuted"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("text", ["G_T > 0", "grad_norm_t > 0", "M_T + P_T > 0"])
def test_strict_inequality_refuted_where_all_terms_vanish(text, seed):
    assert run_falsify(text, algorithm="ada-current", seed=seed).confirmation.left == 0


def test_summand_quantity_has_no_reported_value():
    *_, words, sides = run_falsify("sum(g_t) <= 0", "g_1 <= 0").confirmation.lines
    assert (words.startswith("g_1 = "), "g_t" in words, sides.startswith("left side")) == (True, False, True)


def test_numpy_integer_options_are_accepted():
    assert (
        run_falsify("T <= 3", seed=np.int64(1), cases=np.int32(20)).to_json()
        == run_falsify("T <= 3", seed=1, cases=20).to_json()
    )


def test_counterexample_is_shrunk():
    problem = run_falsify("eta_t >= c/sqrt(eps0)", algorithm="ada").confirmation.case.problem
    assert (problem.T, problem.d, problem.R) == (2, 1, 1)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_equality_survives_for_any_worker_count():
    alone, shared = (run_falsify("dist_t <= max(g_t + rho, 0)/sigma", jobs=jobs).to_json() for jobs in (1, 2))
    assert alone == shared
    assert (alone["verdict"], alone["counterexample"]) == ("survived", None)
    assert alone["tightness"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "given", "reason"),
    [
        ("G_T <= 0", ["rho > epsilon"], "no case"),
        ("G_T <= 0", ["T == 1e7"], "T above"),
        ("T <= 1e9", [], "would need T above"),
        ("G_T/G_T <= 1", [], "divides by zero"),
    ],
)
@pytest.mark.usefixtures("brief_search")
def test_insufficient_evidence_gives_inconclusive(text, given, reason):
    result = run_falsify(text, given)
    assert (result.verdict, result.exit_status) == ("inconclusive", 3)
    assert reason in result.inconclusive_reason


@pytest.mark.usefixtures("brief_search")
def test_unconfirmed_violation_gives_inconclusive(monkeypatch):
    for module in (engines, refutation, shrink):
        monkeypatch.setattr(
            module, "confirm_case", lambda clause, case, _=None: Confirmation("inconclusive", "too wide", case)
        )
    result = run_falsify("dist_next <= dist_t")
    assert (result.verdict, result.to_json()["counterexample"]) == ("inconclusive", None)


def test_interrupt_gives_partial_result():
    def raise_interrupt(done, total):
        raise KeyboardInterrupt

    unfinished, found = (run_falsify(text, progress=raise_interrupt).to_json() for text in ("P_T >= 0", "P_T <= 0"))
    assert (unfinished["verdict"], unfinished["partial"]) == ("inconclusive", True)
    assert unfinished["cases"] >= 200
    assert found["verdict"] == "refuted"


@pytest.mark.usefixtures("brief_search")
def test_lower_bound_on_signed_quantity_reports_tightness():
    result = run_falsify("g_t >= -G_g*R")
    assert result.verdict == "survived"
    assert result.statistics.tightness == pytest.approx(1)
    assert result.closest.size <= 4
