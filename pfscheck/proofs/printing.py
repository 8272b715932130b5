"""The notation of the kernel's terms, and its statements as plain text and as LaTeX."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pfscheck.claims.printer import (
    EXPONENTIAL,
    GENERAL_POWER,
    SQUARE_ROOT,
    Formula,
    LatexPrinter,
    Notation,
    Precedence,
    Template,
    TextPrinter,
    format_latex_name,
)
from pfscheck.proofs import language
from pfscheck.proofs.definitions import DEFINITIONS, SUMMANDS
from pfscheck.proofs.kernel import Assertion, Compare, Term, Vector, dot, declare_function, inv, maximum, radical, root


@dataclass(frozen=True)
class LegendEntry:
    """A symbol of the proofs. `prefix` starts each of its occurrences in plain text."""

    prefix: str
    latex: str
    definition: str


_LEGEND_ROWS = (
    ("pull(", r"\lambda(s, e)", "pull(s, e) = max(e, 0)/||s||^2, and 0 if s = 0"),
    ("violation_", "v_t", "violation_t = g(x_t) + <s_t, y_t - x_t> + rho"),
    ("grad_", r"\nabla_t", "grad_t is the gradient of f_t at x_t"),
    ("clip(", r"\Pi_{R\mathcal{B}}(x)", "clip(x) is the projection onto the ball"),
    ("project(", r"\Pi_{g \leq l}(x)", "project(l, x) is the projection onto {g <= l}"),
    ("project_half(", r"\Pi_{H(a,\, l)}(x)", "project_half(a, l, x) is the projection onto {<a, u> <= l}"),
    ("dist(", r"\mathrm{dist}(x, X_\rho)", "dist(x) is the distance to X_rho"),
    ("loss_", "L_t", "loss_t is the cost of the first t iterates"),
    ("F_", "F_t(u)", "F_t(u) is the sum of the first t costs at u"),
    ("best_", r"x^\star_t", "best_t minimises F_t over X"),
    ("B_", "B_t", "B_t sums eta_k ||grad_k||^2"),
    ("W_", "W_t", "W_t sums delta_k/(2 eta_k)"),
    ("drift_", "D_t", "drift_t sums gamma^((t-1-k)/2) eta_k ||grad_k|| for k < t"),
    ("slope", r"\nabla f", "slope is the gradient of the one linear cost"),
    ("w_0", "w_0", "g(w_0) = -epsilon"),
    ("lower(", r"\mathrm{lower}(x)", "lower(x) is a point where g is below g(x)"),
    ("kappa(", r"\kappa(l, x)", "kappa(l, x) scales the normal at the projection to a subgradient"),
    ("theta(", r"\theta(a, b, l)", "theta(a, b, l) is the fraction of the segment from a to b at which g = l"),
)
_LATEX_SYMBOLS = {language.eps0: r"\epsilon_0", language.slope: r"\nabla f", language.level: "l", language.probe: "p"}
# Functions that are not printed as a call in either back end.
_OPERATOR_TEMPLATES = {
    root: Template(*SQUARE_ROOT),
    radical: Template("{1:base}^(1/{0})", r"\sqrt[{0}]{{{1}}}", precedence=Precedence.POWER),
    language.power: Template(*GENERAL_POWER, precedence=Precedence.POWER),
    language.exp: Template(*EXPONENTIAL),
    maximum: Template("max({0}, {1})", r"\max\left({0},\, {1}\right)"),
    dot: Template("<{0}, {1}>", r"\langle {0},\, {1} \rangle"),
}
# Functions that are printed as a call in plain text only.
_LATEX_TEMPLATES = {
    language.G: r"\mathcal{{G}}_{{{0}}}",
    language.P: r"\mathcal{{P}}_{{{0}}}",
    language.loss: "L_{{{0}}}",
    language.drift: "D_{{{0}}}",
    language.violation: "v_{{{0}}}",
    language.best: r"x^\star_{{{0}}}",
    language.g_sum: r"\left(\Sigma_{{i \leq {0}}}\, g(x_i)\right)",
    language.previous_step_size: r"\eta_{{\max({0} - 1,\, 1)}}",
    language.grad_f: r"\nabla f_{{{0}}}({1})",
    language.dist: r"\mathrm{{dist}}({0}, X_\rho)",
    language.clip: r"\Pi_{{R\mathcal{{B}}}}({0})",
    language.project: r"\Pi_{{g \leq {0}}}({1})",
    language.project_half: r"\Pi_{{H({0},\, {1})}}({2})",
    language.pull: r"\lambda({0},\, {1})",
    language.log: r"\log\left({0}\right)",
}
# y_t, the point after the gradient step. The kernel has no symbol for it.
_GRADIENT_STEP = declare_function("y", "whole", result="vector")


def list_legend_entries(statements: Iterable[str]) -> list[LegendEntry]:
    """Return the entries of the symbols that occur in the plain-text `statements`."""
    text = " ".join(statements)
    return [LegendEntry(*row) for row in _LEGEND_ROWS if row[0] in text]


def is_squared_norm(term: Term) -> bool:
    """Return whether `term` is the inner product of a vector with itself."""
    return bool(term.func == dot and term.args[0] == term.args[1])


def _is_vector(term: Term) -> bool:
    if hasattr(term, "sorts"):
        return bool(term.sorts[1] == "vector")
    return isinstance(term, Vector) or any(map(_is_vector, term.args))


def _replace_inverses(term: Term) -> Term:
    """Return `term` with sympy's quotients in place of the kernel's `inv`."""
    return term.replace(inv, lambda divisor: 1 / divisor if divisor != 0 else inv(divisor))


def _find_norm_template(term: Term) -> Template | None:
    if term.func == root and is_squared_norm(term.args[0]):
        return Template("||{0}||", r"{{\|{0}\|}}", term.args[0].args)
    base, exponent = term.as_base_exp()
    if is_squared_norm(base):
        return Template("||{0}||^{1}", r"{{\|{0}\|}}^{{{1}}}", (base.args[0], 2 * exponent), Precedence.POWER)
    return None


def _get_call_template(term: Term) -> Template:
    """Return the template of the function application `term`, in which a leading round index is a subscript."""
    text = term.name
    latex = format_latex_name(term.name)
    if len(latex) > 1 and not latex.startswith("\\"):
        latex = rf"\mathrm{{{latex}}}"
    latex = latex.replace("{", "{{").replace("}", "}}")
    fields = [f"{{{index}}}" for index in range(len(term.args))]
    if term.sorts[0][0] == "whole":
        text += "_{0:subscript}"
        latex += "_{{{0}}}"
        del fields[0]
    call = f"({', '.join(fields)})" if fields else ""
    if term.func == language.project and term.args[0] == -language.rho:
        return Template(text + call, r"\Pi_{{X_\rho}}({1})", term.args)
    return Template(text + call, _LATEX_TEMPLATES.get(term.func, latex + call), term.args)


def _find_template(term: Term) -> Template | None:
    if template := _find_norm_template(term):
        return template
    if not hasattr(term, "sorts"):
        return None
    if term.func == maximum and term.args[1] == 0:
        return Template("max({0}, 0)", "[{0}]_{{+}}", term.args)
    if term.func == language.grad_f and term.args[1] == language.x(term.args[0]):
        return Template("grad_{0:subscript}", r"\nabla_{{{0}}}", term.args)
    if template := _OPERATOR_TEMPLATES.get(term.func):
        return Template(template.text, template.latex, term.args, template.precedence)
    if term.func in SUMMANDS and term.name not in DEFINITIONS:
        summand = _replace_inverses(SUMMANDS[term.func].xreplace({language.t: language.k}))
        latex = r"\Sigma_{{k \leq {0}}}\, {1:summand}"
        return Template("sum({1}, k <= {0})", latex, (term.args[0], summand), Precedence.SUMMATION)
    return _get_call_template(term)


KERNEL_NOTATION = Notation(_LATEX_SYMBOLS, _find_template, _is_vector)
_TEXT_PRINTER = TextPrinter(KERNEL_NOTATION)
_LATEX_PRINTER = LatexPrinter(KERNEL_NOTATION)


def _is_subgradient_statement(statement: Compare) -> bool:
    return bool(statement.large.func == language.subdifferential and statement[:2] == (0, "<"))


def format_term(term: Term) -> str:
    """Return the kernel term `term` as plain text."""
    return _TEXT_PRINTER.format_term(_replace_inverses(term))


def format_statement(statement: Assertion) -> str:
    """Return the kernel statement `statement` as plain text."""
    if not isinstance(statement, Compare):
        premises = " and ".join(
            format_statement(premise) if isinstance(premise, Compare) else f"({format_statement(premise)})"
            for premise in statement.premises
        )
        text = (
            f"if {premises}, then {format_statement(statement.conclusion)}"
            if premises
            else format_statement(statement.conclusion)
        )
        return f"for all {', '.join(map(str, statement.variables))}: {text}" if statement.variables else text
    if _is_subgradient_statement(statement):
        point, vector = map(format_term, statement.large.args)
        return f"{vector} is a subgradient of g at {point}"
    return (
        f"{format_term(statement.small)} {_TEXT_PRINTER.format_operator(statement.op)} {format_term(statement.large)}"
    )


def _contract_gradient_step(total: Term) -> Term:
    """Return the sum `total` with y_t in place of x_t - eta_t*grad_t, if it has both terms."""
    for point in (summand for summand in total.args if summand.func == language.x):
        step = -language.step_size(*point.args) * language.grad_f(*point.args, point)
        if step in total.args:
            return total - point - step + _GRADIENT_STEP(*point.args)
    return total


def format_latex_term(term: Term) -> str:
    """Return the kernel term `term` as LaTeX."""
    contracted = _replace_inverses(term).replace(lambda subterm: subterm.is_Add, _contract_gradient_step)
    return _LATEX_PRINTER.format_term(contracted)


def _format_latex_premises(premises: Sequence[Assertion]) -> str:
    """Return `premises` as a list, in which a <= b and b <= c form one chain."""
    items: list[str] = []
    chain_end = None
    for premise in premises:
        if not isinstance(premise, Compare):
            items.append(f"({format_latex_statement(premise)})")
            chain_end = None
        elif premise.small == chain_end and premise.op != "==":
            items[-1] += f" {_LATEX_PRINTER.format_operator(premise.op)} {format_latex_term(premise.large)}"
            chain_end = None
        else:
            items.append(format_latex_statement(premise))
            chain_end = premise.large if premise.large.is_Symbol else None
    return r", \quad ".join(items)


def format_latex_statement(statement: Assertion) -> str:
    """Return the kernel statement `statement` as LaTeX."""
    if not isinstance(statement, Compare):
        latex = format_latex_statement(statement.conclusion)
        if statement.variables:
            latex += rf" \quad \text{{for all}}\ {', '.join(map(format_latex_term, statement.variables))}"
        if statement.premises:
            latex += rf"\ \text{{with}}\ {_format_latex_premises(statement.premises)}"
        return latex
    if _is_subgradient_statement(statement):
        point, vector = map(format_latex_term, statement.large.args)
        return rf"{vector} \in \partial g({point})"
    operator = _LATEX_PRINTER.format_operator(statement.op)
    return f"{format_latex_term(statement.small)} {operator} {format_latex_term(statement.large)}"


def format_kernel_formula(statement: Assertion) -> Formula:
    """Return the kernel statement `statement` as plain text and as LaTeX."""
    return Formula(format_statement(statement), format_latex_statement(statement))
