"""The term printer uses the paper's layout, and its output parses back to the same value."""

import random

import pytest
import sympy

from pfscheck.claims.formatting import CLAIM_NOTATION, format_relation
from pfscheck.claims.quantities import G_T, P_T, QUANTITIES, G_f, R, T, Total, eta, rho, sigma
from pfscheck.claims.statement import parse_statement
from pfscheck.commands.audit.catalog import CATALOG
from pfscheck.proofs import language as terms
from pfscheck.proofs.automatic.formatting import format_as_claim
from pfscheck.proofs.definitions import grad, y
from pfscheck.proofs.printing import format_latex_statement, format_statement

SYMBOLS = (R, G_f, T, eta, rho, sigma)
NAMESPACE = {symbol.name: symbol for symbol in QUANTITIES} | {"sum": Total, "max": sympy.Max, "min": sympy.Min}


def strip_spacing(latex):
    return latex.replace(r"\,", "").replace(" ", "")


def generate_expression(rng, depth):
    """Return a random expression that is real for positive `SYMBOLS`."""
    if depth == 0:
        return rng.choice([*SYMBOLS, sympy.Rational(rng.randint(1, 7), rng.randint(1, 3))])
    left = generate_expression(rng, depth - 1)
    right = generate_expression(rng, rng.randrange(depth))
    positive = right**2 + rng.choice(SYMBOLS)
    exponent = rng.choice([sympy.Rational(rng.randint(-3, 3), rng.randint(1, 3)), (T - 1) / 2, -eta])
    return rng.choice([left + right, left - right, -left * right, left / positive, left * positive**exponent])


def assert_same_value(actual, expected, rng):
    point = {symbol: sympy.Float(rng.uniform(0.5, 2), 30) for symbol in SYMBOLS}
    assert float(actual.xreplace(point)) == pytest.approx(float(expected.xreplace(point)), rel=1e-12)


@pytest.mark.parametrize("claim_id", [claim_id for claim_id, subject in CATALOG.items() if subject.claim])
def test_printed_claim_parses_back(claim_id):
    for clause in CATALOG[claim_id].claim.clauses:
        for relation in clause.relations:
            sides = format_relation(relation).text.split(f" {relation.rel_op.replace('==', '=')} ")
            for text, expected in zip(sides, relation.args, strict=True):
                assert sympy.expand(sympy.sympify(text, NAMESPACE) - expected) == 0


@pytest.mark.parametrize("seed", range(40))
def test_random_expression_parses_back_from_text_and_latex(seed):
    rng = random.Random(seed)
    expression = generate_expression(rng, 3)
    printed = CLAIM_NOTATION.format_term(expression)
    assert_same_value(sympy.sympify(printed.text, NAMESPACE), expression, rng)
    assert_same_value(parse_statement(rf"G_T \leq {printed.latex}").clause.conclusion.rhs, expression, rng)


@pytest.mark.parametrize("seed", range(20))
def test_random_kernel_term_parses_back(seed):
    rng = random.Random(seed)
    expression = generate_expression(rng, 3)
    statement = terms.equal(terms.alpha, expression)
    for text in (format_statement(statement), format_as_claim(statement).text):
        parsed = sympy.sympify(text.removeprefix("alpha = "), NAMESPACE)
        assert_same_value(parsed, expression, rng)


@pytest.mark.parametrize(
    ("claim_id", "bound"),
    [
        (
            "theorem-1.regret",
            r"\frac{2R^{2}}{\eta} + \frac{\eta}{2}\mathcal{G}_T - \frac{\mathcal{P}_T}{2\eta}"
            r" + \frac{G_f\rho}{\sigma}T",
        ),
        (
            "theorem-2.regret",
            r"\left(\frac{2R^{2}}{c} + c\right)\sqrt{\mathcal{G}_T + \epsilon_0} + \frac{cG_f^{2}}{2\sqrt{\epsilon_0}}"
            r" - W_T + \frac{G_f\rho}{\sigma}T",
        ),
        ("lemma-5", r"\gamma^{t/2}\mathrm{dist}(x_1, X_\rho) + \frac{\eta G_f}{\xi}"),
    ],
)
def test_bound_has_term_order_of_paper(claim_id, bound):
    latex = format_relation(CATALOG[claim_id].claim.clauses[0].conclusion).latex
    assert strip_spacing(latex).endswith(strip_spacing(rf"\leq {bound}"))


@pytest.mark.parametrize(
    ("expression", "latex"),
    [
        (-(G_T - P_T) / eta, r"\frac{1}{\eta}\left(\mathcal{P}_T - \mathcal{G}_T\right)"),
        (R * (T + 1) / (rho + eta), r"\frac{R}{\eta + \rho}\left(T + 1\right)"),
        (1 / (R * (T + 1) ** 2), r"\frac{1}{R\left(T + 1\right)^{2}}"),
        (3 * 2**T, r"3\cdot 2^{T}"),
        (-2 * R / 3 - rho, r"-\frac{2R}{3} - \rho"),
        (T**-eta, r"T^{-\eta}"),
        (Total(R + rho) ** 2, r"\left(\Sigma_{t \leq T}\left(R + \rho\right)\right)^{2}"),
    ],
    ids=str,
)
def test_latex_preserves_parentheses_and_sign(expression, latex):
    assert strip_spacing(CLAIM_NOTATION.format_term(expression).latex) == strip_spacing(latex)


def test_kernel_statement_uses_notation_of_paper():
    t = terms.t
    conclusion = terms.squared(y(t) - terms.u) - terms.delta(t) <= terms.norm(grad(t)) ** 3
    latex = format_latex_statement(terms.for_all([t], *terms.in_range(t), conclusion))
    expected = r"{\|y_{t} - u\|}^{2} - \delta_{t} \leq {\|\nabla_{t}\|}^{3} \quad \text{for all}\ t\ \text{with}\ "
    assert strip_spacing(latex) == strip_spacing(expected + r"1 \leq t \leq T")
