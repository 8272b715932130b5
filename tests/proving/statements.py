"""Read the statement lists in this directory. Each line is `conclusion; condition; ... @ rule`."""

from pathlib import Path

from pfscheck.algorithms import ALGORITHMS
from pfscheck.claims.statement import parse_statement


def parse_arguments(line):
    """Return the keyword arguments of `parse_statement` and `pfscheck.prove` for `line`."""
    body, _, rule = (field.strip() for field in line.partition("@"))
    text, *given = (field.strip() for field in body.split(";"))
    arguments = {"text": text, "given": given}
    if rule:
        arguments["algorithm" if rule in ALGORITHMS else "step"] = rule
    return arguments


def parse_line(line):
    """Return the parsed statement of `line`."""
    return parse_statement(**parse_arguments(line))


def read_statement_lines(name):
    """Return the lines of the file `name` in this directory, without blank lines and comments."""
    lines = Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]
