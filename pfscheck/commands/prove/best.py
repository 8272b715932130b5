"""Bracket the best value of one constant, with proofs from one side and counterexamples from the other.

Each end is a verdict on the claim at that value, so neither relies on the claim being monotone in the constant.
"""

import keyword
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from decimal import Context, Decimal
from functools import partial

from pfscheck.algorithms import Case
from pfscheck.claims.parser import FUNCTIONS, VOCABULARY
from pfscheck.claims.statement import Statement, parse_statement, read_formulas
from pfscheck.commands.falsify.proving import attempt_proof, run_preliminary_search
from pfscheck.commands.falsify.search import Falsifier
from pfscheck.commands.prove.result import BestConstant, ProofResult
from pfscheck.commands.prove.verdict import decide_claim
from pfscheck.core.errors import UsageError
from pfscheck.core.verdict import Verdict
from pfscheck.exact import Confirmation, confirm_case
from pfscheck.language.names import SYNONYMS
from pfscheck.proofs.automatic.run import MODERATE
from pfscheck.proofs.prove import CheckedProof
from pfscheck.search.shrink import minimize_counterexample

SIGNIFICANT_DIGITS = 3
# A search that refutes nothing takes several times as long as one that does.
MAX_SEARCH_COUNT = 8
MAX_FAILED_SEARCH_COUNT = 2
MIN_MAGNITUDE = Decimal("1e-6")
# The search stops when the refuted value is this close to one that survived.
RELATIVE_GAP = Decimal("0.01")
# A value that is unlikely to be special, at which errors in the text are reported.
GENERIC_VALUE = Decimal("1.37")
INITIAL_VALUES = tuple(map(Decimal, ("1", "4", "0.25", "30", "0.03", "1000", "0.001", "0", "-1", "-1000")))


def _choose_midpoint(a: Decimal, b: Decimal) -> Decimal | None:
    """Return a number strictly between `a` and `b`, near the middle and with as few digits as possible."""
    if a * b < 0:
        return Decimal(0)
    middle = (a * b).sqrt().copy_sign(a) if a * b else (a + b) / 10
    candidates = (Context(digits).plus(middle).normalize() for digits in range(1, SIGNIFICANT_DIGITS + 1))
    return next(
        (
            candidate
            for candidate in candidates
            if min(a, b) < candidate < max(a, b) and abs(candidate) >= MIN_MAGNITUDE
        ),
        None,
    )


def _get_neighbor(value: Decimal, towards: Decimal) -> Decimal:
    return (
        Context(SIGNIFICANT_DIGITS).next_toward(value, towards).normalize()
        if value
        else Decimal("0.001").copy_sign(towards)
    )


def _bisect_boundary(predicate: Callable[[Decimal], bool], inside: Decimal, outside: Decimal) -> Decimal:
    """Return the value nearest to `outside` that meets `predicate`, which `inside` does.

    A round number is often the boundary, so the neighbour of each accepted value is tried first.
    """
    while True:
        neighbor = _get_neighbor(inside, outside)
        if (inside - neighbor) * (neighbor - outside) <= 0 or not predicate(neighbor):
            break
        inside = neighbor
        while (middle := _choose_midpoint(inside, outside)) is not None and not predicate(middle):
            outside = middle
        if middle is None:
            break
        inside = middle
    return inside


def _find_nearest(value: Decimal, others: Iterable[Decimal]) -> Decimal | None:
    return min(others, key=lambda other: abs(other - value), default=None)


class _ConstantSearch:
    """The proofs and counterexamples for the values tried so far."""

    def __init__(self, instantiate_claim: Callable[[Decimal], Statement], falsifier: Falsifier) -> None:
        self.instantiate_claim = instantiate_claim
        self._falsifier = falsifier
        self.proofs: dict[Decimal, CheckedProof] = {}
        self.counterexamples: dict[Decimal, Confirmation] = {}
        self.unproved: list[Decimal] = []
        self.is_partial = False

    def is_proved(self, value: Decimal) -> bool:
        if value in self.proofs or value in self.unproved:
            return value in self.proofs
        try:
            statement = self.instantiate_claim(value)
        except UsageError:
            # For example, the claim divides by this value.
            return False
        if refutation := run_preliminary_search(statement, self._falsifier.seed).refutation:
            self.counterexamples[value] = (minimize_counterexample(statement.claim, *refutation) or refutation)[1]
        else:
            attempt = attempt_proof(statement, MODERATE)
            if isinstance(attempt, CheckedProof):
                self.proofs[value] = attempt
                return True
        self.unproved.append(value)
        return False

    def is_refuted_by(self, case: Case, value: Decimal) -> bool:
        try:
            outcome = confirm_case(self.instantiate_claim(value).clause, case)
        except UsageError:
            return False
        if outcome.verdict == Verdict.REFUTED:
            self.counterexamples[value] = outcome
        return outcome.verdict == Verdict.REFUTED

    def search_counterexample(self, value: Decimal, weak_end: Decimal, strong_end: Decimal) -> None:
        """Search at `value`, then refute as many values as possible with the counterexample or the closest case."""
        search = self._falsifier(self.instantiate_claim(value))
        self.is_partial |= search.partial
        if search.confirmation:
            self.counterexamples[value] = search.confirmation
            strong_end = value
        closest = search.confirmation or search.closest
        if closest and self.is_refuted_by(closest.case, strong_end):
            _bisect_boundary(partial(self.is_refuted_by, closest.case), strong_end, weak_end)

    def find_strongest_proved(self, weak_end: Decimal, strong_end: Decimal) -> Decimal:
        """Bisect towards `strong_end`. The prover may miss a long value and prove a rounder one beyond it."""
        while True:
            weak_end = _bisect_boundary(self.is_proved, weak_end, strong_end)
            refuted = _find_nearest(
                weak_end, (value for value in self.counterexamples if (weak_end - value) * (value - strong_end) > 0)
            )
            beyond = _choose_midpoint(weak_end, strong_end if refuted is None else refuted)
            if beyond is None or not self.is_proved(beyond):
                return weak_end
            weak_end = beyond

    def bracket_constant(self) -> tuple[Decimal | None, Decimal | None]:
        """Return the strongest value that was proved and the weakest that was refuted. Either may be None."""
        for initial_value in INITIAL_VALUES:
            self.is_proved(initial_value)
            # A value that is only unproved may be true, so it does not show on which side the claim is stronger.
            if self.proofs and self.counterexamples:
                break
        inside = self.proofs or [value for value in self.unproved if value not in self.counterexamples]
        if not inside or not (outside := self.counterexamples or (self.unproved if self.proofs else ())):
            return next(iter(self.proofs), None), next(iter(self.counterexamples), None)
        weak_end, strong_end = min(((a, b) for a in inside for b in outside), key=lambda pair: abs(pair[0] - pair[1]))
        weak_end = self.find_strongest_proved(weak_end, strong_end) if self.proofs else weak_end
        # Beyond every value that was tried, on the side where the claim is stronger.
        strong_end = min(INITIAL_VALUES) if strong_end < weak_end else max(INITIAL_VALUES)
        value: Decimal | None = _get_neighbor(weak_end, strong_end)
        survivor = weak_end
        failed_count = 0
        for _ in range(MAX_SEARCH_COUNT):
            if (
                value is None
                or value in self.counterexamples
                or self.is_partial
                or failed_count == MAX_FAILED_SEARCH_COUNT
            ):
                break
            self.search_counterexample(value, weak_end, _find_nearest(weak_end, self.counterexamples) or strong_end)
            if value not in self.counterexamples:
                survivor = value
                failed_count = failed_count + 1
            refuted = _find_nearest(weak_end, self.counterexamples)
            is_close = refuted is None or abs(refuted - survivor) <= abs(weak_end) * RELATIVE_GAP
            value = None if is_close or refuted is None else _choose_midpoint(refuted, survivor)
        return weak_end if self.proofs else None, _find_nearest(weak_end, self.counterexamples)


def find_best_constant(
    name: str, text: str, given: str | Sequence[str], algorithm: str, step: str | None, falsifier: Falsifier
) -> ProofResult:
    """Return the result of `prove` at the best provable value of the constant `name` in `text` and `given`."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,19}", name, re.ASCII) or keyword.iskeyword(name):
        raise UsageError(f"the constant needs a name such as C, not {name!r:.40}")
    if name in (*VOCABULARY, *FUNCTIONS, *SYNONYMS, "e"):
        raise UsageError(f"{name} has a meaning already; give the constant a new name, such as C")
    formulas = read_formulas(text, given, name)
    pattern = re.compile(rf"\b{name}\b")
    if not any(pattern.search(source.code) for source in formulas):
        raise UsageError(f"the constant {name} does not appear in the claim")

    def instantiate_claim(value: Decimal) -> Statement:
        inequality, *conditions = (
            pattern.sub(f"({value:f})" if value < 0 else f"{value:f}", candidate.code) for candidate in formulas
        )
        return parse_statement(inequality, conditions, algorithm, step)

    sample_statement = instantiate_claim(GENERIC_VALUE)
    is_plain = all(source.is_plain for source in formulas)
    request = replace(
        sample_statement,
        text=formulas[0].text,
        given=tuple(source.text for source in formulas[1:]),
        read_as=()
        if is_plain and not sample_statement.read_as
        else (*(candidate.code for candidate in formulas), *sample_statement.read_as[len(formulas) :]),
    )
    bracket = _ConstantSearch(instantiate_claim, falsifier)
    proved, refuted = bracket.bracket_constant()
    best = BestConstant(name, request)
    if refuted is not None:
        best = replace(
            best,
            refuted=refuted,
            refuted_statement=instantiate_claim(refuted),
            counterexample=bracket.counterexamples[refuted],
        )
    if proved is None:
        reason = f"no value of {name} that was tried could be proved"
        return ProofResult(
            request,
            falsifier.seed,
            falsifier.profile,
            Verdict.INCONCLUSIVE,
            reason,
            best=best,
            partial=bracket.is_partial,
        )
    result = decide_claim(instantiate_claim(proved), falsifier, known_proof=bracket.proofs[proved])
    best = replace(best, proved=proved) if result.verdict == Verdict.PROVED else best
    note = None if bracket.unproved else f"every value of {name} that was tried is proved, so none is the best"
    return replace(result, best=best, reason=result.reason or note, partial=result.partial or bracket.is_partial)
