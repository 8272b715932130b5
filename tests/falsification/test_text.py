"""The values of valid claim text, and the error messages for invalid text."""

import re
from pathlib import Path

import pytest
from flint import fmpq

import pfscheck
from pfscheck.claims.exact_values import evaluate_expression
from pfscheck.claims.statement import parse_statement


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*T^2 + 1", 19),
        ("-T^2", -9),
        ("T**-1*6", 2),
        ("12/T/2 - 1 - 1", 0),
        ("0.1 + 0.2", fmpq(3, 10)),
        ("2 × T − 1e-1", fmpq(59, 10)),
        ("max(T, 1, 5) + min(T, T) + abs(-T) + sqrt(T + 1) + exp(0) + log(1)", 14),
        ("+".join(["T"] * 900), 2700),
    ],
    ids=lambda value: str(value)[:20],
)
def test_expression_has_expected_exact_value(text, value):
    assert evaluate_expression(parse_statement(f"{text} ≤ 0").clause.conclusion.lhs, lambda name: fmpq(3)) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T^2 <= regrett", "did you mean regret? (column 8"),
        ("g_T <= 0", "the words are"),
        ("gap_y <= 0", "unknown word"),
        ("regret", "no comparison"),
        ("regret =< 1", "written <="),
        ("0 <= rho <= 1", "second comparison"),
        ("regret <=", "column 10"),
        ("1 <= (regret", "never closed"),
        ("regret <= R 2", "needs its *"),
        ("regret <= c", "ogd has no c"),
        ("", "empty"),
        ("T <= 1e999", "1e300"),
        ("T <= 1e99999999999999999999", "1e300"),
        ("T <= " + "7" * 200, "significant digits"),
        ("T <= 0x10", "not a decimal"),
        ("T <= True", "unknown word"),
        ("T <= T/(1 - 1)", "divides by zero"),
        ("T <= sqrt(-1)", "no value"),
        ("T <= 9**9**9**9", "tower"),
        ("T <= (9**99)**99", "1e300"),
        ("T <= exp(exp(exp(9)))", "1e300"),
        ("T <= T**99999", "exponent"),
        ("T <= " + "(" * 500 + "T" + ")" * 500, "nesting"),
        ("T <= " + "-" * 1900 + "T", "nesting"),
        ("T <= T" + " + T" * 600, "2,000"),
        ("T <= sqrt(T, T)", "one argument"),
        ("T <= T // 2", "operator"),
        ("T <= T.real", "not allowed"),
        ("T <= open(T)", "unknown function"),
        ("T <= print('x')", "not allowed"),
    ],
    ids=lambda value: value[:20],
)
def test_invalid_text_gives_one_line_error(text, message):
    with pytest.raises(pfscheck.UsageError, match=re.escape(message)) as error:
        parse_statement(text)
    assert len(str(error.value).splitlines()) == 1


def test_per_round_condition_selects_rounds_only_for_per_round_inequality():
    per_round, whole_run = (
        parse_statement(text, ["t > 1", "0 < rho <= 1"]).clause for text in ("g_t <= 0", "regret <= 0")
    )
    assert [len(per_round.when), len(per_round.given), len(whole_run.when), len(whole_run.given)] == [1, 2, 0, 3]


def test_front_end_does_not_evaluate_text():
    forbidden = re.compile(r"\b(sympify|parse_expr|n?simplify|eval|exec)\b")
    package_directory = Path(pfscheck.__file__).parent
    sources = [*package_directory.glob("claims/*.py"), *package_directory.glob("language/*.py")]
    assert {path.name for path in sources if forbidden.search(path.read_text(encoding="utf-8"))} == set()
