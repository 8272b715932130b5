"""The README's and the docs' examples do what the pages say. Three pages have tests beside their own subjects."""

import re
import runpy
import shlex

import pytest

import pfscheck
from pfscheck.algorithms.rules import parse_rule
from pfscheck.claims import Claim, quantities
from pfscheck.claims.claim import make_clauses
from pfscheck.cli import main
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.proofs.prove import prove_claim
from pfscheck.storage.families import SCHEMAS
from properties.harness import verify_claim
from tests.manual import ROOT, assert_prints, extract_code_blocks, extract_console_sessions, read_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/findings.md", "docs/experiments.md", "docs/formats.md"])
def test_documented_command_prints_documented_output(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    # tests/auditing/test_command.py compares the whole audit with the README.
    commands = {
        command: shown for command, shown in extract_console_sessions(page).items() if command != "pfscheck audit"
    }
    assert commands
    for command, shown in commands.items():
        assert main(shlex.split(command)[1:]) in (0, 1)
        assert_prints(shown, capsys.readouterr().out)


def test_python_examples_run(tmp_path, capsys):
    script = tmp_path / "examples.py"
    script.write_text("\n".join(extract_code_blocks("docs/python.md", "python")), encoding="utf-8")
    assert runpy.run_path(str(script))["learner"].t == 100
    assert capsys.readouterr().out.startswith("100.0 ")


def test_custom_problem_example_runs(tmp_path, capsys):
    (script := tmp_path / "example.py").write_text(
        *extract_code_blocks("docs/your-own-problem.md", "python"), encoding="utf-8"
    )
    assert "theorem-1.regret" in runpy.run_path(str(script))["page"]
    assert "holds: theorem-1.regret" in capsys.readouterr().out


def test_reference_lists_every_public_name():
    modules = [pfscheck, pfscheck.problems, pfscheck.algorithms, pfscheck.oracles, pfscheck.strategies]
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", read_page("docs/python.md")))))
    assert [name for module in modules for name in module.__all__ if name not in listed] == []


def test_experiments_example_runs(capsys):
    (example,) = extract_code_blocks("docs/experiments.md", "python")
    exec(example, {})
    assert float(capsys.readouterr().out) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", [block for block in extract_code_blocks("docs/architecture.md", "python") if "Claim(" in block]
)
def test_architecture_example_claim_is_proved_and_tested(example):
    names = vars(quantities) | {"Claim": Claim, "make_clauses": make_clauses, "parse_rule": parse_rule}
    claim = eval(example.partition(" = ")[2].strip(), names)
    assert prove_claim(claim).sections
    verify_claim(claim, pfscheck.run, claim.algorithms)


@pytest.mark.slow
def test_tighter_bounds_table_matches_example_output(capsys):
    runpy.run_path(str(ROOT / "examples" / "tighter_feasibility.py"))
    rows = capsys.readouterr().out.splitlines()
    assert len(rows) == 3
    assert [row for row in rows if row not in read_page("docs/findings.md")] == []


@pytest.mark.slow
def test_custom_family_example_is_audited(capsys, monkeypatch):
    # Workers that are not forks, as on macOS, have never seen the class.
    monkeypatch.setattr("pfscheck.core.processes._can_fork", lambda: False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "2")
    with pytest.raises(SystemExit) as stopped:
        runpy.run_path(str(ROOT / "examples" / "own_family.py"), run_name="__main__")
    assert stopped.value.code == 0
    assert re.findall(r": (\w+), .* (\d+) violations", capsys.readouterr().out) == [("proved", "0")] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read_page(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read_page(target), re.M)
            assert anchor in ["-".join(re.sub(r"[^\w -]", "", heading).lower().split()) for heading in headings]


def test_manual_covers_every_finding_family_and_page():
    beyond_formal = [subject.id for subject in CATALOG.values() if subject.group != "formal"]
    assert [name for name in beyond_formal if f"`{name}`" not in read_page("docs/findings.md")] == []
    family_tags = [schema.__struct_config__.tag for schema in SCHEMAS.values()]
    assert [name for name in family_tags if f"`{name}`" not in read_page("docs/formats.md")] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in read_page("README.md")] == []


def test_top_level_public_names():
    calls = {"audit", "certify", "check", "check_trace", "falsify", "parametrize_with_checks", "prove", "reproduce"}
    calls |= {"run", "step"}
    assert set(pfscheck.__all__) == calls | {"AssumptionError", "Case", "Learner", "Params", "Problem", "UsageError"}
    assert all(callable(getattr(pfscheck, name)) for name in pfscheck.__all__)
