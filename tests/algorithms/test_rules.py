"""A user's step-size rule."""

import pickle
import re

import numpy as np
import pytest

from pfscheck import AssumptionError, Learner, Params, UsageError
from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.rules import ADA_CURRENT, OGD, parse_rule


def test_built_in_formula_selects_built_in_rule():
    assert [parse_rule(" eta "), parse_rule("c / sqrt(eps0+G_t)")] == [OGD, ADA_CURRENT]


def test_rule_is_recovered_from_algorithm_name():
    params = Params(step="eta / t^0.5", eta=2)
    assert Params(algorithm=params.algorithm, **params.get_values()) == params == pickle.loads(pickle.dumps(params))
    assert params.compute_step_sizes(GradientHistory().add_rounds(np.ones(4))) == pytest.approx(
        [2, 2**0.5, 2 / 3**0.5, 1]
    )


def test_learner_supplies_rule_quantities():
    learner = Learner([0.0], 100, Params(step="R/(100*t*max(c, M_t))", c=1))
    assert [learner.update([grad], -1, [0.0])[0] for grad in (0.5, 4, 2)] == pytest.approx([-0.5, -1, -7 / 6])
    with pytest.raises(UsageError, match="needs G_f"):
        Learner([0.0], 1, Params(step="1/G_f")).update([1.0], -1, [0.0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("eta*regret", "unknown word 'regret'"),
        ("eta <= 1", "step size"),
        ("max(eta)", "arguments"),
        ("open(t)", "step size"),
        ("0.12345678901234567890123", "15 digits"),
        ("1e999", "step size"),
        ("-" * 40 + "t", "nesting"),
        ("1 - 1", "is zero"),
        ("-2", "is negative"),
        (3, "must be text"),
    ],
)
def test_invalid_step_size_is_rejected(text, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        parse_rule(text)


def test_params_must_match_rule_parameters():
    with pytest.raises(UsageError, match="takes eta, but got c"):
        Params(step="eta/t", c=1)
    with pytest.raises(UsageError, match="only one"):
        Params(step="eta/t", algorithm="ada", eta=1)


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("eta/sqrt(t)", []),
        ("c/sqrt(G_t)", ["undefined"]),
        ("eta*(1 - t/T)", ["zero"]),
        ("eta - t", ["negative", "zero"]),
        ("xi*rho/(G_g*max(c, M_t))", ["zero"]),
    ],
)
def test_possibly_nonpositive_step_size_is_reported(text, kinds):
    assert [fault.split()[2].strip(",") for fault in parse_rule(text).describe_step_defects()] == kinds


def test_nonpositive_step_size_raises_assumption_error():
    assert parse_rule("rho/t").describe_step_defects(rho=0.5) == []
    with pytest.raises(AssumptionError, match="is zero in round 3"):
        Params(step="abs(3 - t)").compute_step_sizes(GradientHistory().add_rounds(np.ones(5)))
