"""The contents of an export. These tests need no Coq."""

import os
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import pfscheck
from pfscheck.cli import main
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.commands.coq import create_catalog_project
from pfscheck.problems import Linear, SquaredBall
from pfscheck.proofs.axioms import AXIOMS
from pfscheck.proofs.coq.checks import STANDARD_AXIOMS
from pfscheck.proofs.coq.export import MANIFEST_FILE
from pfscheck.proofs.coq.project import ProvedClaim, create_paper_project, read_library_module, to_theorem_name
from tests import manual


def find_theorem_names(text):
    return re.findall(r"^Theorem (\w+)", text, re.M)


def test_each_proved_claim_has_statement_and_qualified_theorem():
    names = sorted(to_theorem_name(subject.id) for subject in CATALOG.values() if subject.proof_goal)
    assert sorted(re.findall(r"\*\)\nDefinition (\w+)_statement :=", read_library_module("Statements"))) == names
    assert (
        sorted(re.findall(r"^Theorem (\w+) : PFS\.Statements\.\1_statement\.$", read_library_module("Theorems"), re.M))
        == names
    )
    assert sorted(find_theorem_names(read_library_module("Theorems"))) == names


def test_claim_without_statement_not_exported():
    with pytest.raises(pfscheck.UsageError, match="does not define lemma_9_statement"):
        create_paper_project([ProvedClaim("lemma-9", replace(CATALOG["lemma-5"].claim, id="lemma-9"), [])])


def test_trusted_files_are_short_and_contain_only_definitions():
    text = read_library_module("Model") + read_library_module("Statements")
    assert len(text.splitlines()) < 600
    assert not re.search(r"\b(Lemma|Theorem|Proof|Ltac) ", re.sub(r"\(\*.*?\*\)", "", text, flags=re.S))
    assert re.findall(r"From PFS Require.*", text) == ["From PFS Require Import Model."]


@pytest.mark.slow
def test_modules_declare_no_axioms_and_require_only_standard_library():
    for name, text in create_catalog_project().modules.items():
        forbidden_commands = (
            r"\b(Admitted|admit|Axioms?|Parameters?|Conjecture|Variables?|Hypothesis|Unset|Declare ML)\b"
        )
        assert not re.search(forbidden_commands, re.sub(r"\(\*\*.*", "", text)), name
        assert set(re.findall(r"^(.*)Require ", text, re.M)) <= {"From Coq ", "From PFS "}, name


def test_kernel_axioms_match_textbook_theorems():
    assert all(axiom.lemmas for axiom in AXIOMS)
    assert {lemma for axiom in AXIOMS for lemma in axiom.lemmas} == set(
        find_theorem_names(read_library_module("Textbook"))
    )


@pytest.mark.parametrize(
    ("name", "round_count", "params"), [("ogd", 3, {"eta": 1}), ("ada", 2, {"c": 12, "eps0": 144})], ids=["ogd", "ada"]
)
def test_example_values_match_reference_implementation(name, round_count, params):
    costs = [Linear(np.array(slope, dtype=float)) for slope in [(-3, -4), (1, 0), (2, 1)][:round_count]]
    problem = pfscheck.Problem(SquaredBall(np.zeros(2), 1), costs, [0, 0], R=2, epsilon=0.75)
    run = pfscheck.run(problem, pfscheck.Params(rho=0.25, **params))
    total_cost = sum(grad @ x for grad, x in zip(run.grad, run.x[:-1], strict=True))
    expected = {f"x {t}": run.x[t - 1] for t in range(2, round_count + 2)}
    if name == "ogd":
        expected |= {"G 3": run.G[-1], "P 3": run.P[-1], "regret 3": total_cost + np.linalg.norm(run.grad.sum(axis=0))}
    else:
        expected |= {"W 2": run.W[-1]}

    statement = re.search(rf"Theorem numbers_of_{name} :(.*?)\.\nProof", read_library_module("Examples"), re.S)[1]
    proved = dict(re.findall(r"(\w+ \d) = ([^\\]*)", statement))
    assert proved.keys() == expected.keys()
    for quantity, text in proved.items():
        numbers = [float(Fraction(literal.replace(" ", ""))) for literal in re.findall(r"-?\d+(?: / \d+)?", text)]
        np.testing.assert_allclose(numbers, np.atleast_1d(expected[quantity]), rtol=1e-13)


def test_partial_export_includes_dependencies_without_coq(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    output_directory = tmp_path / "a b" / "c"
    assert main(["export", "corollary-3", "--out", str(output_directory)]) == 0
    assert f"cd '{output_directory}' && coq_makefile" in capsys.readouterr().out
    files = {path.name: path.read_text(encoding="utf-8") for path in output_directory.iterdir()}
    names = ["theorem_1_feasibility", "corollary_3_regret", "corollary_3_feasibility"]
    assert find_theorem_names(files["Theorems.v"]) == names
    assert re.findall(r"Definition (\w+)_statement", files["Statements.v"]) == names
    assert sorted(files["_CoqProject"].splitlines()[1:]) == sorted(files.keys() - {"_CoqProject", MANIFEST_FILE})


def test_export_replaces_earlier_export_only(tmp_path, capsys):
    for claim_id in ("lemma-1", "lemma-2"):
        assert main(["export", claim_id, "--out", str(tmp_path / "out")]) == 0
    assert find_theorem_names((tmp_path / "out" / "Theorems.v").read_text(encoding="utf-8")) == ["lemma_2"]
    (tmp_path / "Model.v").write_text("mine")
    assert main(["export", "lemma-1", "--out", str(tmp_path)]) == 2
    assert "holds other files" in capsys.readouterr().err
    assert (tmp_path / "Model.v").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "expected_message"),
    [
        (["lemma-1"], "Missing option '--out'"),
        (["lemma-1", "--out", ""], "needs the name of a directory"),
        (["lemma-1", "--out", "file"], "cannot write to file"),
        (["lemma-1", "--out", "file/out"], "cannot write to file/out"),
        (["lemma-7", "--out", "out"], "no claim's id starts with"),
        (["step.abel", "--out", "out"], "has no proof to export"),
        (["--claims", "missing.toml", "--out", "out"], "cannot read missing.toml"),
    ],
)
def test_invalid_request_refused_without_output(arguments, expected_message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["export", *arguments]) == 2
    assert expected_message in capsys.readouterr().err
    assert os.listdir() == ["file"]


def test_manual_quotes_statement_and_names_every_file():
    (quoted,) = manual.extract_code_blocks("docs/trust.md", "coq")
    assert quoted in read_library_module("Statements")
    page = manual.read_page("docs/trust.md")
    names = [f"{module}.v" for module in create_catalog_project(["lemma-1"]).modules]
    assert [name for name in names if f"`{name}`" not in page] == []
    assert [axiom for axiom in STANDARD_AXIOMS if f"`{axiom.rpartition('.')[2]}`" not in page] == []
