"""Whether one case refutes one statement."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import arb

from pfscheck.algorithms import Case
from pfscheck.claims import Clause
from pfscheck.claims.claim import Relation, is_per_round
from pfscheck.claims.exact_values import Comparison, UndefinedError
from pfscheck.core import reals
from pfscheck.core.errors import UsageError
from pfscheck.core.reals import Real, UndecidedError, to_float
from pfscheck.core.text import Line
from pfscheck.core.verdict import Verdict
from pfscheck.exact.explanation import explain_counterexample
from pfscheck.exact.setting import ExactCase, InadmissibleError
from pfscheck.exact.values import ExactQuantities
from pfscheck.storage.case import case_to_json

PRECISIONS = (128, 1024, 4096, 16384)
# T · d · bits, past which a higher precision would take more than a few seconds.
MAX_EFFORT = 2**27
# Balls cannot show that two irrational sides are equal. Sides that agree to this many bits refute nothing.
AGREEMENT_BITS = 400
# A higher precision is tried again only if the last one narrowed the balls by this factor.
MIN_IMPROVEMENT_FACTOR = 2**16


@dataclass(frozen=True, eq=False)
class Confirmation:
    """The exact verdict on one case: refuted, holds or inconclusive.

    `case` has each constant that was rounded to the invalid side adjusted. `lines`, and the rounded `left`, `right` and
    `iterates`, are set for a refutation. `applies` is false if the case violates a hypothesis. With `is_undefined` it
    meets them, but a side has no value.
    """

    verdict: Verdict
    reason: str
    case: Case
    round: int | None = None
    lines: tuple[Line, ...] = ()
    left: float | None = None
    right: float | None = None
    iterates: tuple[tuple[float, ...], ...] = ()
    applies: bool = True
    is_undefined: bool = False

    def to_json(self) -> dict[str, Any]:
        """Return the fields of a stored counterexample. `case` is null if it cannot be stored."""
        try:
            case = case_to_json(self.case)
        except UsageError:
            case = None
        return {
            "exact": self.verdict == Verdict.REFUTED,
            "reason": self.reason,
            "round": self.round,
            "left": self.left,
            "right": self.right,
            "lines": list(self.lines),
            "case": case,
            "iterates": [list(x) for x in self.iterates],
        }


class _Attempt:
    """An evaluation at one precision. `uncertainty` and `round_count` show whether a higher one makes progress."""

    def __init__(self, clause: Clause, case: Case, suspected_round: int | None, *, sharp: bool) -> None:
        self.clause = clause
        self.case = case
        self._suspected_round = suspected_round
        self._undefined: Confirmation | None = None
        self.values: ExactQuantities | None = None
        self.uncertainty: Real = arb(0)
        self._undecided_reason: str | None = None
        try:
            self.result = self._decide_clause(ExactQuantities(ExactCase(case, clause.given, sharp=sharp)))
        except InadmissibleError as error:
            self.result = Confirmation(Verdict.HOLDS, str(error), self.case, applies=False)
        except UndecidedError as error:
            self.result = Confirmation(Verdict.INCONCLUSIVE, str(error), self.case)
        except (ArithmeticError, ValueError, RuntimeError) as error:
            self.result = Confirmation(
                Verdict.INCONCLUSIVE, f"floating point could not propose a point: {error}", self.case
            )

    @property
    def round_count(self) -> int:
        return len(self.values.run.rounds) if self.values else 0

    def _record_undecided(self, reason: str, comparison: Comparison | None = None) -> None:
        self._undecided_reason = self._undecided_reason or reason
        if comparison is not None:
            self.uncertainty = self.uncertainty.max(comparison.uncertainty)

    def _get_rounds(self, *relations: Relation) -> range:
        return range(1, self.case.problem.T + 1 if is_per_round(*relations) else 2)

    def _verify_hypotheses(self, values: ExactQuantities) -> None:
        defining = list(values.setting.pinned.values())
        for relation in self.clause.given:
            for t in self._get_rounds(relation):
                comparison = Comparison(relation, values.get_lookup(t))
                if comparison.truth is False:
                    raise InadmissibleError("the case does not meet the hypotheses")
                if comparison.truth is None and relation not in defining:
                    self._record_undecided("a hypothesis cannot be decided at this precision", comparison)

    def _decide_clause(self, values: ExactQuantities) -> Confirmation:
        self.values = values
        self.case = values.setting.case
        self._verify_hypotheses(values)
        unverified = self._undecided_reason
        self._undecided_reason = None
        is_selected = False
        rounds = self._get_rounds(self.clause.conclusion, *self.clause.when)
        for t in sorted(rounds, key=lambda t: t != self._suspected_round):
            selection = None
            try:
                selection = [Comparison(relation, values.get_lookup(t)) for relation in self.clause.when]
                if any(condition.truth is False for condition in selection):
                    continue
                is_selected = True
                comparison = Comparison(self.clause.conclusion, values.get_lookup(t))
            except UndefinedError as error:
                self._record_undecided(f"a formula may be undefined: {error}")
                is_met = not unverified and selection is not None and all(condition.truth for condition in selection)
                if error.is_certain and is_met and not self._undefined:
                    failing_round = t if is_per_round(self.clause.conclusion) else None
                    reason = f"a side is undefined: {error}"
                    self._undefined = Confirmation(
                        Verdict.INCONCLUSIVE, reason, self.case, failing_round, is_undefined=True
                    )
                continue
            if comparison.truth is None and not comparison.uncertainty < arb(2) ** -AGREEMENT_BITS:
                self._record_undecided("the two sides cannot be told apart at this precision", comparison)
            elif comparison.truth is False:
                if unverified:
                    raise UndecidedError(unverified)
                if all(condition.truth for condition in selection):
                    return self._build_refutation(values, t, comparison)
                self._record_undecided(
                    "a hypothesis cannot be decided at this precision", max(selection, key=lambda c: c.truth is None)
                )
        if self._undefined:
            return self._undefined
        if self._undecided_reason:
            raise UndecidedError(self._undecided_reason)
        if not is_selected:
            raise InadmissibleError("no round meets the hypotheses")
        return Confirmation(Verdict.HOLDS, "the conclusion holds on this case", self.case)

    def _build_refutation(self, values: ExactQuantities, t: int, comparison: Comparison) -> Confirmation:
        failing_round = t if is_per_round(self.clause.conclusion, *self.clause.when) else None
        values.run.get_round(t if failing_round else 1)
        lines = explain_counterexample(self.clause, values, failing_round, comparison)
        points = [values.setting.x1, *(update.x_next for update in values.run.rounds)]
        confirmation = Confirmation(
            Verdict.REFUTED, "the hypotheses hold and the conclusion fails", self.case, failing_round, lines
        )
        iterates = tuple(tuple(map(to_float, x)) for x in points)
        return replace(
            confirmation, left=to_float(comparison.left), right=to_float(comparison.right), iterates=iterates
        )


def _attempt_with_increasing_precision(
    clause: Clause, case: Case, suspected_round: int | None, *, sharp: bool
) -> _Attempt:
    previous: _Attempt | None = None
    for bits in PRECISIONS:
        with reals.use_precision(bits), np.errstate(all="ignore"):
            attempt = _Attempt(clause, case, suspected_round, sharp=sharp)
            has_stalled = (
                previous is not None
                and attempt.round_count <= previous.round_count
                and not attempt.uncertainty * MIN_IMPROVEMENT_FACTOR < previous.uncertainty
                and (previous.uncertainty.is_finite() or not attempt.uncertainty.is_finite())
            )
        is_decided = attempt.result.verdict != Verdict.INCONCLUSIVE or attempt.result.is_undefined
        if is_decided or has_stalled or 4 * bits * case.problem.T * case.problem.d > MAX_EFFORT:
            break
        previous = attempt
    return attempt


def confirm_case(clause: Clause, case: Case, suspected_round: int | None = None) -> Confirmation:
    """Verify the assumptions and hypotheses on `case`, rerun its algorithm, and decide the conclusion of `clause`.

    `suspected_round` is evaluated first. Without it, a refutation names the first round that fails.
    """
    attempt = _attempt_with_increasing_precision(clause, case, suspected_round, sharp=False)
    if not attempt.result.applies and attempt.values and attempt.values.setting.is_rounded:
        # A condition such as gamma <= 1 - 1/d may be met by the exact constant alone.
        sharp_result = _attempt_with_increasing_precision(clause, case, suspected_round, sharp=True).result
        return (
            sharp_result
            if sharp_result.applies and (sharp_result.verdict != Verdict.INCONCLUSIVE or sharp_result.is_undefined)
            else attempt.result
        )
    return attempt.result
