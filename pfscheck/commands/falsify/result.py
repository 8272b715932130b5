"""The result of a search for a counterexample."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pfscheck.algorithms.case import Case, describe_case
from pfscheck.claims.statement import Statement
from pfscheck.core.results import build_document
from pfscheck.core.verdict import HasVerdict, Status, Verdict
from pfscheck.evaluation.observation import Observation
from pfscheck.exact import Confirmation
from pfscheck.search.statistics import Sample, SearchStatistics
from pfscheck.storage.case import case_to_json
from pfscheck.storage.results import FalsifyDocument


def encode_refutation(
    command: str, seed: int | None, statement: Statement, confirmation: Confirmation
) -> dict[str, Any]:
    """Return the stored form of `confirmation`, a counterexample to `statement` that `command` found."""
    return build_document(command, seed, {"kind": "inequality"}, statement.to_json(), confirmation.to_json())


def _encode_case(case: Case) -> dict[str, Any]:
    return {"lines": describe_case(case), "case": case_to_json(case)}


@dataclass(frozen=True, eq=False)
class Falsification(HasVerdict):
    """`confirmation` is the exact counterexample. Without one, `inconclusive_reason` is None only if it survived.

    `undefined` is a case that meets the conditions, and on which a side has no value. `proved` says that the statement
    survived and has a proof.
    """

    statement: Statement
    seed: int
    profile: str
    statistics: SearchStatistics
    confirmation: Confirmation | None = None
    inconclusive_reason: str | None = None
    partial: bool = False
    undefined: Confirmation | None = None
    requested_case_count: int | None = None
    proved: bool = False

    @property
    def exit_status(self) -> Status:
        """No search is complete, so a claim that survives has status 0 only with a proof."""
        return Status.UNDECIDED if self.verdict == Verdict.SURVIVED and not self.proved else super().exit_status

    def describe_proof(self) -> str:
        """Return a sentence that says whether a claim that survived was also proved."""
        if self.proved:
            return "The claim is also proved for every T and d; `pfscheck prove` prints the proof."
        return "That is evidence, not a proof, and the prover found none: the claim may be false (exit status 3)."

    @property
    def verdict(self) -> Verdict:
        """Refuted, survived or inconclusive."""
        if self.confirmation:
            return Verdict.REFUTED
        return Verdict.INCONCLUSIVE if self.inconclusive_reason else Verdict.SURVIVED

    @cached_property
    def closest(self) -> Sample | None:
        """The case that came nearest to failing, unless there is a counterexample."""
        closest = self.statistics.closest
        if closest is None or self.confirmation or closest.outcome.verdict != Verdict.HOLDS:
            return None
        problem = closest.case.problem
        return closest._replace(
            case=replace(closest.case, problem=problem.replace_unchecked(costs=tuple(problem.costs)))
        )

    @property
    def coverage(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest T, d and sigma/G_g among the cases that met the conditions."""
        return {name: extremes for name, extremes in self.statistics.ranges.items() if name != "round"}

    def describe_coverage(self) -> str:
        """Return a sentence that states `coverage`, or nothing if no case met the conditions."""
        ranges = [
            f"{name} = {low:,.6g}" if low == high else f"{name} from {low:,.{3 if low < 1 else 6}g} to {high:,.6g}"
            for name, (low, high) in self.coverage.items()
        ]
        return f"The cases that met the conditions had {', '.join(ranges[:-1])} and {ranges[-1]}." if ranges else ""

    @cached_property
    def closest_sides(self) -> tuple[float, float]:
        """The left and the right side at the closest approach, in floating point."""
        assert self.closest is not None
        observation = Observation(self.closest.case)
        t = self.closest.outcome.round
        left, right = (float(observation.get_bracket(side, t).mean()) for side in self.statement.clause.conclusion.args)
        return left, right

    def describe_closest_approach(self) -> str:
        """Return a clause that states the two sides on the `closest` case."""
        assert self.closest is not None
        left, right = self.closest_sides
        outcome = self.closest.outcome
        ratio_text = "" if outcome.tightness is None else f"the small side is {outcome.tightness:.6g} of the large; "
        location = f"in round {outcome.round} of" if outcome.round else "on"
        return f"{ratio_text}the left side is {left:.6g} and the right {right:.6g}, {location} this case"

    def _encode_closest(self) -> dict[str, Any] | None:
        if self.closest is None:
            return None
        outcome = self.closest.outcome
        left, right = self.closest_sides
        approach = {"tightness": outcome.tightness, "round": outcome.round, "left": left, "right": right}
        return approach | _encode_case(self.closest.case)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` writes."""
        undefined = self.undefined
        counterexample = None
        if self.confirmation:
            counterexample = encode_refutation("falsify", self.seed, self.statement, self.confirmation)
        document = FalsifyDocument(
            verdict=self.verdict,
            reason=self.inconclusive_reason,
            proved=self.proved,
            profile=self.profile,
            partial=self.partial,
            cases=self.statistics.cases,
            rounds=self.statistics.rounds,
            inconclusive=self.statistics.inconclusive,
            tightness=self.closest.outcome.tightness if self.closest else None,
            histogram=self.statistics.bins,
            closest=self._encode_closest(),
            coverage={name: {"least": low, "greatest": high} for name, (low, high) in self.coverage.items()},
            undefined={"reason": undefined.reason, "round": undefined.round, **_encode_case(undefined.case)}
            if undefined
            else None,
            counterexample=counterexample,
        )
        return build_document("falsify", self.seed, self.statement.to_json(), document)

    def __repr__(self) -> str:
        return f"<{self.verdict} after {self.statistics.cases:,} cases: {self.statement}>"
