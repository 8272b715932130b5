"""Each notation that can change a value is read correctly, or rejected with its cause and column."""

import pickle
import subprocess
import sys

import pytest

from pfscheck.algorithms.rules import parse_rule
from pfscheck.claims.statement import parse_statement, read_formulas
from pfscheck.language.errors import ErrorKind, FormulaError

READINGS = [
    # Numbers
    (r"0{,}5 T", "0.5*T"),
    (r"0{,}125", "0.125"),
    (r"10{,}000 + 1{,}234{,}567 + 1{,}234.5", "10000 + 1234567 + 1234.5"),
    ("max(T,1,5)", "max(T, 1, 5)"),
    ("10·0.5 + 2·10^3", "10*0.5 + 2*10**3"),
    ("1e-3 + 1 e^{-3} + 2e^{-t}", "1e-3 + 1*exp(-3) + 2*exp(-t)"),
    ("¾T", "3/4*T"),
    # Arguments without braces
    (r"\frac12T + \frac1T + \frac\rho2", "1/2*T + 1/T + rho/2"),
    (r"\sqrt2R + \sqrt\frac12", "sqrt(2)*R + sqrt(1/2)"),
    (r"\eta_tc", "eta_t*c"),
    ("T^23", "T**23"),
    (r"\rho^{23} + \rho^2T + T^0.5", "rho**23 + rho**2*T + T**0.5"),
    (r"R^2\frac12", "R**2*1/2"),
    ("T²³ + γ⁽ᵗ⁻¹⁾ᐟ² + T⁻¹", "T**23 + gamma**((t - 1)/2) + T**-1"),
    # Annotations
    (r"R\sqrt{T} \tag{3} \label{eq:a}", "R*sqrt(T)"),
    (r"\begin{align*} R & \\ & + T \nonumber \end{align*}", "R + T"),
    (r"R \rev{- T + c}", "R - T + c"),
    (r"\sqrt\rev{T + 1}", "sqrt(T + 1)"),
    (r"R + \underbrace{T - c}_{\geq 0}", "R + (T - c)"),
    # Sums, maxima and abbreviations
    (r"\sum_{i<t} b_i", "G_before"),
    (r"\sum_{k=1}^{t} \|\nabla f_k(x_k)\|_2^2 / T + g_t", "G_t/T + g_t"),
    (r"\sum\limits^T_{t=1}g_t^2 + R", "sum(g_t**2) + R"),
    ("∑ₜ₌₁ᵀ δₜ", "sum(delta_t)"),
    ("b_t^2 + S_t^2 + 1/S_t", "(grad_norm_t**2)**2 + (eps0 + G_before)**2 + 1/(eps0 + G_before)"),
    (r"\max_t \norm{\nabla f_t(x_t)}^2 / R", "M_T**2/R"),
    (r"\dist^2(x_t, \calX_\rho)", "dist_t**2"),
    # Bars and functions
    (r"\left|R\left|g_t\right|T\right|", "abs(R*abs(g_t)*T)"),
    (r"|\sum_{t=1}^T |g_t||", "abs(sum(abs(g_t)))"),
    ("|R|g_t|T|", "abs(R)*g_t*abs(T)"),
    (r"\log\log T + \log(T)^2 + \ln\frac{T}{2}", "log(log(T)) + log(T)**2 + log(T/2)"),
    ("𝑅 + 𝜌 + ϵ + 𝒫_T", "R + rho + epsilon + P_T"),
]
# The text before the cause, and the rest.
REJECTIONS = {
    ErrorKind.AMBIGUOUS: [
        ("", "1{,}414"),
        ("max(T, 1", ",5)"),
        ("max(T,1", ",000)"),
        ("0", "·5"),
        (r"1\,", "000"),
        ("2 ", "3"),
        ("2", "{3}"),
        ("1", "e^{-3}"),
        (r"R\sqrt{T} \quad ", "(3)"),
        (r"R\sqrt{T}", "(3)"),
        ("R ", "(3.1) + T"),
        ("R ", "[12]"),
        ("R ", "(3c)"),
        ("R ", "(3-1)"),
        (r"R \qquad ", "(3c)"),
        (r"R \\ ", "T"),
        (r"\frac12", "3"),
        (r"\frac\rho2", "3"),
        (r"\frac{1}", "23"),
        (r"\sqrt[3]", "27"),
        (r"\rho^", "23"),
        ("T^1", "/2"),
        ("T^{2}", "^3"),
        ("g_t^", "+ - R"),
        ("g_t^", "- R"),
        (r"\rho^", "{(t)}"),
        ("2 ", "³√T"),
        ("-2", r"\frac12"),
        ("R*2 ", "½"),
        (r"\log", "^2 T"),
        (r"\log 2", "T"),
        (r"\log T", "^2"),
        ("", r"\log{T}^2"),
        ("", "{2R}^2"),
        ("R", "{-T}"),
        (r"R - \underbrace", "{T + c}_{x}"),
        (r"\sum_t ", "{g_t + R}"),
        (r"-\sum_t g_t ", r"+ \delta_t"),
        (r"G_t \sum_t g_t ", "+ S_t"),
        (r"1/\sum_t g_t ", "* R"),
        (r"\sum_{t=1}^T", "-1 g_t"),
        (r"\max_t \norm{\nabla f_t(x_t)} ", "+ g_t"),
        ("", "~2R"),
    ],
    ErrorKind.UNSUPPORTED: [
        (r"\sum_{i<t} ", "b_i^2"),
        (r"\sum_{i<t} ", r"\norm{\nabla f_i(x_i)}"),
        (r"\sum_{i<t} ", r"\norm{\nabla f_i(x_i)}^23"),
        (r"\sum_{i<t} ", "b_t"),
        ("", r"\sum_{t=2}^T g_t"),
        ("", r"\sum_{t=1}^{T-1} g_t"),
        ("", r"\sum_{i=1}^T g_t"),
        ("", r"\max_t \norm{\nabla f_t(x_t)} \eta_t"),
        ("", r"\max_t \norm{\nabla f_t(x_t)}^{-1}"),
        ("", r"\max_t \norm{\nabla f_t(x_t)} \cdot \Reg_T"),
        ("", r"\norm{\nabla f_t(x_1)}"),
        ("", r"\|x_t\|"),
        ("", r"\sin T"),
        ("R", "'"),
        ("R", "′"),
        ("R ", "% + T"),
        ("T", "!"),
        ("", "２"),
        ("", "ℝ"),
        (r"\left", r"< R \right>"),
        ("", r"\begin{vmatrix} g_t \end{vmatrix}"),
        ("R ", r"\forall t \geq 2"),
        ("R + T ", "..."),
    ],
    ErrorKind.UNKNOWN_NAME: [
        ("", "e"),
        ("", r"\log_2 T"),
        ("", r"\mathbf{g}_t"),
        ("", "𝐠_t"),
        ("", r"\mathcal{R}"),
        ("", r"\eta_{t+1}"),
        ("", "G_{fT}"),
        ("", "g(x_{t+1})"),
        ("", r"\dist(x_t, \calX)"),
    ],
    ErrorKind.SYNTAX: [
        ("1", ",5"),
        ("(1", ",5)"),
        (r"R \cdot", r"\cdot 2"),
        ("|g_t|", "_+"),
        (r"(\rev", "{T)"),
    ],
}


@pytest.mark.parametrize(("text", "expected"), READINGS)
def test_notation_is_read_as_expected(text, expected):
    assert read_formulas(f"0 <= {text}", ())[0].code == f"0 <= {expected}"


@pytest.mark.parametrize(
    ("kind", "prefix", "rest"), [(kind, *example) for kind, examples in REJECTIONS.items() for example in examples]
)
def test_notation_is_rejected_at_its_column(kind, prefix, rest):
    with pytest.raises(FormulaError) as error:
        parse_statement(f"0 <= {prefix}{rest}", algorithm="ada")
    offset = len(f"0 <= {prefix}")
    assert (error.value.kind, error.value.offset) == (kind, offset)
    assert f"column {offset + 1} of the inequality" in str(error.value)


@pytest.mark.parametrize(
    "condition",
    [
        r"0 < \rho \\ \eta < 1",
        r"$0 < \rho$ $-\eta < 1$",
        "0 < rho & eta < 1",
        "0 < rho\neta < 1",
        r"t \in \{1, 5\}",
        r"g_t \leq 0 \quad \forall t",
        r"(3)\ \rho < 1",
    ],
)
def test_condition_with_another_meaning_is_rejected(condition):
    with pytest.raises(FormulaError):
        parse_statement("delta_t <= 0", [condition])


def test_quantified_condition_of_whole_run_claim_holds_in_every_round():
    assert (
        parse_statement("regret <= 0", [r"g_t \leq 0 \quad \forall t"]).clause
        == parse_statement("regret <= 0", ["g_t <= 0"]).clause
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\eta_{t} := 2\frac{\eta}{t}", "2*eta/t"),
        ("(eta*2)*(t^-1e-3)", "eta*2*t**(-0.001)"),
        ("eta/(2.*(t)) + (c - 1)", "eta/(2.0*t) + (c - 1)"),
        (r"\frac{c}{\sqrt[3]{S_t}}", "c/(eps0 + G_before)**(1/3)"),
    ],
)
def test_step_size_keeps_its_stored_name(text, expected):
    assert parse_rule(text).name == f"eta_t = {expected}"


@pytest.mark.parametrize(
    ("opening", "closing"), [("(", ")"), ("sqrt(", ")"), (r"\sqrt{", "}"), ("[", "]_+"), ("-", "")]
)
def test_nesting_limit_is_30_levels(opening, closing):
    assert parse_statement(f"0 <= {opening * 30}T{closing * 30}").clause.conclusion.rhs.free_symbols
    with pytest.raises(FormulaError) as error:
        parse_statement(f"0 <= {opening * 31}T{closing * 31}")
    assert error.value.kind == ErrorKind.LIMIT


def test_formula_error_survives_pickling():
    error = pickle.loads(pickle.dumps(FormulaError(ErrorKind.LIMIT, 3, "too deep")))
    assert (error.kind, error.offset, str(error)) == (ErrorKind.LIMIT, 3, "too deep")


def test_importing_algorithms_does_not_load_lark():
    program = "import sys, pfscheck.algorithms; sys.exit('lark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
