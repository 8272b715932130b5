"""A claim in plain text and in LaTeX."""

from dataclasses import dataclass

from pfscheck.algorithms.rules import get_rule
from pfscheck.claims.claim import Claim, Clause, Expr, Relation, is_per_round
from pfscheck.claims.printer import Formula, LatexPrinter, Notation, Precedence, Template, TextPrinter
from pfscheck.claims.quantities import QUANTITIES, Total
from pfscheck.problems.assumptions import ASSUMPTIONS


@dataclass(frozen=True)
class FormattedClause:
    """One clause of a claim. `given` holds on the whole run, and `when` selects rounds."""

    given: tuple[Formula, ...]
    when: tuple[Formula, ...]
    conclusion: Formula
    is_per_round: bool


@dataclass(frozen=True)
class FormattedClaim:
    """A claim for display. `symbols` pairs each quantity with its definition."""

    algorithms: tuple[str, ...]
    assumptions: tuple[str, ...]
    clauses: tuple[FormattedClause, ...]
    symbols: tuple[tuple[Formula, str], ...]


def _find_template(term: Expr) -> Template | None:
    if isinstance(term, Total):
        return Template("sum({0})", r"\Sigma_{{t \leq T}}\, {0:summand}", term.args, Precedence.SUMMATION)
    return None


CLAIM_NOTATION = Notation({symbol: quantity.latex for symbol, quantity in QUANTITIES.items()}, _find_template)


def format_relation(relation: Relation, *, in_every_round: bool = False) -> Formula:
    """Return `relation` as a formula, quantified over t if it is per-round and `in_every_round` is set."""
    text = TextPrinter(CLAIM_NOTATION).format_relation(relation.lhs, relation.rel_op, relation.rhs)
    latex = LatexPrinter(CLAIM_NOTATION).format_relation(relation.lhs, relation.rel_op, relation.rhs)
    if in_every_round and is_per_round(relation):
        return Formula(f"{text} for all t", rf"{latex}\ \ \forall t")
    return Formula(text, latex)


def _format_clause(clause: Clause) -> FormattedClause:
    return FormattedClause(
        given=tuple(format_relation(relation, in_every_round=True) for relation in clause.given),
        when=tuple(map(format_relation, clause.when)),
        conclusion=format_relation(clause.conclusion),
        is_per_round=is_per_round(clause.conclusion, *clause.when),
    )


def format_claim(claim: Claim) -> FormattedClaim:
    """Return the algorithms, assumptions, clauses and symbols of `claim` for display."""
    titles = tuple(get_rule(name).title for name in claim.algorithms)
    return FormattedClaim(
        algorithms=("any positive step sizes",) if claim.any_step else titles,
        assumptions=tuple(f"Assumption {number}: {ASSUMPTIONS[number].statement}" for number in claim.assumptions),
        clauses=tuple(map(_format_clause, claim.clauses)),
        symbols=tuple((CLAIM_NOTATION.format_term(symbol), QUANTITIES[symbol].meaning) for symbol in claim.quantities),
    )
