"""Algorithms as values: a step size and a program. The paper's three differ only in the step size."""

import itertools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from pfscheck.algorithms.program import PAPER_UPDATE, Program
from pfscheck.core.errors import UsageError
from pfscheck.language.errors import ErrorKind
from pfscheck.language.expression import (
    Call,
    Comparison,
    Expression,
    Group,
    Name,
    Negation,
    Number,
    Power,
    Product,
    Sum,
    collect_names,
    iterate_nodes,
)
from pfscheck.language.formula import Formula, read_formula
from pfscheck.language.printer import format_canonical, normalize_literal

CONSTANTS = ("R", "G_f", "G_g", "sigma", "epsilon", "gamma", "xi", "T", "d")
PARAMETERS = ("eta", "c", "eps0")
# The per-round quantities that a rule may use. G_before sums the squared gradient norms of the earlier rounds.
RUN_QUANTITIES = ("t", "grad_norm_t", "G_before", "G_t", "M_t")
STEP_VOCABULARY = (*CONSTANTS, "rho", *PARAMETERS, *RUN_QUANTITIES)
# A regret bound may also use the running sums of delta_t and of delta_t/(2*eta_t).
BOUND_VOCABULARY = (*STEP_VOCABULARY, "P_t", "W_t")
# The name of a custom rule is this prefix and its formula, so the rule can be recovered from an algorithm name.
CUSTOM_RULE_PREFIX = "eta_t = "
# Entries of each cache that is keyed by formula text.
CACHE_SIZE = 256

type CompiledFormula = Callable[[Mapping[str, Any]], Any]

_STEP_ROLE = "the step size"
_SHORT_LITERAL = re.compile(r"[\d.]{1,24}([eE][-+]?\d{1,3})?")
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    # Python's division raises on zero. numpy's returns infinity, which `classify_invalid_steps` reports.
    "/": np.divide,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "max": lambda *values: reduce(np.maximum, values),
    "min": lambda *values: reduce(np.minimum, values),
}


def _compile_call(operation: Callable[..., Any], *arguments: Expression) -> CompiledFormula:
    compiled_arguments = [_compile_expression(argument) for argument in arguments]
    return lambda values: operation(*[argument(values) for argument in compiled_arguments])


def _compile_chain(node: Sum | Product) -> CompiledFormula:
    first = _compile_expression(node.operands[0].value)
    rest = [(_OPERATIONS[operand.operator], _compile_expression(operand.value)) for operand in node.operands[1:]]

    def evaluate_chain(values: Mapping[str, Any]) -> Any:
        result = first(values)
        for operation, operand in rest:
            result = operation(result, operand(values))
        return result

    return evaluate_chain


def _compile_expression(node: Expression) -> CompiledFormula:
    match node:
        case Name():
            return operator.itemgetter(node.name)
        case Number():
            number = np.float64(node.literal)
            return lambda values: number
        case Group():
            return _compile_expression(node.content)
        case Negation():
            return _compile_call(operator.neg, node.operand)
        case Power():
            return _compile_call(np.power, node.base, node.exponent)
        case Call():
            return _compile_call(_OPERATIONS[node.function], *node.arguments)
        case Sum() | Product():
            return _compile_chain(node)


def _validate_arithmetic(formula: Formula) -> Expression:
    """Return the tree of `formula`, or raise `FormulaError` if it is not an expression that floats can evaluate."""
    tree = formula.tree
    message = "a step size is made with + - * / ** sqrt exp log abs min and max"
    if isinstance(tree, Comparison):
        raise formula.create_error(ErrorKind.UNSUPPORTED, tree.operands[1].operator_offset, message)
    for node in iterate_nodes(tree):
        if isinstance(node, Call) and node.function not in _OPERATIONS:
            raise formula.create_error(ErrorKind.UNSUPPORTED, node.offset, message)
        # The rule's name holds each literal in normalized form, which must have the same exact value.
        if isinstance(node, Number) and not (
            _SHORT_LITERAL.fullmatch(node.literal) and Decimal(node.literal) == Decimal(normalize_literal(node.literal))
        ):
            message = "a number in a step size is a decimal of at most 15 digits"
            raise formula.create_error(ErrorKind.LIMIT, node.offset, message)
    return tree


@lru_cache(maxsize=CACHE_SIZE)
def _read_expression(text: str) -> Expression:
    return _validate_arithmetic(read_formula(text, _STEP_ROLE, BOUND_VOCABULARY))


@lru_cache(maxsize=CACHE_SIZE)
def compile_formula(text: str) -> CompiledFormula:
    """Compile the step size or regret bound `text` to a function of a mapping from names to numbers or arrays."""
    return _compile_expression(_read_expression(text))


@dataclass(frozen=True)
class UpdateRule:
    """An algorithm.

    Attributes:
        name: The algorithm's name.
        title: The name in reports.
        step: The formula of eta_t, which the floating-point run, the exact rerun and the proofs all read.
        regret_bound: The regret bound against X_rho after t rounds that a `Learner` reports, if any.
        prior_bound: The earlier bound that `regret_bound` improves on, if any.
        program: The update, which they all read too.
    """

    name: str
    title: str
    step: str
    regret_bound: str | None = None
    prior_bound: str | None = None
    program: Program = PAPER_UPDATE

    @cached_property
    def quantity_names(self) -> frozenset[str]:
        """The names of the quantities in `step`."""
        # `step` is in canonical form, where a name is a whole identifier. This avoids loading the parser at import.
        return frozenset(re.findall(r"\b[A-Za-z]\w*", self.step)).intersection(STEP_VOCABULARY)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The entries of `PARAMETERS` that `step` uses."""
        return tuple(name for name in PARAMETERS if name in self.quantity_names)

    @cached_property
    def is_fixed(self) -> bool:
        """Whether the step size is the same in every round."""
        return self.quantity_names.isdisjoint(RUN_QUANTITIES)

    def describe_step_defects(self, **fixed_values: float) -> list[str]:
        """Describe how the step size can be undefined, negative or zero, with an example of each.

        The examples come from a grid of extreme values, in which `fixed_values` overrides some quantities. An empty
        list does not prove that the step size is positive.
        """
        values = _build_grid() | fixed_values
        with np.errstate(all="ignore"):
            steps = np.broadcast_to(compile_formula(self.step)(values), _build_grid()["t"].shape)
        descriptions = []
        for kind, mask in classify_invalid_steps(steps).items():
            if mask.any():
                example = {
                    name: np.broadcast_to(values[name], steps.shape)[mask.argmax()] for name in self.quantity_names
                }
                assignments = ", ".join(f"{name} = {value:g}" for name, value in sorted(example.items()))
                descriptions.append(f"can be {kind}, as where {assignments}" if assignments else f"is {kind}")
        return descriptions


def classify_invalid_steps(steps: Any) -> dict[str, Any]:
    """Return the masks of the undefined, the negative and the zero entries of `steps`."""
    return {"undefined": ~np.isfinite(steps), "negative": np.isfinite(steps) & (steps < 0), "zero": steps == 0}


@lru_cache(maxsize=1)
def _build_grid() -> dict[str, Any]:
    """Return consistent values of the quantities in `STEP_VOCABULARY`, one array each, the simplest point first."""
    scales = (1, 1 / 8, 8)
    fractions = (1, 0, 0.5)
    rounds = ((1, 1), (1, 4), (2, 4), (4, 4), (100, 100))
    points = itertools.product(rounds, scales, scales, scales, scales, (1, 0.5), fractions, fractions, fractions)
    columns = np.array([(*pair, *rest) for pair, *rest in points], dtype=float).T
    t, T, eta, c, eps0, G_f, sigma, rho_fraction, earlier_fraction, current_fraction = columns
    G_before = (t - 1) * (earlier_fraction * G_f) ** 2
    grad_norm_t = current_fraction * G_f
    gamma = 1 - sigma**2
    ones = np.ones_like(t)
    return {
        **{"R": ones, "G_f": G_f, "G_g": ones, "sigma": sigma, "epsilon": sigma / 2, "T": T, "d": ones},
        **{"gamma": gamma, "xi": 1 - np.sqrt(gamma), "rho": rho_fraction * sigma / 2, "eta": eta, "c": c, "eps0": eps0},
        **{"t": t, "grad_norm_t": grad_norm_t, "G_before": G_before, "G_t": G_before + grad_norm_t**2},
        "M_t": np.maximum(current_fraction, earlier_fraction * (t > 1)) * G_f,
    }


OGD = UpdateRule(
    "ogd", "OGD-PFS", "eta", "2*R**2/eta + eta/2*G_t - P_t/(2*eta)", prior_bound="2*R**2/eta + eta/2*G_f**2*t"
)
ADA = UpdateRule(
    "ada", "AdaOGD-PFS", "c/sqrt(eps0 + G_before)", "(2*R**2/c + c)*sqrt(G_t + eps0) + c*G_f**2/(2*sqrt(eps0)) - W_t"
)
ADA_CURRENT = UpdateRule(
    "ada-current", "Remark 2's variant", "c/sqrt(eps0 + G_t)", "(2*R**2/c + c)*sqrt(G_t + eps0) - W_t"
)
# The rules that the paper's claims and the Coq model cover. `parse_rule` creates any other.
RULES = {rule.name: rule for rule in (OGD, ADA, ADA_CURRENT)}


def read_step(text: str) -> Formula:
    """Parse the step size `text`, which may start with `eta_t =`. Raise `UsageError` if it is invalid."""
    return read_formula(text, _STEP_ROLE, STEP_VOCABULARY, defines="eta_t")


def parse_rule(text: str) -> UpdateRule:
    """Return the rule with the step size `text`: an entry of `RULES` if one has that formula, and else a new rule."""
    tree = _validate_arithmetic(read_step(text))
    step = format_canonical(tree)
    rule = next((rule for rule in RULES.values() if rule.step == step), None)
    rule = rule or UpdateRule(CUSTOM_RULE_PREFIX + step, f"the step size {step}", step)
    if not collect_names(tree) and (descriptions := rule.describe_step_defects()):
        raise UsageError(f"the step size {step} {descriptions[0]}")
    return rule


_load_custom_rule = lru_cache(maxsize=CACHE_SIZE)(parse_rule)


def get_rule(name: str) -> UpdateRule:
    """Return the rule whose `name` is given. Raise `UsageError` if there is none."""
    if isinstance(name, str) and name.startswith(CUSTOM_RULE_PREFIX):
        return _load_custom_rule(name.removeprefix(CUSTOM_RULE_PREFIX))
    if not isinstance(name, str) or name not in RULES:
        raise UsageError(f"unknown algorithm {name!r}; choose from {', '.join(RULES)}")
    return RULES[name]


def select_rule(algorithm: str | None, step: str | None, default: UpdateRule = OGD) -> UpdateRule:
    """Return the rule that `algorithm` or `step` selects, or `default`. `algorithm="ogd"` may accompany any `step`."""
    if step is None:
        return get_rule(algorithm) if algorithm else default
    rule = parse_rule(step)
    if algorithm and get_rule(algorithm) not in (rule, OGD):
        raise UsageError("a step size replaces the algorithm, so give only one of the two")
    return rule
