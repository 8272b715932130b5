"""Render a formula both in the terms of library/Model.v and as a reified term that evaluates to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

from sympy import Abs, Integer, Max, Min, Mul, S, exp, log

from pfscheck.claims import quantities
from pfscheck.claims.claim import Expr, Relation
from pfscheck.proofs import language
from pfscheck.proofs.coq.records import RELATION_CONSTRUCTORS, ProofGraph, pad_arguments, render_variable
from pfscheck.proofs.definitions import DEFINITIONS, SUMMANDS
from pfscheck.proofs.kernel import Compare, Term, Whole, dot, infer_sort, inv, maximum, radical, root
from pfscheck.proofs.language import get_maximum_sort_key
from pfscheck.proofs.meaning import QUANTITY_TERMS, translate_expression

# The precedence levels of the notations in Coq and library/Model.v. A lower level binds more tightly.
ATOM_LEVEL = 0
APPLICATION_LEVEL = 10
NORM_LEVEL = 20
POWER_LEVEL = 30
NEGATION_LEVEL = 35
PRODUCT_LEVEL = 40
SIGMA_LEVEL = 45
SUM_LEVEL = 50

# Each template must unfold to the symbol's interpretation in library/Meaning.v, or Coq rejects the lemma.
_FUNCTION_TEMPLATES = {
    "root": "sqrt {0}",
    "radical": "power {1} (1 / {0})",
    "maximum": "Rmax {0} {1}",
    "log": "ln {0}",
    "F": "total_cost {0} {1}",
    "best": "x_star {0}",
    "eta": "eta_ {0}",
    "dist": "dist {0} X_rho",
    "clip": "projection ball {0}",
    "project_half": "project (fun w => ⟨{0}, w⟩) {1} {2}",
    "theta": "theta g {0} {1} {2}",
}
_SUMMAND_TEXTS = {
    "A": "if_active t (violation t ^ 2 / ‖s t‖ ^ 2)",
    "V": "if_active t (violation t ^ 2)",
    "B": "eta_ t * ‖grad t‖ ^ 2",
    "loss": "f t (x t)",
    "g_sum": "g (x t)",
}
_SYMBOL_NAMES = {language.M: "bound", language.unit_vector: "first_axis"}
_OPERATION_CONSTRUCTORS = {"+": "Add", "-": "Sub", "*": "Mul", "/": "Div"}


def get_coq_name(symbol: Term) -> str:
    """Return the identifier of `symbol` in a Coq statement."""
    return _SYMBOL_NAMES.get(symbol, str(symbol.name))


class CoqFormula(NamedTuple):
    """A formula's `text` in the model's terms, its `reified` form, and the precedence `level` of the text."""

    text: str
    reified: str
    level: int = ATOM_LEVEL

    def parenthesise(self, max_level: int) -> str:
        """Return the text, in parentheses if its level exceeds `max_level`."""
        return self.text if self.level <= max_level else f"({self.text})"


def _render_integer(value: int) -> CoqFormula:
    return CoqFormula(str(value), f"(Int ({value}))", ATOM_LEVEL if value >= 0 else NEGATION_LEVEL)


def _apply_operator(left: CoqFormula, operator: str, right: CoqFormula) -> CoqFormula:
    level = SUM_LEVEL if operator in "+-" else PRODUCT_LEVEL
    right_level = PRODUCT_LEVEL if operator in "+-" else POWER_LEVEL
    text = f"{left.parenthesise(level)} {operator} {right.parenthesise(right_level)}"
    return CoqFormula(text, f"({_OPERATION_CONSTRUCTORS[operator]} {left.reified} {right.reified})", level)


def _negate_formula(formula: CoqFormula) -> CoqFormula:
    return CoqFormula(f"- {formula.parenthesise(NORM_LEVEL)}", f"(Opp {formula.reified})", NEGATION_LEVEL)


def _invert_formula(formula: CoqFormula) -> CoqFormula:
    return _apply_operator(_render_integer(1), "/", formula)


def _extract_subtrahend(term: Expr) -> Expr | None:
    """Return -`term` if its leading coefficient is negative, and otherwise None."""
    coefficient, *factors = Mul.make_args(term)
    if not (coefficient.is_Rational and coefficient < 0):
        return None
    if coefficient == -1 and factors:
        return Mul(*factors, evaluate=False)
    return Mul(-coefficient, *factors, evaluate=False)


def _render_sum(terms: Sequence[Expr], render_term: Callable[[Expr], CoqFormula]) -> CoqFormula:
    first_index = next((index for index, term in enumerate(terms) if _extract_subtrahend(term) is None), 0)
    total = render_term(terms[first_index])
    for term in (*terms[:first_index], *terms[first_index + 1 :]):
        subtrahend = _extract_subtrahend(term)
        if subtrahend is None:
            total = _apply_operator(total, "+", render_term(term))
        else:
            total = _apply_operator(total, "-", render_term(subtrahend))
    return total


@dataclass(frozen=True)
class FormulaRenderer:
    """Renders the formulas of claims and the kernel's terms, and collects the `symbols` and `sums` in them.

    `round_variable` is substituted for t.
    """

    graph: ProofGraph
    round_variable: Term = language.t
    symbols: dict[Term, None] = field(default_factory=dict)
    sums: dict[Any, CoqFormula] = field(default_factory=dict)

    def render_comparison(self, relation: Relation | Compare) -> CoqFormula:
        """Return `relation` as a proposition with <, <= or =."""
        operator: str
        if isinstance(relation, Compare):
            lhs, operator, rhs = relation
        else:
            lhs, rhs = relation.args
            operator = relation.rel_op
        left, right = map(self.render_scalar, (rhs, lhs) if operator in (">", ">=") else (lhs, rhs))
        operator = operator.replace(">", "<")
        # Without the coercion, Coq would parse T = 5 as an equation of natural numbers.
        needs_coercion = operator == "==" and left.reified.startswith("(Var (Integer")
        left_text = f"INR {left.text}" if needs_coercion else left.text
        return CoqFormula(
            f"{left_text} {operator.replace('==', '=')} {right.text}",
            f"(Compare {RELATION_CONSTRUCTORS[operator]} {left.reified} {right.reified})",
        )

    def render_scalar(self, term: Expr) -> CoqFormula:
        """Return `term` as a real-valued formula."""
        if term.is_Rational:
            numerator = _render_integer(term.p)
            return numerator if term.q == 1 else _apply_operator(numerator, "/", _render_integer(term.q))
        if term.is_Symbol:
            return self._render_symbol(term)
        if term.is_Add:
            return _render_sum(term.args, self.render_scalar)
        if term.is_Mul:
            return self._render_product(term.args)
        if term.is_Pow:
            return self._render_power(term.base, term.exp)
        if term.func is quantities.Total:
            total = translate_expression(term)
            self.register_sum(total.func, term.args[0])
            return self._render_application(total)
        if term.func in (Max, Min, Abs):
            return self._render_extremum(term)
        if term.func in (exp, log):
            function = language.exp if term.func is exp else language.log
            return self._render_call(function, self.render_scalar(term.args[0]))
        return self._render_application(term)

    def register_sum(self, function: Any, summand: Expr) -> None:
        """Record in `sums` that `function` is the sum of `summand` over the rounds, unless it is predefined."""
        if function.name not in DEFINITIONS and function not in self.sums:
            self.sums[function] = replace(self, round_variable=language.t).render_scalar(summand)

    def _render_symbol(self, symbol: Term) -> CoqFormula:
        definition = QUANTITY_TERMS.get(symbol, symbol)
        if definition != symbol:
            formula = self.render_scalar(definition)
            if symbol in (quantities.regret, quantities.regret_t):
                horizon = language.T if symbol == quantities.regret else self.round_variable
                return CoqFormula(f"regret {horizon.name}", formula.reified, APPLICATION_LEVEL)
            return formula
        symbol = self.round_variable if symbol == language.t else symbol
        self.symbols[symbol] = None
        return CoqFormula(get_coq_name(symbol), f"(Var ({render_variable(symbol)}))")

    def _render_product(self, factors: Sequence[Expr]) -> CoqFormula:
        if factors[0] == -1 and len(factors) > 1:
            return _negate_formula(self._render_product(factors[1:]))
        operations: list[tuple[str, CoqFormula]] = []
        for factor in factors:
            if factor.is_Rational:
                if factor.p != 1:
                    operations.append(("*", _render_integer(factor.p)))
                if factor.q != 1:
                    operations.append(("/", _render_integer(factor.q)))
            elif factor.func == inv or (factor.is_Pow and factor.exp == -1):
                operations.append(("/", self.render_scalar(factor.args[0])))
            else:
                operations.append(("*", self.render_scalar(factor)))
        first_index = next((index for index, (operator, _) in enumerate(operations) if operator == "*"), None)
        product = _render_integer(1) if first_index is None else operations.pop(first_index)[1]
        for operator, operand in operations:
            product = _apply_operator(product, operator, operand)
        return product

    def _render_power(self, base: Expr, source_exponent: Expr) -> CoqFormula:
        formula = self.render_scalar(base)
        exponent = source_exponent if source_exponent.is_Rational else translate_expression(source_exponent)
        if not exponent.is_Rational and language.is_exponential_power(translate_expression(base), exponent):
            logarithm = self._render_call(language.log, formula)
            return self._render_call(language.exp, _apply_operator(self.render_scalar(source_exponent), "*", logarithm))
        if not exponent.is_Rational or exponent == 0:
            return self._render_call(language.power, formula, self.render_scalar(source_exponent))
        if exponent.q == 2:
            formula = self._render_call(root, formula)
        elif exponent.q > 2:
            formula = self._render_call(radical, _render_integer(exponent.q), formula)
        if exponent < 0:
            formula = _invert_formula(formula)
        degree = abs(exponent.p)
        if degree == 1:
            return formula
        text = f"{formula.parenthesise(NORM_LEVEL)} ^ {degree}"
        return CoqFormula(text, f"(Pow {formula.reified} {degree})", POWER_LEVEL)

    def _render_maximum(self, left: CoqFormula, right: CoqFormula) -> CoqFormula:
        return self._render_call(maximum, left, right)

    def _render_minimum(self, left: CoqFormula, right: CoqFormula) -> CoqFormula:
        reified = _negate_formula(self._render_maximum(_negate_formula(left), _negate_formula(right))).reified
        text = f"minimum {left.parenthesise(ATOM_LEVEL)} {right.parenthesise(ATOM_LEVEL)}"
        return CoqFormula(text, reified, APPLICATION_LEVEL)

    def _render_extremum(self, term: Expr) -> CoqFormula:
        if term.func is Abs:
            argument = self.render_scalar(term.args[0])
            reified = self._render_maximum(argument, _negate_formula(argument)).reified
            return CoqFormula(f"absolute {argument.parenthesise(ATOM_LEVEL)}", reified, APPLICATION_LEVEL)
        sign = 1 if term.func is Max else -1
        operands = sorted(term.args, key=lambda operand: get_maximum_sort_key(sign * translate_expression(operand)))
        combine = self._render_maximum if term.func is Max else self._render_minimum
        return reduce(combine, map(self.render_scalar, operands))

    def _render_vector(self, term: Term) -> CoqFormula:
        if term is S.Zero:
            return CoqFormula("zero", "Zero")
        if term.is_Add:
            return _render_sum(term.args, self._render_vector)
        if term.is_Mul:
            *scalars, vector = sorted(term.args, key=lambda factor: infer_sort(factor) == "vector")
            product = self._render_product(scalars)
            coefficient = CoqFormula(product.parenthesise(ATOM_LEVEL), product.reified)
            return _apply_operator(coefficient, "*", self._render_vector(vector))
        return self.render_scalar(term)

    def _render_index(self, term: Term) -> CoqFormula:
        """Return a round index in a form that the tactic `simplify_indices` of library/Meaning.v converts to nat."""
        offset, symbol = term.as_coeff_Add()
        if not (term.is_Integer or (type(symbol) is Whole and abs(offset) <= 1)):
            raise ValueError(f"the round index {term} cannot be written in Coq")
        if term.is_Integer or offset == 0:
            return self.render_scalar(term)
        return _apply_operator(self.render_scalar(symbol), "+" if offset > 0 else "-", self.render_scalar(Integer(1)))

    def _render_application(self, term: Term) -> CoqFormula:
        function = term.func
        first = term.args[0]
        renderers = {"whole": self._render_index, "real": self.render_scalar, "vector": self._render_vector}
        arguments = [renderers[sort](argument) for sort, argument in zip(term.sorts[0], term.args, strict=True)]
        if function == inv:
            return _invert_formula(arguments[0])
        if function == dot:
            left, right = arguments
            return CoqFormula(f"⟨{left.text}, {right.text}⟩", f"(Dot {left.reified} {right.reified})")
        formula = self._render_call(function, *arguments)
        if function == root and first.func == dot and first.args[0] == first.args[1]:
            return CoqFormula(f"‖{self._render_vector(first.args[0]).text}‖", formula.reified, NORM_LEVEL)
        if function == language.grad_f and term.args[1] == language.x(first):
            return formula._replace(text=f"grad {arguments[0].parenthesise(ATOM_LEVEL)}")
        if function in SUMMANDS:
            self.register_sum(function, SUMMANDS[function])
        if function in self.sums:
            summand = self.sums[function].parenthesise(PRODUCT_LEVEL)
        elif function.name in _SUMMAND_TEXTS:
            summand = _SUMMAND_TEXTS[function.name]
        else:
            return formula
        return CoqFormula(f"Σ (t <= {arguments[0].text}) {summand}", formula.reified, SIGMA_LEVEL)

    def _render_call(self, function: Any, *arguments: CoqFormula) -> CoqFormula:
        name = self.graph.get_function_name(function)
        texts = [argument.parenthesise(ATOM_LEVEL) for argument in arguments]
        padded = pad_arguments(function.sorts[0], [argument.reified for argument in arguments], "Zero")
        text = _FUNCTION_TEMPLATES[name].format(*texts) if name in _FUNCTION_TEMPLATES else " ".join([name, *texts])
        return CoqFormula(text, f'(App "{name}" {" ".join(padded)})', APPLICATION_LEVEL)
