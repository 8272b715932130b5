"""Structural queries on the terms of a claim, which determine the facts that the prover loads."""

from collections.abc import Iterable
from typing import Any

from sympy import Function, Symbol

from pfscheck.proofs.definitions import SUMMANDS
from pfscheck.proofs.kernel import Assertion, Compare, Term, inv, radical, root
from pfscheck.proofs.language import loss, t


def get_conclusion(assertion: Assertion) -> Compare:
    """Return `assertion` if it is a comparison, and its conclusion if it is a rule."""
    return assertion if isinstance(assertion, Compare) else assertion.conclusion


def collect_symbols(terms: Iterable[Term]) -> frozenset[Any]:
    """Return the symbols and functions in `terms`, and in the summands of their running sums other than the loss."""
    symbols = {atom.func if atom.args else atom for term in terms for atom in term.atoms(Function, Symbol)}
    summands = [SUMMANDS[total] for total in symbols if total in SUMMANDS and total != loss]
    if summands:
        symbols |= collect_symbols(summands)
    return frozenset(symbols)


def occurs_as_number(symbol: Term, term: Term) -> bool:
    """Return whether `symbol` occurs in `term` under arithmetic operations only, and so not as a round index."""
    is_arithmetic = not term.is_Function or term.func in (inv, root, radical)
    return bool(term == symbol or (is_arithmetic and any(occurs_as_number(symbol, argument) for argument in term.args)))


def has_division_by_round(term: Term) -> bool:
    """Return whether `term` divides by a product that contains the round number t."""
    return any(occurs_as_number(t, atom.args[0]) and not atom.args[0].is_Add for atom in term.atoms(inv))
