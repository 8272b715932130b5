"""The statistical rule, on samples from known distributions."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from pfscheck.experiments.cells import CellQuery, evaluate_in_stages
from pfscheck.experiments.printed import Printed
from pfscheck.experiments.significance import STAGE_RUN_COUNTS, combine_verdicts, compare_with_printed


class FakeRunCache:
    """Regrets whose five-seed mean has standard deviation 10, and lies `distance` of those from the printed 235."""

    def __init__(self, seed, distance, exact=False):
        draws = np.random.default_rng(seed).standard_normal(STAGE_RUN_COUNTS[-1])
        if exact:
            draws = np.resize([1.0, -1.0], len(draws))
        self.regrets = 235.5 + 10 * distance + 10 * math.sqrt(5) * draws

    def compute_missing_runs(self, run_counts):
        pass

    def get_measurements(self, setting, count):
        return [SimpleNamespace(regret=regret) for regret in self.regrets[:count]]


def evaluate_regret_cell(cache):
    return evaluate_in_stages(cache, [[CellQuery("ball", "regret")]])[0][0]


@pytest.mark.parametrize(("distance", "verdict"), [(3.35, "reproduced"), (4.75, "not-reproduced")])
def test_borderline_verdict_stable_across_seeds(distance, verdict):
    agreements = [evaluate_regret_cell(FakeRunCache(seed, distance)) for seed in range(100)]
    assert {item.verdict for item in agreements} == {verdict}
    assert max(item.runs for item in agreements) > STAGE_RUN_COUNTS[0]


def test_unambiguous_figure_decided_in_first_stage():
    agreements = [evaluate_regret_cell(FakeRunCache(0, distance)) for distance in (0, 30, -30)]
    assert [item.verdict for item in agreements] == ["reproduced", "not-reproduced", "not-reproduced"]
    assert {item.runs for item in agreements} == {STAGE_RUN_COUNTS[0]}


def test_figure_at_threshold_is_inconclusive():
    agreement = evaluate_regret_cell(FakeRunCache(0, 4, exact=True))
    assert (agreement.verdict, agreement.runs) == ("inconclusive", STAGE_RUN_COUNTS[-1])
    assert agreement.distance == pytest.approx(4, abs=0.01)


def test_five_seed_noise_independent_of_run_count():
    values = np.random.default_rng(0).normal(100, math.sqrt(5), 2000)
    agreement = compare_with_printed(values, Printed("102.0"))
    assert agreement.noise == pytest.approx(1, rel=0.05)
    assert agreement.verdict == "reproduced"


@pytest.mark.parametrize(
    ("text", "verdict"), [("74", "reproduced"), ("74.0", "not-reproduced"), ("75", "not-reproduced")]
)
@pytest.mark.parametrize("runs", [1, 100])
def test_tolerance_equals_printed_rounding(text, verdict, runs):
    assert compare_with_printed(np.random.default_rng(0).normal(74.36, 1e-3, runs), Printed(text)).verdict == verdict


def test_conditioning_on_other_figures_reduces_noise():
    shared_noise, independent_noise = np.random.default_rng(0).normal(0, math.sqrt(5), (2, 2000))
    values = 2 * shared_noise + 0.1 * independent_noise
    assert compare_with_printed(values, Printed("3.00")).verdict == "reproduced"
    assert compare_with_printed(values, Printed("3.00"), [(shared_noise, Printed("1.50"))]).verdict == "reproduced"
    agreement = compare_with_printed(values, Printed("3.00"), [(shared_noise, Printed("1.00"))])
    assert agreement.verdict == "not-reproduced"
    assert (agreement.mean, agreement.noise) == pytest.approx((2, 0.1), abs=0.02)
    # A coarsely rounded figure is less informative.
    assert compare_with_printed(values, Printed("3.00"), [(shared_noise, Printed("1"))]).verdict == "reproduced"


def test_verdicts_combined_as_conjunction():
    assert combine_verdicts(["reproduced", "reproduced"]) == "reproduced"
    assert combine_verdicts(["reproduced", "inconclusive"]) == "inconclusive"
    assert combine_verdicts(["inconclusive", "not-reproduced"]) == "not-reproduced"
