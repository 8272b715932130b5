"""The two implementations share no arithmetic, so each checks the other."""

import random

import pytest

from pfscheck.algorithms import ALGORITHMS
from pfscheck.claims.parser import VOCABULARY
from pfscheck.claims.quantities import QUANTITIES
from pfscheck.core import reals
from pfscheck.core.choices import SeededChoices
from pfscheck.evaluation.intervals import as_enclosure
from pfscheck.evaluation.observation import Observation
from pfscheck.exact.setting import ExactCase
from pfscheck.exact.values import ExactQuantities
from pfscheck.generators.cases import Request, build_case
from pfscheck.generators.constraints import DRAWN_FAMILIES as FAMILIES
from pfscheck.generators.costs import KINDS

CASES = 30


@pytest.mark.parametrize("family", FAMILIES)
def test_exact_and_float_quantities_agree(family):
    stream = random.Random(family)
    compared = 0
    for index in range(CASES):
        # Over more rounds an unstable run would magnify the floats' own rounding.
        request = Request(ALGORITHMS[index % 3], families=[family], cost_kinds=KINDS, max_T=2, max_d=8)
        case = build_case(SeededChoices(stream), request)
        observation = Observation(case)
        problem = case.problem
        units = {"regret": problem.R * problem.G_f, "g_t": problem.R * problem.G_g, "P_T": problem.R**2}
        words = [name for name, quantity in VOCABULARY.items() if QUANTITIES[quantity].scope in ("run", "round")]
        words = [name for name in words if case.params.algorithm in QUANTITIES[VOCABULARY[name]].algorithms]
        units |= {"dist_1": problem.R, "dist_next": problem.R, "G_T": problem.G_f**2, "eta_t": 0, "xi": 1}
        # Its two large terms can cancel.
        units |= {"Delta_T": case.params.eta * problem.G_f**2} if case.params.eta else {}
        with reals.use_precision(256):
            values = ExactQuantities(ExactCase(case, ()))
            try:
                exact = {quantity: values.get_lookup(problem.T)(quantity) for quantity in (*units, *words)}
            except reals.UndecidedError:
                continue
        # At a kink that balls cannot resolve, a value is a wide ball that covers every subgradient.
        compared += all(reals.get_radius(exact[w]) <= 1e-4 * (units[w] + abs(reals.to_float(exact[w]))) for w in units)
        for quantity, value in exact.items():
            low, high = as_enclosure(observation(quantity))[:, 1, -1]
            allowance = 1e-7 * (units.get(quantity, 0) + abs(high)) + float(reals.get_radius(value))
            assert low - allowance <= reals.to_float(value) <= high + allowance, (quantity, case)
            assert QUANTITIES[VOCABULARY[quantity]].signed or not value < 0, (quantity, case)
    assert compared >= 0.8 * CASES
