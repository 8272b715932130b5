"""The inputs and outputs of the search for multipliers."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from pfscheck.proofs.automatic.polynomials import UNIT, Monomial, Polynomial, build_constant

type Sign = Literal["positive", "not negative", "any"]
# A row, and whether its residual is positive. A positive residual must be canceled only if the monomial has no sign.
type Deficit = tuple[int, bool]


@dataclass(frozen=True, eq=False)
class PolynomialFact:
    """The fact `0 op polynomial`, whose multiplier may contain none of `excluded_variables`.

    `origin` is its justification: a lazy fact, a polynomial whose square it is, or None if it is trivial.
    """

    polynomial: Polynomial
    op: Literal["<", "<=", "=="]
    origin: Any = None
    excluded_variables: frozenset[int] = frozenset()


# The fact 0 < 1. Its multiples are the slack columns, which drop nonnegative monomials.
UNIT_FACT = PolynomialFact(build_constant(1), "<")


class Column(NamedTuple):
    """The product `weight * multiplier * fact`."""

    fact: PolynomialFact
    multiplier: Monomial
    weight: Fraction = UNIT


class SearchOptions(NamedTuple):
    """The options of one search for multipliers.

    Attributes:
        deficit_limit: The number of deficits to expand.
        strict: Whether the goal is a strict inequality.
        use_squares: Whether to add squares from a cone program.
        run_variables: The indices of the variables that are not constants.
    """

    deficit_limit: int
    strict: bool = False
    use_squares: bool = False
    run_variables: frozenset[int] = frozenset()


class SquareTriple(NamedTuple):
    """Three rows whose monomials satisfy `factor * first * second == middle**2`."""

    first: int
    second: int
    middle: int
    factor: float


def infer_monomial_sign(monomial: Monomial, signs: Mapping[int, Sign]) -> Sign:
    """Return the sign of `monomial`, given the `signs` of the variables by index."""
    factors = [("positive" if index < 0 else signs[index], exponent) for index, exponent in monomial]
    if any(sign == "any" and exponent % 2 for sign, exponent in factors):
        return "any"
    return "positive" if all(sign == "positive" for sign, _ in factors) else "not negative"
