"""A random formula has the same value in every notation, and arbitrary text raises only `UsageError`."""

import ast
import random
import re

import numpy as np
import pytest
from flint import fmpq

from pfscheck import UsageError
from pfscheck.algorithms.rules import compile_formula, parse_rule
from pfscheck.claims.exact_values import evaluate_expression
from pfscheck.claims.statement import parse_statement
from pfscheck.language.errors import FormulaError
from pfscheck.language.formula import read_formula
from pfscheck.language.printer import format_canonical
from tests.language.random_formulas import NOTATIONS, VALUES, Printer, evaluate_tree, generate_tree
from tests.samples import choose_sample_size

MAX_TREE_DEPTH = 4


def generate_examples(notation, count):
    """Yield the text and the value of each seeded formula that has a finite real value."""
    for seed in range(count):
        rng = random.Random(seed)
        tree = generate_tree(rng, MAX_TREE_DEPTH)
        try:
            value = evaluate_tree(tree)
        except ArithmeticError, ValueError:
            continue
        if abs(value) < 1e100:
            yield Printer(rng, notation).format_tree(tree), value


@pytest.mark.slow
@pytest.mark.parametrize("notation", NOTATIONS)
def test_step_size_has_value_of_printed_tree(notation):
    examples = list(generate_examples(notation, choose_sample_size(400, 4000)))
    assert len(examples) > 300
    for text, expected in examples:
        formula = read_formula(text, "the formula", VALUES)
        for spelling in (text, formula.code, format_canonical(formula.tree)):
            with np.errstate(all="ignore"):
                assert compile_formula(spelling)(VALUES) == pytest.approx(expected, rel=1e-9), text


@pytest.mark.parametrize("notation", NOTATIONS)
def test_claim_has_value_of_printed_tree(notation):
    compared_count = 0
    for text, expected in generate_examples(notation, choose_sample_size(60, 600)):
        try:
            side = parse_statement(f"{text} <= 0", algorithm="ada").clause.conclusion.lhs
        except FormulaError as error:
            # Only a claim has limits on its constants and exponents.
            assert error.kind.name == "LIMIT", text  # noqa: PT017
            continue
        value = evaluate_expression(side, lambda name: fmpq(*VALUES[name].as_integer_ratio()))
        assert float(value) == pytest.approx(expected, rel=1e-9), text
        compared_count += 1
    assert compared_count > 45


def test_canonical_text_matches_python_unparse():
    """Releases up to 0.2.0 named a step size by `ast.unparse`, and stored cases hold those names."""
    for text, _ in generate_examples("plain", choose_sample_size(400, 4000)):
        formula = read_formula(text, "the formula", VALUES)
        unparsed = ast.unparse(ast.parse(formula.code))
        assert format_canonical(formula.tree) == re.sub(r" (\*\*?|/) ", r"\1", unparsed)


FRAGMENTS = r"""
R T t d c e eta rho g g_t G_T S_t b_t b_i x_t f_t X_\rho regret 0 1 2 .5 1e3 00 sqrt sum max log abs exp dist + - * / **
^ _ ( ) ( ) { } { } [ ] | || , . <= >= = := < ∈ ∀ √ ∛ ∑ ² ₀ ⁻ ⁽ ⁾ ½ η ξ ‖ ∇ ٣ é 𝐠 𝟐
\frac \sqrt \sqrt[ \left \right \rev{
\underbrace{ \sum_t \sum_{i<t} \max_t \norm{ \, \\ \ \{ \} $ & ]_+ _2 {,} \mathrm \label{ \quad 9**999 lambda ' # ; %
"""
FRAGMENT_LIST = [*FRAGMENTS.split(), *" \n\0\u2028\ud800"]


def generate_corrupt_text(rng):
    if rng.random() < 0.4:
        return rng.choice(["", " "]).join(rng.choices(FRAGMENT_LIST, k=rng.randrange(1, 8)))
    text = Printer(rng, rng.choice(NOTATIONS)).format_tree(generate_tree(rng, 3))
    fragments = re.findall(r"\\?[A-Za-z]+|.", text, re.DOTALL)
    for _ in range(rng.randrange(1, 3)):
        start = rng.randrange(len(fragments) + 1)
        fragments[start : start + rng.randrange(3)] = rng.choices(FRAGMENT_LIST, k=rng.randrange(3))
    return "".join(fragments)


READERS = {
    "step size": parse_rule,
    "claim": lambda text: parse_statement(f"{text} <= T", algorithm="ada"),
    "condition": lambda text: parse_statement("T >= 1", [f"0 < {text}"], algorithm="ada"),
}


@pytest.mark.parametrize("role", READERS)
def test_corrupt_text_raises_only_usage_error(role):
    text_count = choose_sample_size(600, 10_000)
    messages = []
    for seed in range(text_count):
        try:
            READERS[role](generate_corrupt_text(random.Random(seed)))
        except UsageError as error:
            messages.append(str(error))
    assert [message for message in messages if len(message.splitlines()) != 1] == []
    assert text_count / 2 < len(messages) < text_count * 0.95


@pytest.mark.parametrize("fragment", sorted(set(FRAGMENTS.split())))
def test_long_repetition_does_not_overflow_stack(fragment):
    for unit in (f"{fragment} ", f"T{fragment}"):
        text = unit * (1990 // len(unit)) + "T"
        try:
            formula = read_formula(text, "the formula", VALUES)
        except FormulaError as error:
            assert 0 <= error.offset <= len(text)  # noqa: PT017
        else:
            assert formula.code
