"""Converts the prover's statements to expressions in the quantities of claims, for printing."""

import re
from dataclasses import replace

import sympy
from sympy import Add, Symbol

from pfscheck.claims.claim import Expr
from pfscheck.claims.printer import Formula, LatexPrinter, Notation, Precedence, TextPrinter
from pfscheck.claims.formatting import CLAIM_NOTATION
from pfscheck.proofs.definitions import SUMMANDS, grad
from pfscheck.proofs.kernel import Assertion, Compare, Term, dot, inv, maximum, radical, root, substitute_symbols
from pfscheck.proofs.language import (
    G, P, W, get_root_degree, delta, dist, exp, g, k, log, loss, power, squared, step_size, t, total_cost, x,
)  # fmt: skip
from pfscheck.proofs.printing import format_latex_term, is_squared_norm, format_term

# Unlike sympy's Max and Min, these evaluate nothing.
_MAX = sympy.Function("max")
_MIN = sympy.Function("min")
_SYMPY_FUNCTIONS = {exp: sympy.exp, log: sympy.log, power: sympy.Pow}
_LATEX_LETTERS = {G: r"\mathcal{G}", P: r"\mathcal{P}", step_size: r"\eta", delta: r"\delta"}


def _format_index(index: Term) -> str:
    return str(index).replace(" ", "")


def _is_iterate_quantity(atom: Term) -> bool:
    argument = atom.args[0]
    if not argument.is_Function:
        return False
    index = argument.args[0]
    return atom in (dist(x(index)), g(x(index)), squared(grad(index)))


def _format_summation(atom: Term) -> Formula:
    upper_limit = _format_index(atom.args[0])
    variable = t if upper_limit == "T" else k
    converter = _QuantityConverter()
    summand = converter.convert_term(SUMMANDS[atom.func].xreplace({t: variable}))
    text = TextPrinter(converter.notation).format_term(summand)
    latex = LatexPrinter(converter.notation).format_operand(summand, Precedence.PRODUCT)
    return Formula(
        f"sum({text})" if upper_limit == "T" else f"sum({text}, k <= {upper_limit})",
        rf"\left(\sum_{{{variable}=1}}^{{{upper_limit}}} {latex}\right)",
    )


def _format_atom(atom: Term) -> Formula:
    """Return the name of the per-round or cumulative quantity `atom`. A squared norm is named by its norm."""
    if atom.func in (dist, g, dot):
        if not _is_iterate_quantity(atom):
            term = root(atom) if is_squared_norm(atom) else atom
            return Formula(format_term(term), format_latex_term(term))
        index = _format_index(atom.args[0].args[0])
        if atom.func == dist:
            return Formula(f"dist_{'next' if index == 't+1' else index}", rf"\mathrm{{dist}}(x_{{{index}}}, X_\rho)")
        if atom.func == g:
            return Formula(f"g_{index}", f"g(x_{{{index}}})")
        return Formula(f"grad_norm_{index}", rf"\|\nabla f_{{{index}}}(x_{{{index}}})\|")
    index = _format_index(atom.args[0])
    if atom.func == loss:
        return Formula("regret" if index == "T" else f"regret_{index}", rf"\mathrm{{Reg}}_{{{index}}}")
    if atom.func in SUMMANDS and atom.func not in (G, P, W):
        return _format_summation(atom)
    return Formula(f"{atom.name}_{index}", f"{_LATEX_LETTERS.get(atom.func, atom.name)}_{{{index}}}")


def _convert_maximum(first: Expr, second: Expr) -> Expr:
    if first == -second:
        return sympy.Abs(first, evaluate=False)
    if first.could_extract_minus_sign() and second.could_extract_minus_sign():
        return -_MIN(-first, -second)
    return _MAX(first, second)


class _QuantityConverter:
    """Converts kernel terms to sympy expressions. `notation` has the symbols that it has created."""

    def __init__(self) -> None:
        self._symbols: dict[Expr, str] = {}
        self.notation: Notation = replace(CLAIM_NOTATION, symbols=self._symbols)

    def _convert_symbol(self, name: str) -> Expr:
        # The symbols are indices and constants. `positive` only lets sympy merge their roots for display.
        symbol = Symbol(name, positive=True)
        self._symbols[symbol] = CLAIM_NOTATION.symbols.get(Symbol(name), name)
        return symbol

    def _convert_atom(self, atom: Term) -> Expr:
        formula = _format_atom(atom)
        name = re.sub(r"_(\w[+-]\d)$", r"_{\1}", formula.text)
        symbol = Symbol(name, positive=True) if is_squared_norm(atom) else Symbol(name)
        self._symbols[symbol] = formula.latex
        return symbol**2 if is_squared_norm(atom) else symbol

    def convert_term(self, term: Term) -> Expr:
        """Return `term` with a symbol for each quantity, and sympy's functions in place of the kernel's."""
        if not term.args:
            return self._convert_symbol(term.name) if term.is_Symbol else term
        if term.func == total_cost:
            # `loss` is printed as the regret, which includes this term.
            return sympy.S.Zero
        if term.is_Function and term.func not in (inv, root, radical, maximum, *_SYMPY_FUNCTIONS):
            return self._convert_atom(term)
        arguments = [self.convert_term(argument) for argument in term.args]
        if term.func == maximum:
            return _convert_maximum(*arguments)
        if term.func == inv:
            return sympy.Pow(arguments[0], -1, evaluate=arguments[0] != 0)
        if get_root_degree(term) > 1:
            return arguments[-1] ** sympy.Rational(1, get_root_degree(term))
        return _SYMPY_FUNCTIONS.get(term.func, term.func)(*arguments)


def format_multiplier(term: Term) -> Formula:
    """Return `term` in the quantities of claims, in parentheses if it is a sum."""
    converter = _QuantityConverter()
    expression = converter.convert_term(term)
    formula = converter.notation.format_term(expression)
    return Formula(f"({formula.text})", rf"\left({formula.latex}\right)") if expression.is_Add else formula


def format_as_claim(statement: Assertion) -> Formula:
    """Return `statement` in the quantities of claims. In 0 <= a sum, the negative terms move to the left side."""
    if not isinstance(statement, Compare):
        instance = format_as_claim(substitute_symbols(statement.conclusion, {statement.variables[0]: t}))
        return Formula(f"{instance.text} in every round", rf"{instance.latex}\ \ \forall t")
    small, operator, large = statement
    if small == 0 and large.is_Add:
        small = -Add(*(term for term in large.args if term.could_extract_minus_sign()))
        large += small
    converter = _QuantityConverter()
    left = converter.convert_term(small)
    right = converter.convert_term(large)
    return Formula(
        TextPrinter(converter.notation).format_relation(left, operator, right),
        LatexPrinter(converter.notation).format_relation(left, operator, right),
    )
