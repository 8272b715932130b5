"""Polynomials whose exponents are rational numbers.

A variable is an index. The index -p denotes the number p, whose exponent is kept below 1, so that
sqrt(2) sqrt(2) is 2.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

from sympy import factorint

Monomial = tuple[tuple[int, Fraction], ...]
Polynomial = dict[Monomial, Fraction]
UNIT = Fraction(1)
# Terms in an expanded statement, above which the linear programs are too slow.
MAX_TERM_COUNT = 400
# Terms in a product before like terms are collected.
MAX_PRODUCT_TERM_COUNT = 10 * MAX_TERM_COUNT
# The largest trial divisor in factoring a coefficient. An unfactored remainder can only hide a cancellation.
MAX_TRIAL_DIVISOR = 1000


class ProverLimitError(Exception):
    """The statement, or the search for its proof, exceeds a limit of the prover."""


def build_constant(value: Fraction | int) -> Polynomial:
    """Return the constant polynomial `value`."""
    return {(): Fraction(value)} if value else {}


def build_variable(index: int) -> Polynomial:
    """Return the polynomial that is the variable `index`."""
    return {((index, UNIT),): UNIT}


def build_term(powers: Iterable[tuple[int, Fraction]], coefficient: Fraction = UNIT) -> Polynomial:
    """Return `coefficient` times the product of `powers`, which are pairs of a variable index and an exponent."""
    exponents: dict[int, Fraction] = {}
    for index, exponent in powers:
        exponents[index] = exponents[index] + exponent if index in exponents else exponent
    for index in exponents:
        if index < 0:
            integer_part, exponents[index] = divmod(exponents[index], 1)
            coefficient *= Fraction(-index) ** integer_part
    return {tuple(sorted(pair for pair in exponents.items() if pair[1])): coefficient}


def add_polynomials(polynomials: Iterable[Polynomial]) -> Polynomial:
    """Return the sum of `polynomials`."""
    result: Polynomial = {}
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            result[monomial] = result[monomial] + coefficient if monomial in result else coefficient
    return {monomial: coefficient for monomial, coefficient in result.items() if coefficient}


def scale_polynomial(polynomial: Polynomial, factor: Fraction | int) -> Polynomial:
    """Return `polynomial` times `factor`."""
    return {monomial: coefficient * factor for monomial, coefficient in polynomial.items()}


def split_by_sign(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Return `small` and `large`, both with positive coefficients, such that `polynomial` is `large - small`."""
    small = {monomial: -coefficient for monomial, coefficient in polynomial.items() if coefficient < 0}
    large = {monomial: coefficient for monomial, coefficient in polynomial.items() if coefficient > 0}
    return small, large


def multiply_polynomials(first: Polynomial, second: Polynomial) -> Polynomial:
    """Return `first` times `second`. Raise `ProverLimitError` if the product has too many terms."""
    if len(first) * len(second) > MAX_PRODUCT_TERM_COUNT:
        raise ProverLimitError("a product has too many terms")
    return add_polynomials(build_term(m + n, a * b) for m, a in first.items() for n, b in second.items())


def exponentiate_term(monomial: Monomial, coefficient: Fraction, exponent: Fraction) -> Polynomial:
    """Return `(coefficient*monomial)**exponent`. A fractional `exponent` requires a positive `coefficient`."""
    powers = [(index, power * exponent) for index, power in monomial]
    if exponent.denominator == 1:
        return build_term(powers, coefficient**exponent.numerator)
    for number, sign in ((coefficient.numerator, 1), (coefficient.denominator, -1)):
        factors = factorint(number, limit=MAX_TRIAL_DIVISOR, use_rho=False, use_pm1=False)
        powers += [(-int(factor), sign * int(count) * exponent) for factor, count in factors.items()]
    return build_term(powers)


def find_common_factor(polynomial: Polynomial, indices: Iterable[int]) -> tuple[Monomial, Fraction]:
    """Return the monomial and the coefficient of the greatest divisor of `polynomial` in the variables `indices`."""
    lowest = ((index, min(dict(monomial).get(index, Fraction()) for monomial in polynomial)) for index in indices)
    numbers = polynomial.values()
    content = Fraction(math.gcd(*(n.numerator for n in numbers)), math.lcm(*(n.denominator for n in numbers)))
    return tuple(sorted(pair for pair in lowest if pair[1])), content


def list_variables(*polynomials: Polynomial) -> list[int]:
    """Return the sorted indices of the variables in `polynomials`."""
    return sorted({index for polynomial in polynomials for monomial in polynomial for index, _ in monomial})


def compute_root_degrees(monomials: Iterable[Monomial]) -> dict[int, int]:
    """Return, for each variable, the least common denominator of its exponents in `monomials`."""
    degrees: dict[int, int] = {}
    for monomial in monomials:
        for index, exponent in monomial:
            degrees[index] = math.lcm(degrees.get(index, 1), exponent.denominator)
    return degrees
