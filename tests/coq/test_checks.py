"""A build verifies the reported statement of each theorem, and the assumptions of every declaration."""

from dataclasses import replace

import pytest

from pfscheck.cli import main
from pfscheck.commands import coq as coq_command
from pfscheck.proofs.coq.build import check_project, find_coq
from pfscheck.proofs.coq.checks import (
    AXIOM_CHECK,
    STANDARD_AXIOMS,
    STATEMENT_CHECK,
    CoqCheckError,
    parse_axioms,
    parse_declarations,
)
from pfscheck.proofs.coq.project import Project, Theorem, read_library_module

TRUE_STATEMENT = "forall run : Run, G 0 <= 0"
FALSE_STATEMENT = "forall run : Run, G 0 < 0"
FALSE_PROOF = "intros run. unfold G. cbn [sum_to]. destruct contradiction."


def check_small_project(statement, proof, proofs_source="", statements_source="", extra_modules=None):
    """Check one theorem whose module imports Proofs.v last, and does not qualify the name of its statement."""
    extra_modules = extra_modules or {}
    header = "From PFS Require Import Model.\n"
    modules = {
        "Model": read_library_module("Model"),
        **extra_modules,
        "Statements": f"{header}{statements_source}\nDefinition claim_statement := {statement}.\n",
        "Proofs": f"{header}{proofs_source}\n",
        "Theorems": "From PFS Require Import Model Statements Proofs.\n"
        f"Theorem claim : claim_statement.\nProof. {proof} Qed.\n",
    }
    return check_project(find_coq(), Project(modules, {"claim": Theorem("claim", statement)}))["claim"]


@pytest.mark.slow
def test_valid_theorem_accepted(cached_library):
    check = check_small_project(TRUE_STATEMENT, "intros run. apply Rle_refl.")
    assert check.statement == TRUE_STATEMENT
    assert set() < set(check.axioms) <= set(STANDARD_AXIOMS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("proofs_source", "statements_source", "proof"),
    [
        pytest.param("Definition claim_statement := True.", "", "exact I.", id="statement"),
        pytest.param("Notation \"'claim_statement'\" := True.", "", "exact I.", id="statement-by-notation"),
        pytest.param(
            "", "Definition G {run : Run} (n : nat) := 0 - 1.", "intros run. apply Rlt_minus, Rlt_0_1.", id="model"
        ),
        pytest.param("", 'Notation "a < b" := (Rle a b) : R_scope.', "intros run. apply Rle_refl.", id="notation"),
    ],
)
def test_shadowed_name_rejected(proofs_source, statements_source, proof, cached_library):
    with pytest.raises(CoqCheckError, match=STATEMENT_CHECK):
        check_small_project(FALSE_STATEMENT, proof, proofs_source, statements_source)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("proofs_source", "expected_entry"),
    [
        pytest.param("Lemma contradiction : False. Admitted.", "Proofs.contradiction", id="admitted"),
        pytest.param(
            "Unset Guard Checking. Fixpoint loop (n : nat) : False := loop n. Definition contradiction := loop O.",
            "Proofs.loop",
            id="guard",
        ),
        pytest.param(
            "Unset Positivity Checking. Inductive negative := wrap (_ : negative -> False). Set Positivity Checking.\n"
            "Definition refute (v : negative) : False := let (h) := v in h v.\n"
            "Definition contradiction := refute (wrap refute).",
            "Proofs.negative",
            id="positivity",
        ),
        pytest.param(
            "Module Classical_Prop. Axiom classic : False. End Classical_Prop.\n"
            "Definition contradiction := Classical_Prop.classic.",
            "Proofs.Classical_Prop.classic",
            id="standard-name-in-submodule",
        ),
        pytest.param(
            "Axiom contradiction : False. Global Set Printing Depth 1.", "Proofs.contradiction", id="printing-depth"
        ),
    ],
)
def test_nonstandard_assumption_rejected(proofs_source, expected_entry, cached_library):
    with pytest.raises(CoqCheckError, match=f"(?s)assumes.*{expected_entry}"):
        check_small_project(FALSE_STATEMENT, FALSE_PROOF, proofs_source)


@pytest.mark.slow
def test_disabled_universe_check_rejected(cached_library):
    source = "Unset Universe Checking. Definition U := Type. Definition cyclic : U := U. Set Universe Checking."
    with pytest.raises(CoqCheckError, match=r"(?s)assumes.*Proofs\.cyclic"):
        check_small_project(TRUE_STATEMENT, "pose (unused := cyclic). intros run. apply Rle_refl.", source)


@pytest.mark.slow
def test_axiom_with_standard_short_name_rejected(cached_library):
    modules = {"Classical_Prop": "Axiom classic : False.\n"}
    source = "From PFS Require Classical_Prop.\nDefinition contradiction := PFS.Classical_Prop.classic."
    with pytest.raises(CoqCheckError, match=AXIOM_CHECK):
        check_small_project(FALSE_STATEMENT, FALSE_PROOF, source, extra_modules=modules)


@pytest.mark.slow
def test_unused_assumptions_in_library_rejected(cached_library):
    source = "Example first : False. Admitted.\nModule Inner. Local Axiom second : False. End Inner.\n"
    with pytest.raises(CoqCheckError) as error:
        check_small_project(TRUE_STATEMENT, "intros run. apply Rle_refl.", extra_modules={"Textbook": source})
    assert "Textbook.first" in str(error.value)
    assert "Textbook.Inner.second" in str(error.value)


@pytest.mark.slow
def test_audit_rejects_admitted_example(exported_project, cached_library, monkeypatch, capsys):
    prefix, _, _ = exported_project.modules["Examples"].rpartition("Proof.")
    project = replace(exported_project, modules=exported_project.modules | {"Examples": f"{prefix}Admitted.\n"})
    monkeypatch.setattr(coq_command, "create_audit_project", lambda audit: project)
    assert main(["audit", "lemma-2", "--profile", "quick", "--cases", "5", "-j", "1", "--coq"]) == 4
    assert "Examples.numbers_of_ada" in capsys.readouterr().err


@pytest.mark.slow
def test_user_claim_with_different_statement_rejected(cached_library, monkeypatch, capsys):
    create_user_project = coq_command.create_user_project

    def create_mismatched_project(claims):
        project = create_user_project(claims)
        ((claim_id, theorem),) = project.theorems.items()
        statement = theorem.statement.replace("0 <= G T", "1 <= G T")
        assert statement != theorem.statement
        return replace(project, theorems={claim_id: replace(theorem, statement=statement)})

    monkeypatch.setattr(coq_command, "create_user_project", create_mismatched_project)
    assert main(["prove", "G_T >= 0", "--profile", "quick", "--cases", "5", "-j", "1", "--coq"]) == 4
    assert STATEMENT_CHECK in capsys.readouterr().err


@pytest.mark.parametrize(
    "output",
    [
        "",
        "Classical_Prop.classic : False",
        "Theory:\nSet is impredicative\nAxioms:\nClassical_Prop.classic : False",
        "Axioms:\nClassical_Prop.classic : False\nTheory:\nType hierarchy is collapsed (logic is inconsistent)",
        "Axioms:\nclassic : False",
    ],
)
def test_unexpected_assumption_output_rejected(output):
    with pytest.raises(CoqCheckError):
        parse_axioms(output)


def test_empty_declaration_list_rejected():
    assert parse_declarations("M", "PFS.M:\n\nb':\n  (x : nat)\nN.a: Set") == ["N.a", "b'"]
    with pytest.raises(CoqCheckError):
        parse_declarations("M", "PFS.M:\n")
