"""The printer of sympy terms, with a plain-text and a LaTeX back end.

`TermPrinter` orders the terms of a sum, splits a product into a fraction, and parenthesizes by precedence. A `Notation`
supplies the symbols and function templates: `claims.wording` has one for claims, and `proofs.printing` for the kernel.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum, auto

import sympy
from sympy.printing.latex import LatexPrinter as SympyLatexPrinter

from pfscheck.claims.claim import Expr
from pfscheck.claims.ordering import is_constant, sort_factors, sort_terms

_LATEX_RELATIONS = {"==": "=", "<=": r"\leq", ">=": r"\geq", "<": "<", ">": ">"}
# LaTeX commands whose output is too tall for a numerator.
_TALL_COMMAND = re.compile(r"\\(sum|Sigma|left|frac)")


class Precedence(IntEnum):
    """How tightly printed output binds. A leading minus sign has the precedence `SUM`."""

    SUM = auto()
    PRODUCT = auto()
    SUMMATION = auto()
    POWER = auto()
    ATOM = auto()


@dataclass(frozen=True)
class Formula:
    """One formula as plain text and as LaTeX."""

    text: str
    latex: str


@dataclass(frozen=True)
class Template:
    """Two `str.format` templates for one term, whose numbered fields are the printed `arguments`.

    A field's format specification is its role: `base`, `exponent`, `summand` or `subscript`.
    """

    text: str
    latex: str
    arguments: tuple[Expr, ...] = ()
    precedence: Precedence = Precedence.ATOM


@dataclass(frozen=True)
class Notation:
    """The notation of one language of terms.

    Attributes:
        symbols: The LaTeX of each symbol whose name is not its LaTeX.
        find_template: Returns the template of a compound term, or None for the default layout.
        is_vector: Returns whether a factor is a vector, which LaTeX puts after the scalars.
    """

    symbols: Mapping[Expr, str]
    find_template: Callable[[Expr], Template | None]
    is_vector: Callable[[Expr], bool] = lambda _: False

    def format_term(self, term: Expr) -> Formula:
        """Return `term` as printed by both back ends."""
        return Formula(TextPrinter(self).format_term(term), LatexPrinter(self).format_term(term))


@dataclass(frozen=True)
class _Output:
    code: str
    precedence: Precedence


@dataclass(frozen=True)
class _Field:
    """An argument of a template, which is printed only if the template has a field for it."""

    printer: TermPrinter
    term: Expr

    def __format__(self, role: str) -> str:
        return self.printer.format_argument(self.term, role)


SQUARE_ROOT = ("sqrt({0})", r"\sqrt{{{0}}}")
EXPONENTIAL = ("exp({0})", r"\exp\left({0}\right)")
GENERAL_POWER = ("{0:base}^({1:exponent})", "{0:base}^{{{1:exponent}}}")


def _get_power_template(base: Expr, exponent: Expr) -> Template:
    if exponent == sympy.S.Half:
        return Template(*SQUARE_ROOT, (base,))
    if exponent.is_Integer and exponent >= 0:
        return Template("{0:base}^{1}", "{0:base}^{{{1}}}", (base, exponent), Precedence.POWER)
    # sympy distributes (t - 1)/2 into t/2 - 1/2.
    return Template(*GENERAL_POWER, (base, sympy.together(exponent)), Precedence.POWER)


def _get_default_template(term: Expr) -> Template:
    if term.is_Pow:
        return _get_power_template(*term.args)
    if term is sympy.E or term.func == sympy.exp:
        return Template(*EXPONENTIAL, term.args or (sympy.S.One,))
    if term.func == sympy.Abs:
        return Template("abs({0})", r"\left|{0}\right|", term.args)
    name = term.func.__name__
    arguments = term.args
    if term.func in (sympy.Max, sympy.Min):
        name = name.lower()
        arguments = tuple(sorted(arguments, key=sympy.default_sort_key))
    fields = ", ".join(f"{{{index}}}" for index in range(len(arguments)))
    command = rf"\{name}" if name in ("max", "min", "log") else rf"\mathrm{{{{{name}}}}}"
    return Template(f"{name}({fields})", rf"{command}\left({fields}\right)", arguments)


def _is_reciprocal(term: Expr) -> bool:
    return bool(term.is_Pow and term.exp.is_Rational and term.exp < 0)


def _split_fraction(product: Expr) -> tuple[bool, list[Expr], list[Expr]]:
    """Return whether `product` has a minus sign, the factors of its numerator, and those of its denominator."""
    coefficient, remainder = product.as_coeff_Mul(rational=True)
    numerator = [sympy.Integer(abs(coefficient.p))]
    denominator = [sympy.Integer(coefficient.q)]
    for factor in sympy.Mul.make_args(remainder):
        if not _is_reciprocal(factor):
            numerator.append(factor)
        elif factor.exp == -1:
            denominator.append(factor.base)
        else:
            denominator.append(sympy.Pow(factor.base, -factor.exp, evaluate=False))
    return (
        coefficient.p < 0,
        [factor for factor in numerator if factor != 1],
        [factor for factor in denominator if factor != 1],
    )


class TermPrinter(ABC):
    """The layout that both back ends share, for terms in `notation`."""

    minus_sign: str

    def __init__(self, notation: Notation) -> None:
        self.notation = notation

    def format_term(self, term: Expr) -> str:
        """Return `term` without outer parentheses."""
        return self._print_term(term).code

    def format_relation(self, left: Expr, operator: str, right: Expr) -> str:
        """Return the comparison of `left` and `right` by `operator`, which is spelled as in Python."""
        return f"{self.format_term(left)} {self.format_operator(operator)} {self.format_term(right)}"

    def format_operand(self, term: Expr, minimum: Precedence) -> str:
        """Return `term`, in parentheses if its precedence is below `minimum`."""
        output = self._print_term(term)
        return self._add_parentheses(output.code) if output.precedence < minimum else output.code

    def format_argument(self, term: Expr, role: str) -> str:
        """Return `term` as a field of a `Template` with the format specification `role`."""
        minimum = {"base": Precedence.ATOM, "summand": Precedence.PRODUCT}.get(role, Precedence.SUM)
        return self.format_operand(term, minimum)

    def _print_term(self, term: Expr) -> _Output:
        if term.is_Symbol:
            return _Output(self._format_symbol(term), Precedence.ATOM)
        if term.is_Integer and term >= 0:
            return _Output(str(term), Precedence.ATOM)
        if term.is_Add:
            return self._print_sum(term)
        if term.is_Mul or term.is_Rational or _is_reciprocal(term):
            is_negative, numerator, denominator = _split_fraction(term)
            code = self._format_fraction(numerator, denominator)
            return _Output(self.minus_sign + code, Precedence.SUM) if is_negative else _Output(code, Precedence.PRODUCT)
        if term.is_Atom and term is not sympy.E:
            return _Output(str(term), Precedence.SUM if term.could_extract_minus_sign() else Precedence.ATOM)
        return self._print_template(self.notation.find_template(term) or _get_default_template(term))

    def _print_sum(self, total: Expr) -> _Output:
        first, *others = (
            self._add_parentheses(self.format_term(term)) if term.is_Add else self.format_term(term)
            for term in sort_terms(total)
        )
        signed = (f" - {code[1:].lstrip()}" if code.startswith("-") else f" + {code}" for code in others)
        return _Output(first + "".join(signed), Precedence.SUM)

    def _fill_template(self, template: str, arguments: tuple[Expr, ...]) -> str:
        return template.format(*(_Field(self, argument) for argument in arguments))

    @abstractmethod
    def format_operator(self, operator: str) -> str:
        """Return the sign of the comparison `operator`, which is spelled as in Python."""

    @abstractmethod
    def _add_parentheses(self, code: str) -> str: ...

    @abstractmethod
    def _format_symbol(self, symbol: Expr) -> str: ...

    @abstractmethod
    def _format_fraction(self, numerator: list[Expr], denominator: list[Expr]) -> str: ...

    @abstractmethod
    def _print_template(self, template: Template) -> _Output: ...


class TextPrinter(TermPrinter):
    """The plain-text back end. Factors are in sympy's alphabetical order."""

    minus_sign = "-"

    def format_operator(self, operator: str) -> str:
        """Return `operator`, with a single equals sign for an equality."""
        return operator.replace("==", "=")

    def format_argument(self, term: Expr, role: str) -> str:
        """Return `term` in `role`. A subscript has no spaces, and has braces unless it is one character."""
        code = super().format_argument(term, role)
        if role == "subscript" and len(code) > 1:
            return f"{{{code.replace(' ', '')}}}"
        return code

    def _add_parentheses(self, code: str) -> str:
        return f"({code})"

    def _format_symbol(self, symbol: Expr) -> str:
        return str(symbol.name)

    def _format_product(self, factors: list[Expr]) -> str:
        ordered = sorted(factors, key=sympy.default_sort_key)
        return "*".join(self.format_operand(factor, Precedence.POWER) for factor in ordered) or "1"

    def _format_fraction(self, numerator: list[Expr], denominator: list[Expr]) -> str:
        dividend = self._format_product(numerator)
        if not denominator:
            return dividend
        divisor = self._format_product(denominator)
        return f"{dividend}/{divisor}" if len(denominator) == 1 else f"{dividend}/({divisor})"

    def _print_template(self, template: Template) -> _Output:
        # In plain text, a summation is a function call.
        precedence = Precedence.ATOM if template.precedence == Precedence.SUMMATION else template.precedence
        return _Output(self._fill_template(template.text, template.arguments), precedence)


class LatexPrinter(TermPrinter):
    """The LaTeX back end. As in the paper, a product is a fraction of constants followed by the other factors."""

    minus_sign = "- "

    def format_operator(self, operator: str) -> str:
        """Return the LaTeX command for `operator`."""
        return _LATEX_RELATIONS[operator]

    def format_argument(self, term: Expr, role: str) -> str:
        """Return `term` in `role`. An exponent is divided with a slash, and a base gets no double superscript."""
        if role == "exponent":
            dividend, divisor = term.as_numer_denom()
            if divisor.is_Integer and divisor > 1:
                return f"{self.format_operand(dividend, Precedence.PRODUCT)}/{divisor}"
        code = super().format_argument(term, role)
        return f"{{{code}}}" if role == "base" and "^" in code else code

    def _add_parentheses(self, code: str) -> str:
        return rf"\left({code}\right)"

    def _format_symbol(self, symbol: Expr) -> str:
        return self.notation.symbols.get(symbol) or format_latex_name(symbol.name)

    def _format_product(self, factors: list[Expr]) -> str:
        product = ""
        for position, factor in enumerate(sorted(sort_factors(factors), key=self.notation.is_vector), 1):
            # A summation would extend over the factors that follow it.
            code = self.format_operand(factor, Precedence.SUMMATION if position == len(factors) else Precedence.POWER)
            if product:
                product += r" \cdot " if code.startswith((*"0123456789", r"\frac")) else r"\, "
            product += code
        return product or "1"

    def _format_fraction_argument(self, factors: list[Expr]) -> str:
        return self.format_term(factors[0]) if len(factors) == 1 else self._format_product(factors)

    def _format_fraction(self, numerator: list[Expr], denominator: list[Expr]) -> str:
        if not denominator:
            return self._format_product(numerator)
        inner = [factor for factor in numerator if is_constant(factor)]
        trailing = [factor for factor in numerator if not is_constant(factor)]
        if len(numerator) == 1 and trailing and not _TALL_COMMAND.search(self._format_product(trailing)):
            inner = numerator
            trailing = []
        fraction = rf"\frac{{{self._format_fraction_argument(inner)}}}{{{self._format_fraction_argument(denominator)}}}"
        return rf"{fraction}\, {self._format_product(trailing)}" if trailing else fraction

    def _print_template(self, template: Template) -> _Output:
        return _Output(self._fill_template(template.latex, template.arguments), template.precedence)


def format_latex_name(name: str) -> str:
    """Return the identifier `name` in LaTeX, with Greek letters and subscripts."""
    return str(SympyLatexPrinter().doprint(sympy.Symbol(name)))
