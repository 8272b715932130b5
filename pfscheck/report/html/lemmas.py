"""The formulas of derivations and lemmas. They are computed only for a page, because this runs the scripts again."""

from dataclasses import dataclass

from pfscheck.claims import Claim
from pfscheck.claims.printer import Formula
from pfscheck.proofs import language
from pfscheck.proofs.printing import format_kernel_formula
from pfscheck.proofs.prove import ProofReport, load_derivations
from pfscheck.proofs.tactics.lemma import LEMMAS, Lemma


@dataclass(frozen=True)
class LemmaStatement:
    """The premises and the conclusions of a lemma."""

    premises: tuple[Formula, ...]
    conclusions: tuple[Formula, ...]


def _find_lemma(title: str) -> Lemma | None:
    load_derivations()
    matches = [lemma for lemma in LEMMAS if lemma.title == title]
    # The lemmas of a factory function share one title, which therefore identifies none of them.
    return matches[0] if len(matches) == 1 and "<locals>" not in matches[0].script.__qualname__ else None


def collect_step_formulas(claim: Claim, proof: ProofReport) -> dict[str, Formula]:
    """Return the formula of each derivation step in `proof` of `claim`, keyed by its plain text."""
    lemmas: list[Lemma | None] = [load_derivations().get((claim.id, index)) for index in range(len(claim.clauses))]
    lemmas += [_find_lemma(section.title) for section in proof.sections]
    steps = (step for lemma in lemmas if lemma for step in lemma.completed_proof.proof.steps)
    return {formula.text: formula for formula in (format_kernel_formula(step.statement) for step in steps)}


def find_lemma_statement(title: str) -> LemmaStatement | None:
    """Return the statement of the lemma with `title`, or None unless exactly one lemma can have that title."""
    lemma = _find_lemma(title)
    if lemma is None:
        return None
    premises = [
        premise for premise in lemma.completed_proof.proof.premises if premise not in language.in_range(language.t)
    ]
    conclusions = [fact.statement for fact in lemma.completed_proof.facts]
    return LemmaStatement(tuple(map(format_kernel_formula, premises)), tuple(map(format_kernel_formula, conclusions)))
