"""An algorithm with the values of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.rules import (
    ADA,
    OGD,
    RULES,
    UpdateRule,
    classify_invalid_steps,
    compile_formula,
    get_rule,
    select_rule,
)
from pfscheck.core.arrays import set_fields, validate_finite, validate_positive
from pfscheck.core.errors import AssumptionError, UsageError

# The name of an algorithm: one of the paper's, or one that `rules.parse_rule` gives.
Algorithm = Literal["ogd", "ada", "ada-current"] | str
ALGORITHMS: tuple[Algorithm, ...] = tuple(RULES)


def validate_algorithm(name: str) -> Algorithm:
    """Return the canonical form of the algorithm `name`, or raise `UsageError`."""
    return get_rule(name).name


@dataclass(frozen=True, init=False)
class Params:
    """`eta` selects OGD-PFS; `c` and `eps0` select AdaOGD-PFS, or Remark 2's variant with algorithm="ada-current".

    `step` is a formula for eta_t, such as "eta/sqrt(t)", in place of an algorithm. It takes the parameters it names.
    """

    algorithm: Algorithm
    rho: float
    eta: float | None
    c: float | None
    eps0: float | None

    def __init__(
        self,
        *,
        eta: float | None = None,
        c: float | None = None,
        eps0: float | None = None,
        rho: float = 0.0,
        algorithm: str | None = None,
        step: str | None = None,
    ) -> None:
        rule = select_rule(algorithm, step, OGD if c is None and eps0 is None else ADA)
        given = {name: value for name, value in {"eta": eta, "c": c, "eps0": eps0}.items() if value is not None}
        if tuple(given) != rule.parameters:
            actual = " and ".join(given) or "no parameter"
            subject = f"algorithm {rule.name}" if rule.name in RULES else rule.title
            raise UsageError(f"{subject} takes {' and '.join(rule.parameters) or 'no parameter'}, but got {actual}")
        if validate_finite(rho, "rho") < 0:
            raise AssumptionError(f"rho must lie in [0, epsilon], but it is {rho:g}")
        set_fields(self, algorithm=rule.name, rho=float(rho), eta=None, c=None, eps0=None)
        set_fields(self, **{name: validate_positive(value, name) for name, value in given.items()})

    @property
    def rule(self) -> UpdateRule:
        """The algorithm that `algorithm` names."""
        return get_rule(self.algorithm)

    def get_values(self) -> dict[str, float]:
        """Return rho and the algorithm's step-size parameters, by name."""
        values = {"rho": self.rho, "eta": self.eta, "c": self.c, "eps0": self.eps0}
        return {name: value for name, value in values.items() if value is not None}

    def compute_step_sizes(self, quantities: Mapping[str, Any]) -> Any:
        """Return eta_t from the problem's constants and a `GradientHistory`'s values, for one round or for many.

        Raises:
            UsageError: `quantities` lacks a name that the step size uses.
            AssumptionError: A step size is not a positive number.
        """
        rule = self.rule
        values = {**quantities, **self.get_values()}
        # The paper's step sizes are positive by their form, and a learner needs one in every round.
        if rule.name in RULES:
            return compile_formula(rule.step)(values)
        if missing := sorted(rule.quantity_names - values.keys()):
            raise UsageError(f"{rule.title} needs {' and '.join(missing)}, which is not known here")
        with np.errstate(all="ignore"):
            steps = compile_formula(rule.step)(
                {name: np.asarray(values[name], dtype=float) for name in rule.quantity_names}
            )
        for kind, mask in classify_invalid_steps(steps).items():
            if mask.any():
                first_round = np.where(mask, values["t"], np.inf).min()
                raise AssumptionError(f"{rule.title} is {kind} in round {first_round:g}, and it must be positive")
        return steps

    def compute_initial_step_size(self) -> float:
        """Return eta_1 for a zero gradient."""
        return float(self.compute_step_sizes(GradientHistory().add_round(0.0)))

    def validate_rho(self, epsilon: float) -> None:
        """Raise `AssumptionError` if rho exceeds `epsilon`."""
        if self.rho > epsilon:
            raise AssumptionError(f"rho must lie in [0, epsilon] (Assumption 4), but {self.rho:g} > {epsilon:g}")
