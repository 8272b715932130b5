"""The regret bound of a run so far, from the quantities that the learner has observed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pfscheck.algorithms.params import Params
from pfscheck.algorithms.rules import compile_formula
from pfscheck.core.arrays import validate_positive
from pfscheck.core.errors import AssumptionError, UsageError
from pfscheck.problems.problem import CONSTANT_ROUNDING_FACTOR

# The relative error up to which an observation is taken to agree with a given constant.
CONSTANT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Certificate:
    """After t rounds the regret is at most `regret_bound`.

    For OGD-PFS that is `prior_bound - improvement`, the paper's anytime certificate. The adaptive algorithms have
    no prior bound, so those two are None. A bound that overflows is infinity.
    """

    t: int
    regret_bound: float
    prior_bound: float | None = None
    improvement: float | None = None


@np.errstate(all="ignore")
def _evaluate_bound(formula: str, values: Mapping[str, float]) -> float:
    """Return `formula` at `values`, or infinity if a term overflows."""
    value = float(compile_formula(formula)(values))
    return value if math.isfinite(value) else math.inf


def validate_gradient_bound(G_f: float, gradient_norm: float, tolerance: float = 0.0) -> None:
    """Raise `AssumptionError` if an observed `gradient_norm` exceeds `G_f` by more than the relative `tolerance`."""
    if gradient_norm > validate_positive(G_f, "G_f") * (CONSTANT_ROUNDING_FACTOR + tolerance):
        raise AssumptionError(f"Assumption 2 fails: a gradient had norm {gradient_norm:g}, above G_f = {G_f:g}")


def validate_sigma(sigma: float, subgradient_norm: float, t: int, reported_norm: float | None = None) -> None:
    """Raise `AssumptionError` if `subgradient_norm`, observed in round `t` where g >= -rho, is less than `sigma`.

    By convexity, no subgradient on or above the level -epsilon is shorter than the shortest one on that level. The
    message shows `reported_norm` if `subgradient_norm` includes an allowance for rounding.
    """
    if subgradient_norm * (1 + CONSTANT_TOLERANCE) < validate_positive(sigma, "sigma"):
        shown = subgradient_norm if reported_norm is None else reported_norm
        raise AssumptionError(
            f"Assumption 4 fails for sigma = {sigma:g}: round {t} has g >= -rho and ‖s‖ = {shown:.6g}"
        )


def compute_certificate(
    params: Params, *, R: float, t: int, G: float, P: float, W: float, G_f: float, sigma: float | None
) -> Certificate:
    """Return the bound of Theorem 1, Theorem 2 or Remark 2 after `t` rounds.

    `G`, `P` and `W` are the running sums of a `Trajectory` in round `t`. `sigma` is needed only if rho > 0.
    """
    G_f = validate_positive(G_f, "G_f")
    if params.rho and sigma is None:
        raise UsageError("with rho > 0 the certificate needs sigma, the constant of Assumption 4")
    shrinkage = 0.0 if sigma is None else G_f * params.rho * t / validate_positive(sigma, "sigma")
    rule = params.rule
    if rule.regret_bound is None:
        raise UsageError(f"no regret certificate is known for the step size {rule.step}")
    values = params.get_values() | {"R": R, "t": t, "G_t": G, "P_t": P, "W_t": W, "G_f": G_f}
    bound = _evaluate_bound(rule.regret_bound, values) + shrinkage
    if rule.prior_bound is None:
        return Certificate(t, bound)
    # R = 0 removes the common first term, which would cancel the digits of a small difference.
    prior, refined = (_evaluate_bound(formula, values | {"R": 0}) for formula in (rule.prior_bound, rule.regret_bound))
    improvement = prior - refined if math.isfinite(refined) else 0.0
    return Certificate(t, bound, _evaluate_bound(rule.prior_bound, values) + shrinkage, improvement)
