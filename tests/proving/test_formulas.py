"""A formula parses to the same relation in every notation, and invalid text gives a one-line error."""

import random
import re
import tomllib
from pathlib import Path

import pytest

from pfscheck import UsageError
from pfscheck.algorithms.rules import ADA, ADA_CURRENT, parse_rule
from pfscheck.claims.statement import parse_statement
from pfscheck.language.errors import ErrorKind, FormulaError
from tests.samples import choose_sample_size

DISPLAYED = tomllib.loads(Path(__file__).with_name("displayed.toml").read_text(encoding="utf-8"))["bound"]


def assert_same_relation(spelling, canonical, algorithm="ada"):
    first, second = (parse_statement(text, algorithm=algorithm).clause.conclusion for text in (spelling, canonical))
    assert first.rel_op == second.rel_op
    assert [(one - other).doit().expand() for one, other in zip(first.args, second.args, strict=True)] == [0, 0]


@pytest.mark.parametrize("bound", DISPLAYED, ids=lambda bound: bound["plain"][:30])
def test_displayed_latex_bound_equals_plain_form(bound):
    assert_same_relation(bound["latex"], bound["plain"], bound["algorithm"])


@pytest.mark.parametrize(
    ("spelling", "canonical"),
    [
        ("Reg_T ≤ 2R²/c + ρ√T", "regret <= 2*R**2/c + rho*sqrt(T)"),
        ("ξ ≥ σ²/(2G_g²)", "xi >= sigma**2/(2*G_g**2)"),
        ("𝒢_T + ε₀ > 0", "G_T + eps0 > 0"),
        (r"\mathcal{G}_T + \epsilon_0 \geq \tfrac12 \eta_T", "G_T + eps0 >= eta_T/2"),
        (r"g(x_t) \leq 2RG_g e^{-\sigma^2(t-1)/(2G_g^2)}", "g_t <= 2*R*G_g*exp(-sigma**2*(t-1)/(2*G_g**2))"),
        (r"$\sum_{t=1}^T [g(x_t)]_+ \leq \sqrt[3]{T}$", "sum(max(g_t, 0)) <= T**(1/3)"),
        (r"g(x_t) \leq 0,\ \forall t", "g_t <= 0"),
        (r"\sum_t b_t/\sqrt{S_t} \leq \sqrt{S_{T+1}}", "sum(grad_norm_t**2/sqrt(eps0+G_before)) <= sqrt(eps0+G_T)"),
        (r"S_{t+1} - S_1 = \max_t \norm{\nabla f_t(x_t)}", "G_t == M_T"),
        ("|g_t| < 2^-1", "abs(g_t) < 0.5"),
    ],
)
def test_alternative_spelling_equals_plain_form(spelling, canonical):
    assert_same_relation(spelling, canonical)
    assert parse_statement(spelling, algorithm="ada").reading


def test_latex_step_sizes_select_built_in_rules():
    latex_step = r"\eta_t = c/\sqrt{\epsilon_0 + \sum_{i<t}\norm{\nabla f_i(x_i)}^2}"
    assert [*map(parse_rule, (latex_step, r"c / \sqrt{S_t}", r"\frac{c}{\sqrt{S_{t+1}}}"))] == [ADA, ADA, ADA_CURRENT]


def test_chained_condition_keeps_every_comparison():
    for text in (r"\rho := \epsilon/\sqrt{T} \geq 0", r"\rho \in (0, 1]"):
        assert len(parse_statement("regret <= 1", [text]).clause.given) == 2


@pytest.mark.parametrize(
    "side", ["1/2R", "√2R", "log T/2", "T^-1 R", r"\sum_t g_t + \delta_t", r"2\frac{1}{2}", "{R + T}c"]
)
def test_ambiguous_formula_is_rejected(side):
    with pytest.raises(FormulaError) as error:
        parse_statement(f"0 <= {side}", algorithm="ada")
    assert error.value.kind == ErrorKind.AMBIGUOUS


@pytest.mark.parametrize("name", ["epsilon_1", "g_T", "delta_T", "Delta_t", "dist_T", "a_t", "eta_2", "beta", "g(R)"])
def test_different_quantity_gets_no_spelling_suggestion(name):
    with pytest.raises(UsageError, match="unknown") as error:
        parse_statement(f"{name} <= 1")
    assert "did you mean" not in str(error.value)


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        (r"\sqrt{", "}"),
        (r"\frac{1}{", "}"),
        ("√(", ")"),
        ("∑", ""),
        ("[", "]_+"),
        ("log ", ""),
        ("e^", ""),
        ("sum(", ")"),
    ],
)
def test_nesting_limit_applies_to_each_construct(opening, closing):
    with pytest.raises(UsageError, match="nesting"):
        parse_statement(f"0 <= {opening * 150}T{closing * 150}")


SPELLINGS = r"""
R T t d c e eta rho g_t G_T S_t b_t regret 0 1 2 .5 1e3 00 sqrt sum max log abs exp dist + - * / ** ^ _
( ) ( ) { } { } [ ] | , . <= >= = := < ∈ √ ∛ ∑ ² ₀ ⁻ ½ η ξ ‖ ∇ ٣ é \frac \sqrt \left \rev{ \underbrace{
\sum_t \, \\ \ $ & ]_+ \mathrm \label{ 9**999 lambda if ' # ;
"""
FRAGMENTS = [*SPELLINGS.split(), *" \n\0\u2028\ud800"]


def generate_corrupt_text(rng):
    if rng.random() < 0.5:
        fragments = rng.choices(FRAGMENTS, k=rng.randrange(1, 7))
        return rng.choice(["", " "]).join(fragments) + rng.choice(["<= T", "<= T", ""])
    fragments = re.findall(r"\\?\w+|.", rng.choice(DISPLAYED)["latex"], re.S)
    for _ in range(rng.randrange(1, 3)):
        start = rng.randrange(len(fragments))
        fragments[start : start + rng.randrange(2)] = rng.choices(FRAGMENTS, k=rng.randrange(2))
    return "".join(fragments)


def test_corrupted_bound_round_trips_or_gives_one_line_error():
    seeds = range(choose_sample_size(500, 1500))
    parsed_count = 0
    error_messages = []
    for text in (generate_corrupt_text(random.Random(seed)) for seed in seeds):
        for reader, argument in (
            (parse_rule, text.partition("<=")[0]),
            (lambda formula: parse_statement(formula, algorithm="ada"), text),
        ):
            try:
                result = reader(argument)
            except UsageError as error:
                error_messages.append(str(error))
                continue
            parsed_count += 1
            if reader is parse_rule:
                assert parse_rule(result.step) == result
            elif result.read_as:
                assert_same_relation(text, result.read_as[0])
    assert [message for message in error_messages if len(message.splitlines()) != 1] == []
    assert min(parsed_count, len(error_messages)) > len(seeds) / 20
