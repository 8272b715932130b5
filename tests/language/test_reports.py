"""Each command shows how it parsed a claim, and what the claim's quantities mean."""

import json

import pytest

from pfscheck.claims.statement import parse_statement
from pfscheck.cli import main

MEANING_OF_P_T = "sum of delta_t"


def test_meanings_cover_conditions_and_definitions():
    assert list(parse_statement("P_T <= R", ["rho == 0"]).meanings) == ["R", "rho", "delta_t", "P_T"]
    assert parse_statement("1 <= 2").meanings == {}


def test_audit_shows_reading_and_meanings(tmp_path, capsys):
    claims = tmp_path / "claims.toml"
    claims.write_text(
        "[[claim]]\nid = 'latex'\nsays = '\\calP_T \\leq 0{,}5 R'\nexpect = 'refuted'\n"
        "[[claim]]\nid = 'plain'\nsays = 'T <= 1'\ngiven = 'rho == 0'\nexpect = 'refuted'\n"
    )
    page = tmp_path / "audit.html"
    result = tmp_path / "audit.json"
    assert main(["audit", "--claims", str(claims), "--html", str(page), "--json", str(result), "-j", "1"]) == 0
    output = capsys.readouterr().out
    for line in ("latex: P_T <= 0.5*R  [ogd]", "plain: T <= 1; given rho == 0  [ogd]", f"P_T: {MEANING_OF_P_T}"):
        assert line in output
    claim = json.loads(result.read_text(encoding="utf-8"))["claims"][0]
    assert claim["read_as"] == "P_T <= 0.5*R"
    assert claim["meanings"]["P_T"].startswith(MEANING_OF_P_T)
    html = page.read_text(encoding="utf-8")
    assert "Read as <code>P_T &lt;= 0.5*R</code>" in html
    assert f"<code>P_T</code>: {MEANING_OF_P_T}" in html


@pytest.mark.parametrize("command", ["prove", "falsify"])
@pytest.mark.parametrize("text", ["P_T < 0", r"\calP_T < 0"])
def test_command_shows_meanings(command, text, tmp_path, capsys):
    page = tmp_path / "result.html"
    assert main([command, text, "--html", str(page), "-j", "1"]) == 1
    assert f"P_T: {MEANING_OF_P_T}" in " ".join(capsys.readouterr().out.split())
    assert f"<code>P_T</code>: {MEANING_OF_P_T}" in page.read_text(encoding="utf-8")
