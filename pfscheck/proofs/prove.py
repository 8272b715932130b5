"""Checks the proofs of a claim, and describes those that the checker accepted."""

import pkgutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from enum import Enum, auto
from functools import cache
from importlib import import_module
from typing import Any

from pfscheck.algorithms.rules import get_rule
from pfscheck.claims import Claim
from pfscheck.claims.printer import Formula
from pfscheck.problems.assumptions import ASSUMPTIONS
from pfscheck.proofs import derivations
from pfscheck.proofs.automatic.run import (
    THOROUGH,
    EarlierClaim,
    ProverEffort,
    find_conflict,
    find_proof,
    specialize_to_rule,
)
from pfscheck.proofs.automatic.formatting import format_multiplier, format_as_claim
from pfscheck.proofs.axioms import AXIOMS
from pfscheck.proofs.checker import ProofDependencies, check_conclusion, check_definedness
from pfscheck.proofs.kernel import Assertion, Fact, Term
from pfscheck.proofs.printing import list_legend_entries, format_statement
from pfscheck.proofs.tactics.lemma import DERIVATIONS, Derivation, Lemma
from pfscheck.proofs.tactics.proof import Proof

STEP_EXPLANATION = (
    "Each step follows by adding up the earlier steps that it names, each multiplied by the factor shown, and dropping "
    "terms that are never negative."
)


class CitationKind(Enum):
    """What a proof step cites."""

    ASSUMPTION = auto()
    AXIOM = auto()
    LEMMA = auto()
    PAPER_RESULT = auto()
    USER_CLAIM = auto()


@dataclass(frozen=True)
class Citation:
    """A step's reference. `key` is an assumption's number, an axiom's name, a lemma's title or a claim id."""

    kind: CitationKind
    key: str


# The tactics identify an axiom or an assumption by its label.
_CITATIONS_BY_LABEL = {
    **{f"axiom {axiom.name}": Citation(CitationKind.AXIOM, axiom.name) for axiom in AXIOMS},
    **{f"Assumption {number}": Citation(CitationKind.ASSUMPTION, str(number)) for number in ASSUMPTIONS},
}


@dataclass(frozen=True)
class ProofLine:
    """One step of a proof, for display.

    Attributes:
        depth: The number of enclosing scopes.
        name: The justification.
        statement: The statement as plain text.
        sources: The labels of the citations. In an automatic proof, the weighted sum of earlier steps instead.
        number: The step number, in an automatic proof only.
        latex: The statement as LaTeX, in an automatic proof only.
        sum_latex: The weighted sum as LaTeX, in an automatic proof only.
        cites: The labels of the citations, in an automatic proof only.
        citations: The citations as values. They are not part of the JSON form.
    """

    depth: int
    name: str
    statement: str
    sources: tuple[str, ...]
    number: int | None = None
    latex: str = ""
    sum_latex: str = ""
    cites: tuple[str, ...] = ()
    citations: tuple[Citation, ...] = ()

    @property
    def is_user_claim(self) -> bool:
        """Whether the step restates an earlier claim of the user, whose id is then `name`."""
        return any(citation.kind is CitationKind.USER_CLAIM for citation in self.citations)

    def to_json(self) -> dict[str, Any]:
        """Return the JSON fields of the step."""
        return {name: value for name, value in vars(self).items() if name != "citations"}


@dataclass(frozen=True)
class ProofSection:
    """The steps that prove one clause or one lemma."""

    title: str
    lines: tuple[ProofLine, ...]


@dataclass(frozen=True)
class CoqCheck:
    """A theorem that Coq `version` accepted, with the axioms that Coq lists for it."""

    version: str
    axioms: tuple[str, ...]
    theorem: str
    statement: str


@dataclass(frozen=True)
class ProofReport:
    """An accepted proof. `rests_on` has the ids of directly cited results, and `supports` the other lemmas."""

    axioms: tuple[str, ...]
    definitions: tuple[str, ...]
    assumptions: tuple[int, ...]
    rests_on: tuple[str, ...]
    supports: tuple[str, ...]
    sections: tuple[ProofSection, ...]
    coq: CoqCheck | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the JSON form, in which the sections are flattened into `steps`."""
        steps = [{"section": section.title, **line.to_json()} for section in self.sections for line in section.lines]
        return {name: value for name, value in asdict(self).items() if name != "sections"} | {"steps": steps}

    @property
    def notation(self) -> list[str]:
        """The definitions of the symbols that the steps use."""
        statements = (line.statement for section in self.sections for line in section.lines)
        return [entry.definition for entry in list_legend_entries(statements)]


@dataclass(frozen=True)
class CheckedProof:
    """The accepted `fact` for one clause and one algorithm, with its `proof`.

    `defined` has the facts that the step size and both sides of the clause are defined.
    """

    fact: Fact
    grounds: tuple[ProofDependencies, ...]
    proof: Proof
    derivation: Derivation | None = None
    defined: tuple[Fact, ...] = ()


@cache
def load_derivations() -> dict[tuple[str, int], Derivation]:
    """Import every module of `derivations`, and return the derivations by claim id and clause index."""
    for module in pkgutil.iter_modules(derivations.__path__):
        import_module(f"{derivations.__name__}.{module.name}")
    return DERIVATIONS


def _check_derivation(claim: Claim, index: int, algorithm: str, vacuous: bool) -> CheckedProof:
    derivation = load_derivations()[claim.id, index]
    clause = claim.clauses[index]
    rule = get_rule(algorithm)
    finished = derivation.run_on_clause(clause)
    fact = finished.facts[0] if claim.any_step else specialize_to_rule(finished.facts[0], clause, rule)
    return CheckedProof(
        fact, (check_conclusion(fact, claim, clause, rule, vacuous=vacuous),), finished.proof, derivation
    )


def search_proof(
    claim: Claim,
    index: int,
    algorithm: str,
    vacuous: bool = False,
    earlier: Sequence[EarlierClaim] = (),
    effort: ProverEffort = THOROUGH,
) -> CheckedProof:
    """Run the prover on one clause, and pass its proof to the checker.

    Args:
        claim: The claim.
        index: The index of the clause.
        algorithm: The name of the step-size rule.
        vacuous: Whether to prove that the hypotheses conflict, instead of the conclusion.
        earlier: Proved claims that the prover may cite.
        effort: The limits of the search.

    Returns:
        The accepted proof.

    Raises:
        ProofError: If the search fails, or the checker rejects the proof.
    """
    clause = claim.clauses[index]
    rule = get_rule(algorithm)
    result = find_conflict(clause, rule) if vacuous else find_proof(clause, rule, earlier, effort)
    definedness = [] if vacuous else check_definedness(result.defined, claim, clause, rule)
    grounds = (check_conclusion(result.fact, claim, clause, rule, vacuous=vacuous), *definedness)
    return CheckedProof(result.fact, grounds, result.proof, defined=result.defined)


def check_claim(claim: Claim, *, vacuous: bool = False) -> list[list[CheckedProof]]:
    """Return the proofs of `claim` by clause and algorithm, from a derivation if one exists and else from the prover.

    With `vacuous`, they prove that the hypotheses conflict. Raises `ProofError` if any proof fails.
    """
    proofs = []
    for index in range(len(claim.clauses)):
        prove_clause = _check_derivation if (claim.id, index) in load_derivations() else search_proof
        proofs.append([prove_clause(claim, index, algorithm, vacuous) for algorithm in claim.algorithms])
    return proofs


@cache
def _find_claim_id(lemma: Lemma) -> str | None:
    """Return the id of the claim that `lemma` proves, or else of the next claim that its module proves."""
    if isinstance(lemma, Derivation):
        return lemma.claim.id
    module = lemma.script.__module__
    line_number = lemma.script.__code__.co_firstlineno
    in_module = [derivation for derivation in load_derivations().values() if derivation.script.__module__ == module]
    following = [derivation for derivation in in_module if derivation.script.__code__.co_firstlineno > line_number]
    return (following or in_module)[0].claim.id if in_module else None


def _traverse_citations(proof: Proof, claim_id: str, visited: set[Lemma | str]) -> Iterator[Lemma | str]:
    """Yield the lemmas that `proof` cites in post-order, without descending into claims other than `claim_id`."""
    for lemma in proof.cited:
        if lemma not in visited:
            visited.add(lemma)
            if isinstance(lemma, Lemma) and _find_claim_id(lemma) in (None, claim_id):
                yield from _traverse_citations(lemma.completed_proof.proof, claim_id, visited)
            yield lemma


def _format_source(source: Lemma | str) -> str:
    if isinstance(source, Derivation):
        return source.claim.id
    return source if isinstance(source, str) else f'"{source.title}"'


def _get_citation(source: Lemma | str) -> Citation:
    if isinstance(source, Derivation):
        return Citation(CitationKind.PAPER_RESULT, source.claim.id)
    return _CITATIONS_BY_LABEL[source] if isinstance(source, str) else Citation(CitationKind.LEMMA, source.title)


def _get_result_citation(source: Lemma | str) -> Citation:
    """Return the citation of the paper's result whose proof contains `source`, or else that of `source`."""
    claim_id = _find_claim_id(source) if isinstance(source, Lemma) else None
    return Citation(CitationKind.PAPER_RESULT, claim_id) if claim_id else _get_citation(source)


def _describe_derivation_steps(proof: Proof) -> Iterator[ProofLine]:
    for step in proof.steps:
        sources = tuple(map(_format_source, step.sources))
        citations = tuple(map(_get_citation, step.sources))
        yield ProofLine(step.depth, step.name, format_statement(step.statement), sources, citations=citations)


def _format_weighted_sum(weights: dict[int, Term]) -> Formula:
    """Return the sum of steps, given `weights` by step number."""
    texts = []
    latexes = []
    for number, weight in sorted(weights.items()):
        multiplier = None if weight == 1 else format_multiplier(weight)
        texts.append(f"{multiplier.text}*({number})" if multiplier else f"({number})")
        latexes.append(rf"{multiplier.latex} \cdot ({number})" if multiplier else f"({number})")
    return Formula(" + ".join(texts).replace("+ -", "- "), " + ".join(latexes).replace("+ -", "- "))


def _describe_automatic_steps(proof: Proof) -> Iterator[ProofLine]:
    numbers: dict[Assertion, int] = {}
    for number, step in enumerate(proof.steps, 1):
        weights: dict[int, Term] = {}
        for weight, source in step.weights:
            weights[numbers[source]] = weights.get(numbers[source], 0) + weight
        numbers[step.statement] = number
        weighted_sum = _format_weighted_sum(weights)
        formula = format_as_claim(step.statement)
        # A step that restates an earlier claim is named by that claim's id.
        if step.name in proof.cited:
            citations: tuple[Citation, ...] = (Citation(CitationKind.USER_CLAIM, step.name),)
        else:
            citations = tuple(map(_get_result_citation, step.sources))
        yield ProofLine(
            depth=step.depth,
            name=step.name,
            statement=formula.text,
            sources=(weighted_sum.text,) if weights else (),
            number=number,
            latex=formula.latex,
            sum_latex=weighted_sum.latex,
            cites=tuple(map(_format_source, step.sources)),
            citations=citations,
        )


def describe_proof(claim: Claim, proofs: list[list[CheckedProof]]) -> ProofReport:
    """Return the report on `proofs` of `claim`, by clause and algorithm. It has the steps of the first algorithm."""
    sections: list[ProofSection] = []
    rests_on: set[str] = set()
    supports: set[str] = set()
    visited: set[Lemma | str] = set()
    for number, (first, *_) in enumerate(proofs, 1):
        if first.derivation:
            visited.add(first.derivation)
        for lemma in _traverse_citations(first.proof, claim.id, visited):
            if isinstance(lemma, str):
                rests_on.add(lemma)
            elif (claim_id := _find_claim_id(lemma)) is None:
                supports.add(lemma.title)
            elif claim_id == claim.id:
                sections.append(
                    ProofSection(lemma.title, tuple(_describe_derivation_steps(lemma.completed_proof.proof)))
                )
            else:
                rests_on.add(claim_id)
        describe_steps = _describe_derivation_steps if first.derivation else _describe_automatic_steps
        title = "The claim" if len(proofs) == 1 else f"Part {number}"
        if not first.derivation and len(claim.algorithms) > 1:
            title += f", for {get_rule(claim.algorithms[0]).title}; each other algorithm has a proof of its own"
        sections.append(ProofSection(title, tuple(describe_steps(first.proof))))
    dependencies = [grounds for clause_proofs in proofs for checked in clause_proofs for grounds in checked.grounds]
    return ProofReport(
        axioms=tuple(axiom.name for axiom in AXIOMS if any(axiom.name in grounds.axioms for grounds in dependencies)),
        definitions=tuple(sorted({name for grounds in dependencies for name in grounds.definitions})),
        assumptions=tuple(sorted({number for grounds in dependencies for number in grounds.assumptions})),
        rests_on=tuple(sorted(rests_on)),
        supports=tuple(sorted(supports)),
        sections=tuple(sections),
    )


def prove_claim(claim: Claim, *, vacuous: bool = False) -> ProofReport:
    """Return the report on the proofs that `check_claim` gives for `claim` and `vacuous`."""
    return describe_proof(claim, check_claim(claim, vacuous=vacuous))
