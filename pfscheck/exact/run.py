"""An algorithm's program in exact arithmetic. Each round is computed on first use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from flint import fmpq

from pfscheck.algorithms.program import EXACT
from pfscheck.algorithms.rules import UpdateRule
from pfscheck.algorithms.update import VIOLATION
from pfscheck.claims.exact_values import evaluate_expression
from pfscheck.claims.parser import get_step_expression
from pfscheck.core import reals
from pfscheck.core.reals import ZERO, Real, UndecidedError, Vector, dot, limit_height, maximum
from pfscheck.exact.setting import ExactCase

# The run stops when the radius of a coordinate exceeds this fraction of R.
MAX_RELATIVE_UNCERTAINTY = fmpq(1, 2**30)


@dataclass(frozen=True)
class ExactUpdate:
    """One round. `G` and `M`, the largest gradient norm, include it. `M` is computed only if the step size uses it."""

    x: Vector
    loss: Real
    grad: Vector
    g: Real
    s: Vector
    eta: Real
    y: Vector
    violation: Real
    delta: Real
    x_next: Vector
    G: Real
    M: Real


def _is_fixed_point(update: ExactUpdate) -> bool:
    return all(reals.is_rational(new) and new == old for old, new in zip(update.x, update.x_next, strict=True))


class ExactRun:
    """The run of `rule` on `setting`, with the constants and step-size parameters `parameters`."""

    def __init__(self, setting: ExactCase, rule: UpdateRule, parameters: Mapping[str, Real]) -> None:
        self._setting = setting
        self._step = get_step_expression(rule)
        self._parameters = parameters
        self._needs_norms = not rule.quantity_names.isdisjoint({"grad_norm_t", "M_t"})
        self._compute_update = rule.program.compile(EXACT, "y", VIOLATION, "delta_t", "x_next")
        self._has_fixed_step = rule.is_fixed
        self.rounds: list[ExactUpdate] = []

    def get_round(self, t: int) -> ExactUpdate:
        """Return round `t`, counted from 1, after computing any earlier round that is missing."""
        while len(self.rounds) < t:
            self.rounds.append(self._compute_next_round())
        return self.rounds[t - 1]

    def get_all_rounds(self) -> list[ExactUpdate]:
        """Return rounds 1 to T."""
        self.get_round(len(self._setting.costs))
        return self.rounds

    def _compute_next_round(self) -> ExactUpdate:
        setting = self._setting
        rho = self._parameters["rho"]
        R = self._setting.constants["R"]
        previous = self.rounds[-1] if self.rounds else None
        cost = setting.costs[len(self.rounds)]
        if (
            previous
            and self._has_fixed_step
            and _is_fixed_point(previous)
            and cost is setting.costs[len(self.rounds) - 1]
        ):
            return replace(previous, G=limit_height(previous.G + dot(previous.grad, previous.grad)))
        x, G_before, M = (previous.x_next, previous.G, previous.M) if previous else (setting.x1, ZERO, ZERO)
        if not all(reals.is_rational(entry) or entry.rad() < MAX_RELATIVE_UNCERTAINTY * R for entry in x):
            raise UndecidedError(f"x_{len(self.rounds) + 1} cannot be enclosed: the run is unstable, or meets a kink")
        loss, grad = cost.evaluate_at(x)
        tangent = setting.g.compute_tangent(x)
        G = limit_height(G_before + dot(grad, grad))
        quantities = {**self._parameters, "t": fmpq(len(self.rounds) + 1), "G_before": G_before, "G_t": G}
        if self._needs_norms:
            quantities["grad_norm_t"] = reals.norm(grad)
            M = maximum([M, quantities["grad_norm_t"]])
            quantities["M_t"] = M
        eta = evaluate_expression(self._step, quantities.__getitem__)
        if not eta > 0:
            raise UndecidedError(f"the step size of round {len(self.rounds) + 1} is not verified to be positive")
        inputs = (x, grad, tangent, eta, rho, R)
        y, violation, delta, x_next = self._compute_update(*inputs)
        x_next = [limit_height(entry) for entry in x_next]
        return ExactUpdate(x, loss, grad, tangent.value, tangent.s, eta, y, violation, delta, x_next, G, M)
