"""Every proved claim, changed mechanically into statements that ask for more or assume less."""

from dataclasses import replace

from sympy import Rational

from pfscheck.claims import EXTENSIONS, FORMAL
from pfscheck.claims.corollaries import MARGIN
from pfscheck.claims.quantities import QUANTITIES, G_g, gamma, sigma, xi
from pfscheck.claims.solving import substitute_symbols
from pfscheck.claims.terms import generate_tightened
from pfscheck.core.workers import Workers
from pfscheck.search.refutation import EFFORTS, find_counterexample, search_small_cases

TIGHTENING_FRACTIONS = {"by 2%": Rational(1, 50), "wholly": 1}
SWAPS = {"sigma/G_g for xi": {xi: sigma / G_g}, "gamma**2 for gamma": {gamma: gamma**2}}


def _is_public(relation):
    return all(QUANTITIES[symbol].public for symbol in relation.free_symbols)


def _generate_changed_clauses(clause):
    for name, fraction in TIGHTENING_FRACTIONS.items() if clause.conclusion.rel_op != "==" else ():
        for term, conclusion in generate_tightened(clause.conclusion, fraction):
            yield f"{term} tightened {name}", replace(clause, conclusion=conclusion)
    for field in ("given", "when"):
        # The others only say what a word stands for, such as any point u of X_rho.
        for dropped in (
            relation for relation in getattr(clause, field) if relation not in MARGIN and _is_public(relation)
        ):
            kept = tuple(relation for relation in getattr(clause, field) if relation is not dropped)
            yield f"without {dropped}", replace(clause, **{field: kept})
    for name, swap in SWAPS.items():
        conclusion, *given = (substitute_symbols(relation, swap) for relation in (clause.conclusion, *clause.given))
        if any(relation.has(*swap) for relation in (clause.conclusion, *clause.given)):
            yield name, replace(clause, conclusion=conclusion, given=tuple(given))


def generate_variants():
    """By name. Each has one part, and the first of its claim's algorithms."""
    return {
        f"{claim.id}{f' ({index + 1})' * (len(claim.clauses) > 1)}: {name}": replace(
            claim, clauses=(changed,), algorithms=claim.algorithms[:1], nontrivial=()
        )
        for claim in (*FORMAL, *EXTENSIONS)
        for index, clause in enumerate(claim.clauses)
        for name, changed in _generate_changed_clauses(clause)
        if getattr(changed.conclusion, "rel_op", None)
    }


def search_variant(claim, seed):
    """The evidence of `falsify` with its default profile. Some inner words have no exact value, and then the first
    violation in floating point is all that there is to find."""
    if (
        not all(QUANTITIES[symbol].public for symbol in claim.quantities)
        and (quick := search_small_cases(claim, str(seed), 200)).unconfirmed
    ):
        return quick
    with Workers(1, None) as workers:
        return find_counterexample(claim, workers, seed, EFFORTS["default"])
