"""Assemble a Coq project from the library, the statements of the selected claims, and their proofs."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from pfscheck.algorithms.program import PAPER_UPDATE
from pfscheck.claims import Claim
from pfscheck.core.errors import UsageError
from pfscheck.proofs.coq.lemmas import render_lemma
from pfscheck.proofs.coq.records import ProofGraph
from pfscheck.proofs.coq.update import render_update_module
from pfscheck.proofs.kernel import Fact
from pfscheck.proofs.prove import CheckedProof

PROJECT_FILE = "_CoqProject"
BASE_MODULES = ("Model", "Vectors", "Convex", "Textbook", "Terms", "Logic", "Kernel", "Clauses", "Meaning")

PROOFS_HEADER = """(* Written by pfscheck from its kernel's record of each proof. None of it needs to be trusted. *)

From Coq Require Import List String.
From PFS Require Import Model Vectors Textbook Terms Logic Kernel Meaning.
From PFS Require Clauses.
Import ListNotations.
Open Scope string_scope.
Open Scope R_scope."""
_USER_STATEMENTS_HEADER = """(* Each claim in the terms of Model.v, followed by its definedness conditions. *)

From PFS Require Import Model."""
_USER_THEOREMS_HEADER = "From PFS Require Statements Proofs."


@dataclass(frozen=True)
class ProvedClaim:
    """A claim with its proofs, indexed by clause and then by algorithm.

    If `vacuous`, each proof shows that the hypotheses of its clause are contradictory.
    """

    id: str
    claim: Claim
    proofs: Sequence[Sequence[CheckedProof]]
    vacuous: bool = False


@dataclass(frozen=True)
class Theorem:
    """The `name` of a theorem in Theorems.v, and the text of its `statement` as it is reported."""

    name: str
    statement: str


@dataclass(frozen=True)
class Project:
    """The source text of each of the `modules`, in dependency order, and the `theorems` by claim id."""

    modules: dict[str, str]
    theorems: dict[str, Theorem]

    @property
    def files(self) -> dict[str, str]:
        """The text of each file by name. _CoqProject is last, so that a partly written project cannot be built."""
        sources = {f"{module}.v": source for module, source in self.modules.items()}
        return {**sources, PROJECT_FILE: "\n".join(["-Q . PFS", *sources, ""])}


@cache
def read_library_module(module: str) -> str:
    """Return the source text of library/`module`.v."""
    return (files(__package__) / "library" / f"{module}.v").read_text(encoding="utf-8")


def to_theorem_name(claim_id: str) -> str:
    """Return `claim_id` with an underscore for each character that is not an ASCII letter or digit."""
    return re.sub(r"[^A-Za-z0-9]", "_", claim_id)


def _split_paragraphs(module: str) -> list[tuple[str | None, str]]:
    """Return each paragraph of Statements.v or Theorems.v, preceded by the name of its theorem or None."""
    pattern = r"^Definition (\w+)_statement :=" if module == "Statements" else r"^Theorem (\w+) :"
    paragraphs = []
    for text in read_library_module(module).strip().split("\n\n"):
        match = re.search(pattern, text, re.MULTILINE)
        paragraphs.append((match[1] if match else None, text))
    return paragraphs


def _join_paragraphs(paragraphs: Iterable[str]) -> str:
    return "\n\n".join(paragraphs) + "\n"


def _filter_module(module: str, theorem_names: Collection[str]) -> str:
    return _join_paragraphs(text for name, text in _split_paragraphs(module) if name is None or name in theorem_names)


def find_required_theorems(name: str) -> set[str]:
    """Return `name` and the theorems that its proof in Theorems.v uses, transitively."""
    theorems = dict(_split_paragraphs("Theorems"))
    identifiers = set(re.findall(r"\w+", theorems.get(name, "")))
    dependencies = identifiers.intersection(theorems) - {name}
    return {name}.union(*map(find_required_theorems, dependencies))


def _render_base_modules(graph: ProofGraph, lemmas: Sequence[str]) -> dict[str, str]:
    proofs = _join_paragraphs([PROOFS_HEADER, "\n".join(graph.render_definitions()), *lemmas])
    return {module: read_library_module(module) for module in BASE_MODULES} | {"Proofs": proofs}


def create_paper_project(claims: Sequence[ProvedClaim]) -> Project:
    """Return the project for `claims` of the paper. The lemma for clause n of a claim is named NAME_n.

    The statements are those of library/Statements.v. Raises `UsageError` if a claim has none there.
    """
    graph = ProofGraph()
    lemmas = []
    theorems = {}
    definitions = dict(_split_paragraphs("Statements"))
    for proved in claims:
        name = to_theorem_name(proved.id)
        if name not in definitions:
            raise UsageError(f"{proved.id} cannot be exported, since Statements.v does not define {name}_statement")
        theorems[proved.id] = Theorem(name, definitions[name].partition(":= ")[2].removesuffix("."))
        for number, (clause, proofs) in enumerate(zip(proved.claim.clauses, proved.proofs, strict=True), 1):
            facts = [[checked.fact] for checked in proofs]
            lemmas.append(render_lemma(graph, f"{name}_{number}", proved.claim, clause, facts, proved.vacuous).source)
    names = [theorem.name for theorem in theorems.values()]
    modules = _render_base_modules(graph, lemmas) | {
        "Statements": _filter_module("Statements", names),
        "Update": render_update_module(PAPER_UPDATE),
        "Runs": read_library_module("Runs"),
        "Examples": read_library_module("Examples"),
        "Theorems": _filter_module("Theorems", names),
    }
    return Project(modules, theorems)


def _collect_side_conditions(checked: CheckedProof) -> list[Fact]:
    """Return the distinct facts that make the claim well defined, except comparisons of two rationals."""
    facts = {fact.statement: fact for fact in checked.defined}
    return [
        fact
        for statement, fact in facts.items()
        if not all(getattr(side, "is_Rational", False) for side in statement[::2])
    ]


def create_user_project(claims: Sequence[ProvedClaim]) -> Project:
    """Return the project for a user's `claims`, each with one clause and one algorithm, with generated statements.

    Of the user's text, only the ASCII letters and digits of each id are copied to the files.
    """
    graph = ProofGraph()
    lemmas = []
    theorems: dict[str, Theorem] = {}
    statements = [_USER_STATEMENTS_HEADER]
    proofs = [_USER_THEOREMS_HEADER]
    for proved in claims:
        name = f"claim_{to_theorem_name(proved.id)}"
        while any(name == theorem.name for theorem in theorems.values()):
            name += "_"
        (clause,) = proved.claim.clauses
        ((checked,),) = proved.proofs
        facts = [checked.fact, *_collect_side_conditions(checked)]
        lemma = render_lemma(graph, name, proved.claim, clause, [facts], proved.vacuous)
        lemmas.append(lemma.source)
        theorems[proved.id] = Theorem(name, lemma.statement)
        statements.append(f"Definition {name}_statement := {lemma.statement}.")
        proofs.append(f"Theorem {name} : PFS.Statements.{name}_statement.\nProof. exact PFS.Proofs.{name}. Qed.")
    modules = _render_base_modules(graph, lemmas) | {
        "Statements": _join_paragraphs(statements),
        "Theorems": _join_paragraphs(proofs),
    }
    return Project(modules, theorems)
