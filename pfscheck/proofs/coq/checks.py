"""The Coq modules that a build adds to a project to verify its statements and axioms, and parsers of their output.

These modules load the proofs without importing them, so no name or notation of a proof is in scope.
"""

import re
from collections.abc import Iterable, Mapping

from pfscheck.proofs.coq.project import Project

# The axioms of the standard library's real numbers, the excluded middle, and choice.
STANDARD_AXIOMS = (
    "ClassicalDedekindReals.sig_forall_dec",
    "ClassicalDedekindReals.sig_not_dec",
    "ClassicalEpsilon.constructive_indefinite_description",
    "Classical_Prop.classic",
    "FunctionalExtensionality.functional_extensionality_dep",
)
STATEMENT_CHECK = "StatementCheck"
DECLARATION_LIST = "DeclarationList"
AXIOM_CHECK = "AxiomCheck"
# The number of characters of Coq's output that an error message quotes.
MAX_QUOTED_LENGTH = 2000
# A loaded module can change these options globally, and a small value would abbreviate the output.
_RESET_PRINTING = ("Set Printing Depth 1000000.", "Set Printing Width 120.")


class CoqCheckError(RuntimeError):
    """Coq rejected a project. The kernel had accepted every proof, so this is a bug in pfscheck and not a verdict."""


def render_statement_check(project: Project) -> str:
    """Return a module that compiles only if each theorem of `project` proves the statement that is reported for it.

    The reported text is elaborated before any proof is loaded, and with Model.v imported last. It must be convertible
    with the definition in Statements.v, and with the type of the theorem in Theorems.v.
    """
    theorems = project.theorems.values()
    lines = ["From PFS Require Import Statements Model."]
    for theorem in theorems:
        lines.append(f"Definition {theorem.name}_reported : Prop := {theorem.statement}.")
        lines.append(f"Check (eq_refl : {theorem.name}_reported = PFS.Statements.{theorem.name}_statement).")
    lines.append("From PFS Require Theorems.")
    for theorem in theorems:
        lines.append(f"Definition {theorem.name}_checked : {theorem.name}_reported := PFS.Theorems.{theorem.name}.")
    if "Examples" in project.modules:
        lines.append("From PFS Require Examples.")
        lines.append("Definition minimisers : PFS.Statements.minimisers_exist := PFS.Examples.minimisers_do_exist.")
    return "\n".join([*lines, ""])


def render_declaration_list(modules: Iterable[str]) -> str:
    """Return a module that writes the declarations of each of `modules` to the file MODULE.out."""
    modules = list(modules)
    commands = (f'Redirect "{module}" Print Namespace PFS.{module}.' for module in modules)
    return "\n".join([f"From PFS Require {' '.join(modules)}.", *_RESET_PRINTING, *commands, ""])


def parse_declarations(module: str, output: str) -> list[str]:
    """Return the sorted names in `output`, the result of `Print Namespace` for `module`, relative to that module."""
    _, _, entries = output.partition(f"PFS.{module}:")
    names = re.findall(r"^(\S+):", entries, re.MULTILINE)
    if not names:
        raise CoqCheckError(f"Coq listed no declaration of {module}.v: {output[-MAX_QUOTED_LENGTH:]}")
    return sorted(names)


def render_axiom_check(declarations: Mapping[str, Iterable[str]]) -> str:
    """Return a module that writes the assumptions of `declarations`, names by module, to the file AxiomCheck.out.

    Coq prints the shortest name of each axiom. The module therefore compiles only if each name in `STANDARD_AXIOMS`
    denotes the same constant before and after the project is loaded.
    """
    libraries = sorted({axiom.partition(".")[0] for axiom in STANDARD_AXIOMS})
    axioms = list(enumerate(STANDARD_AXIOMS))
    lines = [
        f"From Coq Require {' '.join(libraries)}.",
        *(f"Definition axiom_{index} := @{axiom}." for index, axiom in axioms),
        f"From PFS Require {' '.join(declarations)}.",
        *(f"Check (eq_refl : axiom_{index} = @{axiom})." for index, axiom in axioms),
        # `Print Assumptions` takes about as long for one term that references every declaration as for one theorem.
        "Definition declarations :=",
        *(f"  let unused := @PFS.{module}.{name} in" for module, names in declarations.items() for name in names),
        "  tt.",
        *_RESET_PRINTING,
        f'Redirect "{AXIOM_CHECK}" Print Assumptions declarations.',
    ]
    return "\n".join([*lines, ""])


def parse_axioms(output: str) -> tuple[str, ...]:
    """Return the sorted axioms in `output`, the result of `Print Assumptions`.

    Raises `CoqCheckError` if it has any other entry than `STANDARD_AXIOMS`. Coq also prints an entry for each
    definition that was accepted with the guard, positivity or universe check disabled.
    """
    heading, *entries = re.split(r"\n+(?=\S)", output.strip())
    axioms = [entry.split()[0] for entry in entries]
    unexpected = [entry for axiom, entry in zip(axioms, entries, strict=True) if axiom not in STANDARD_AXIOMS]
    if heading.strip() != "Axioms:":
        unexpected.insert(0, heading)
    if unexpected:
        details = "\n".join(unexpected)[:MAX_QUOTED_LENGTH]
        raise CoqCheckError(f"the project assumes more than the axioms of Coq's standard library: {details}")
    return tuple(sorted(axioms))
