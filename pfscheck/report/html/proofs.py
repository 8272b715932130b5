"""The proofs of one page, with a link from each step to the result, lemma, axiom or assumption that it cites."""

from collections.abc import Mapping
from dataclasses import dataclass

from pfscheck.claims import Claim
from pfscheck.claims.formatting import format_claim
from pfscheck.claims.printer import Formula
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.problems.assumptions import ASSUMPTIONS
from pfscheck.proofs.axioms import AXIOMS
from pfscheck.proofs.printing import list_legend_entries
from pfscheck.proofs.prove import Citation, CitationKind, ProofLine, ProofReport
from pfscheck.report.html.lemmas import LemmaStatement, collect_step_formulas, find_lemma_statement
from pfscheck.report.html.mathml import typeset_formula


@dataclass(frozen=True)
class Link:
    """A link to the element with the id `target`, if any. `source_location` locates a result in the paper."""

    label: str
    target: str | None
    source_location: str = ""


@dataclass(frozen=True)
class PageStep:
    """A proof step. `name_target` is the id that its name links to, and `links` are its other citations."""

    line: ProofLine
    formula: Formula
    weighted_sum: Formula | None
    name_target: str | None
    links: list[Link]


@dataclass(frozen=True)
class PageSection:
    """A proof section, whose element has the id `target`."""

    title: str
    target: str
    steps: list[PageStep]


class PageProofs:
    """Resolves the citations of `proofs`, which has each claim and its proof by id.

    With `has_user_ids`, the ids are a user's, so they do not denote the paper's results.

    Attributes:
        sections: The sections of each proof, by claim id.
        results: The cited results of the paper that have no proof on the page, by id.
        lemmas: The element id and the statement of each cited lemma that has no section, by title.
        axioms: The axioms that the proofs use.
    """

    def __init__(self, proofs: Mapping[str, tuple[Claim, ProofReport]], *, has_user_ids: bool) -> None:
        self._paper_ids = set() if has_user_ids else set(proofs)
        self._user_ids = set(proofs) if has_user_ids else set()
        self._lemma_targets = {
            section.title: f"{claim_id}:{index}"
            for claim_id, (_, proof) in proofs.items()
            for index, section in enumerate(proof.sections)
        }
        axiom_names = {name for _, proof in proofs.values() for name in proof.axioms}
        self.axioms = [axiom for axiom in AXIOMS if axiom.name in axiom_names]
        self.results: dict[str, Claim] = {}
        self.lemmas: dict[str, tuple[str, LemmaStatement]] = {}
        self.sections = {claim_id: self._build_sections(claim_id, *proofs[claim_id]) for claim_id in proofs}

    def list_symbols(self, claim_id: str | None = None) -> list[tuple[Formula, str]]:
        """Return the symbols and their definitions for the proof of `claim_id`, or for `lemmas` if it is None."""
        if claim_id is None:
            formulas = [formula for _, lemma in self.lemmas.values() for formula in lemma.premises + lemma.conclusions]
        else:
            formulas = [step.formula for section in self.sections[claim_id] for step in section.steps]
        entries = list_legend_entries(formula.text for formula in formulas)
        return [(Formula("", entry.latex), entry.definition) for entry in entries]

    def _build_sections(self, claim_id: str, claim: Claim, proof: ProofReport) -> list[PageSection]:
        has_derivation = any(line.number is None for section in proof.sections for line in section.lines)
        formulas = collect_step_formulas(claim, proof) if has_derivation else {}
        return [
            PageSection(
                section.title, f"{claim_id}:{index}", [self._build_step(line, formulas) for line in section.lines]
            )
            for index, section in enumerate(proof.sections)
        ]

    def _build_step(self, line: ProofLine, derivation_formulas: Mapping[str, Formula]) -> PageStep:
        formula = derivation_formulas[line.statement] if line.number is None else Formula(line.statement, line.latex)
        weighted_sum = Formula(line.sources[0], line.sum_latex) if line.sum_latex else None
        links = [self._resolve_citation(citation) for citation in dict.fromkeys(line.citations)]
        # A link whose text would repeat the step's name is merged with the name.
        duplicate = next((link for link in links if line.name in (link.label, link.source_location)), None)
        other_links = [link for link in links if link is not duplicate]
        return PageStep(line, formula, weighted_sum, duplicate.target if duplicate else None, other_links)

    def _resolve_citation(self, citation: Citation) -> Link:
        key = citation.key
        match citation.kind:
            case CitationKind.ASSUMPTION:
                return Link(f"Assumption {key}", f"assumption:{key}")
            case CitationKind.AXIOM:
                return Link(f"axiom {key}", f"axiom:{key}" if any(axiom.name == key for axiom in self.axioms) else None)
            case CitationKind.USER_CLAIM:
                return Link(key, key if key in self._user_ids else None)
            case CitationKind.LEMMA:
                return self._resolve_lemma(key)
            case CitationKind.PAPER_RESULT:
                return self._resolve_result(key)

    def _resolve_lemma(self, title: str) -> Link:
        if title not in self._lemma_targets and (statement := find_lemma_statement(title)):
            self._lemma_targets[title] = f"lemma:{len(self.lemmas) + 1}"
            self.lemmas[title] = (self._lemma_targets[title], statement)
        return Link(title, self._lemma_targets.get(title))

    def _resolve_result(self, claim_id: str) -> Link:
        claim = CATALOG[claim_id].claim if claim_id in CATALOG else None
        if claim is None:
            return Link(claim_id, None)
        if claim_id in self._paper_ids:
            return Link(claim.title, claim_id, claim.source_location)
        self.results[claim_id] = claim
        return Link(claim.title, f"result:{claim_id}", claim.source_location)


def build_proof_context(proofs: PageProofs) -> dict[str, object]:
    """Return the variables that the template mathematics.html needs for `proofs`."""
    return {
        "proofs": proofs,
        "assumptions": {number: assumption.statement for number, assumption in ASSUMPTIONS.items()},
        "typeset": typeset_formula,
        "format_claim": format_claim,
    }
