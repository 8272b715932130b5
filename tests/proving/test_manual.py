"""The examples in docs/stating-your-own-claim.md produce the documented output."""

import re
import shlex

import pytest

from pfscheck.claims.parser import VOCABULARY
from pfscheck.claims.statement import parse_statement
from pfscheck.cli import main
from pfscheck.cli.falsify import QUANTITY_HELP
from tests.manual import assert_prints, extract_code_blocks, extract_console_sessions, read_page

PAGE = "docs/stating-your-own-claim.md"


@pytest.mark.slow
def test_commands_print_documented_lines(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "claims.toml").write_text(*extract_code_blocks(PAGE, "toml"), encoding="utf-8")
    commands = extract_console_sessions(PAGE)
    assert len(commands) >= 9
    for command, expected_lines in commands.items():
        arguments = shlex.split(command)[1:]
        # Worker processes only add startup time; the result does not depend on their number.
        if arguments[0] != "replay":
            arguments += ["-j", "1"]
        main(arguments)
        assert_prints(expected_lines, "".join(capsys.readouterr()))
    assert r"\begin{proof}" in (tmp_path / "proof.tex").read_text(encoding="utf-8")


def test_python_example_runs(capsys):
    exec(*extract_code_blocks(PAGE, "python"), {})
    assert "left side" in capsys.readouterr().out


def test_spellings_parse_as_documented():
    rows = re.findall(
        r"^\| `(.*)` \| `(.*)` \|$", read_page(PAGE).partition("| written |")[2].partition("\n\n")[0], re.M
    )
    assert len(rows) == 5
    assert [parse_statement(spelling, algorithm="ada").reading for spelling, _ in rows] == [
        canonical for _, canonical in rows
    ]


def test_every_quantity_documented():
    table = read_page(PAGE).partition("## Words")[2].partition("## ")[0]
    assert [name for name in VOCABULARY if f"`{name}`" not in table] == []
    assert set(VOCABULARY) - set(re.findall(r"\w+", QUANTITY_HELP)) == set()
