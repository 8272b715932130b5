"""The paper's order of terms and factors, in place of sympy's alphabetical order.

A bound starts with the initial distance, continues with the gradients and the Polyak correction, and ends with the
shrinkage.
"""

from functools import lru_cache

from pfscheck.claims.claim import Expr

# A call of one of these functions is ranked by its arguments.
_ARITHMETIC = {"root", "radical", "inv", "power", "maximum", "max", "min", "Max", "Min", "Abs", "Total", "log"}
# The first row that matches a term gives its rank. A name matches as a whole, or up to its first "_".
_TERM_RANKS = (
    (0, {"regret", "loss", "f", "g", "x", "y"}),
    (2, {"dist", "gap", "exp", "dot"}),
    (6, {"P", "W", "delta", "pull"}),
    (1, {"F"}),
    (3, {"R"}),
    (7, {"rho", "sigma"}),
    (5, {"G", "B", "grad"}),
)
_DEFAULT_RANK = 4
_LAST_RANK = 8
_CONSTANTS = ("xi", "eta", "c", "v", "r", "R", "G_f", "G_g", "M", "sigma", "rho", "alpha", "epsilon", "eps0", "gamma")
_ROUND_INDICES = {"T", "t", "n", "k", "m"}


def _strip_subscript(name: str) -> str:
    return name if name in _CONSTANTS else name.partition("_")[0]


@lru_cache(maxsize=4096)
def _collect_names(term: Expr) -> frozenset[str]:
    if term.is_Symbol:
        return frozenset([_strip_subscript(term.name)])
    name = term.func.__name__
    if name == "dot" and all(argument.func.__name__ == "grad_f" for argument in term.args):
        return frozenset(["grad"])
    if term.is_Function and name not in _ARITHMETIC:
        return frozenset([_strip_subscript(name)])
    return frozenset().union(*map(_collect_names, term.args))


def _rank_term(term: Expr) -> int:
    names = _collect_names(term)
    if names <= {"eps0"}:
        return _LAST_RANK
    return next((rank for rank, row_names in _TERM_RANKS if names & row_names), _DEFAULT_RANK)


def sort_terms(total: Expr) -> list[Expr]:
    """Return the terms of the sum `total` by rank, with the first term that has no minus sign moved to the front."""
    is_negative = {term: term.could_extract_minus_sign() for term in total.args}
    terms = sorted(total.args, key=lambda term: (_rank_term(term), is_negative[term], "G" in _collect_names(term)))
    first = next((index for index, term in enumerate(terms) if not is_negative[term]), 0)
    return [terms[first], *terms[:first], *terms[first + 1 :]]


def is_constant(factor: Expr) -> bool:
    """Return whether `factor` has only constants and is not a sum, so that it is printed inside a fraction."""
    return _collect_names(factor) <= set(_CONSTANTS) and not factor.is_Add


def _rank_factor(factor: Expr) -> tuple[int, int]:
    names = _collect_names(factor)
    if factor.is_Rational:
        return 0, 0
    if is_constant(factor):
        return 1, min((_CONSTANTS.index(name) for name in names), default=len(_CONSTANTS))
    if factor.is_Add or "gamma" in names:
        return 2, 0
    return (3, 0) if names <= _ROUND_INDICES else (4, 0)


def sort_factors(factors: list[Expr]) -> list[Expr]:
    """Return `factors` in the order: numbers, constants, sums, round indices, quantities of the run."""
    return sorted(factors, key=_rank_factor)
