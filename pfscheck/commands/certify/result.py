"""The result of `certify`: each guarantee of the paper beside the values of one run."""

from dataclasses import dataclass
from typing import Any

from pfscheck.algorithms import Case, Trajectory
from pfscheck.core.arrays import Array
from pfscheck.core.results import build_document
from pfscheck.core.verdict import HasVerdict, Verdict
from pfscheck.oracles import Bracket
from pfscheck.problems.constraint import summarize_constraint
from pfscheck.problems.problem import ASSUMED_CONSTANTS
from pfscheck.storage.results import BoundDocument, CertifyDocument


@dataclass(frozen=True)
class Bound:
    """An inequality `quantity` <= `bound` whose hypotheses the run meets.

    `slack` is `bound - value` at the least favourable ends of the brackets. For a per-round inequality, the numbers are
    those of `round`, where the slack is least.
    """

    id: str
    source_location: str
    statement: str
    quantity: str
    verdict: Verdict
    value: float
    bound: float
    slack: float
    round: int | None

    def to_document(self) -> BoundDocument:
        """Return the bound's entry in the JSON result."""
        return BoundDocument(
            id=self.id,
            place=self.source_location,
            statement=self.statement,
            verdict=self.verdict,
            value=self.value,
            bound=self.bound,
            slack=self.slack,
            round=self.round,
        )

    def __str__(self) -> str:
        location = f" in round {self.round:,}, where the slack is least" if self.round else ""
        return f"{self.verdict}: {self.id}, with {self.quantity} = {self.value:.6g} against {self.bound:.6g}{location}"


@dataclass(frozen=True, eq=False, repr=False)
class Certification(HasVerdict):
    """`regret.point` is x*. `worst_g` is the largest of g(x_1) .. g(x_T), and is reached in `worst_round`.

    `regret_bound` is the theorem's for this step size, if there is one. `trivial_bound` holds for any play at all.
    `curves` has the numbers of the plots, by round.
    """

    case: Case
    regret: Bracket
    regret_bound: float | None
    trivial_bound: float
    worst_g: float
    worst_round: int
    bounds: tuple[Bound, ...]
    warnings: tuple[str, ...]
    curves: dict[str, Array]

    @property
    def trajectory(self) -> Trajectory:
        """The run."""
        return self.case.trajectory

    @property
    def origins(self) -> dict[str, str]:
        """Whether each constant was derived, checked or given."""
        return self.case.problem.origins

    @property
    def verdict(self) -> Verdict:
        """The most severe verdict of `bounds`."""
        verdicts = {bound.verdict for bound in self.bounds}
        if Verdict.VIOLATED in verdicts:
            return Verdict.VIOLATED
        return Verdict.HOLDS if verdicts == {Verdict.HOLDS} else Verdict.INCONCLUSIVE

    def to_json(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        problem = self.case.problem
        params = self.case.params
        origins = self.origins
        document = CertifyDocument(
            verdict=self.verdict,
            constraint=summarize_constraint(problem.constraint),
            d=problem.d,
            T=problem.T,
            params={"algorithm": params.algorithm, **params.get_values()},
            constants={name: {"value": getattr(problem, name), "origin": origins[name]} for name in ASSUMED_CONSTANTS},
            regret={"low": self.regret.low, "high": self.regret.high},
            best_point=self.regret.point.tolist(),
            regret_bound=self.regret_bound,
            trivial_bound=self.trivial_bound,
            worst_g=self.worst_g,
            worst_round=self.worst_round,
            bounds=[bound.to_document() for bound in self.bounds],
            warnings=self.warnings,
        )
        return build_document("certify", None, document)

    def __repr__(self) -> str:
        problem = self.case.problem
        origins = self.origins
        bound = "none is known" if self.regret_bound is None else f"{self.regret_bound:.6g}"
        lines = [
            f"{self.case.params.rule.title} with d = {problem.d} and T = {problem.T:,}",
            f"regret: from {self.regret.low:.6g} to {self.regret.high:.6g}",
            f"its bound: {bound}; the trivial bound: {self.trivial_bound:.6g}",
            f"largest g: {self.worst_g:.6g}, in round {self.worst_round:,}",
            *(f"{name} = {getattr(problem, name):.6g} ({origins[name]})" for name in ASSUMED_CONSTANTS),
            *map(str, self.bounds),
            *(f"warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)
