"""A claim: the one object that is tested, proved, tightened and printed."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sympy import Eq, S, Symbol

from pfscheck.algorithms import ALGORITHMS, Algorithm
from pfscheck.claims.quantities import QUANTITIES, OverRounds, Peak, Running, Total
from pfscheck.problems.assumptions import ASSUMPTIONS

# sympy ships no type information.
Expr = Any
Relation = Any


def make_equation(left: Expr, right: Expr) -> Relation:
    """Return the unevaluated equation `left` == `right`."""
    return Eq(left, right, evaluate=False)


def collect_quantities(relations: Iterable[Relation]) -> set[Symbol]:
    """Return the quantities in `relations`."""
    return {symbol for relation in relations for symbol in relation.free_symbols}


@lru_cache(maxsize=4096)
def _depends_on_round(expression: Expr) -> bool:
    if isinstance(expression, OverRounds):
        return isinstance(expression, Running | Peak)
    return (
        QUANTITIES[expression].scope == "round"
        if expression.is_Symbol
        else any(map(_depends_on_round, expression.args))
    )


def is_per_round(*relations: Relation) -> bool:
    """Return whether any of `relations` depends on the round."""
    return any(map(_depends_on_round, relations))


def depends_on_whole_run(relation: Relation) -> bool:
    """Return whether `relation` depends on the last round. A quantity whose name ends in _1 does not."""
    symbols = (symbol for symbol in relation.free_symbols if QUANTITIES[symbol].scope == "run")
    return relation.has(Total) or any(not symbol.name.endswith("_1") for symbol in symbols)


@dataclass(frozen=True)
class Clause:
    """`conclusion` holds in each round that meets `when`, on each run that meets `given` in all of its rounds."""

    conclusion: Relation
    given: tuple[Relation, ...] = ()
    when: tuple[Relation, ...] = ()

    @property
    def relations(self) -> tuple[Relation, ...]:
        return (self.conclusion, *self.given, *self.when)

    def __reduce__(self) -> tuple[Any, ...]:
        # sympy evaluates what it unpickles, so a worker would see x/x as 1.
        return _deserialize_clause, (
            _serialize_expression(self.conclusion),
            [*map(_serialize_expression, self.given)],
            [*map(_serialize_expression, self.when)],
        )


def _serialize_expression(expression: Expr) -> Any:
    return (expression.func, [*map(_serialize_expression, expression.args)]) if expression.args else expression


def _deserialize_expression(packed: Any) -> Expr:
    return packed[0](*map(_deserialize_expression, packed[1]), evaluate=False) if isinstance(packed, tuple) else packed


def _deserialize_clause(conclusion: Any, given: list[Any], when: list[Any]) -> Clause:
    return Clause(
        _deserialize_expression(conclusion),
        tuple(map(_deserialize_expression, given)),
        tuple(map(_deserialize_expression, when)),
    )


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A statement about every run of the `algorithms`, under the numbered `assumptions`.

    Attributes:
        id: The name by which commands select it.
        title: Its name in reports.
        source_location: Where the paper states it.
        clauses: What it states.
        nontrivial: Conditions on a round under which the claim is not trivially true.
        gauge: Added to both sides before tightness is measured, for a bound whose large side is zero.
        sharp: Whether the search continues until it has almost attained the bound.
        constant_gradient: Whether it is only about the paper's ball, with one linear cost and x_1 = 0.
        any_step: Whether it is proved for all positive step sizes. `algorithms` are then those that it is tested on.
        reading: The interpretation of an ambiguous statement.
        gap: How the printed proof had to be repaired.
    """

    id: str
    title: str
    source_location: str
    clauses: tuple[Clause, ...]
    algorithms: tuple[Algorithm, ...] = ALGORITHMS
    assumptions: tuple[int, ...] = tuple(ASSUMPTIONS)
    nontrivial: tuple[Relation, ...] = ()
    gauge: Expr = S.Zero
    sharp: bool = False
    constant_gradient: bool = False
    any_step: bool = False
    reading: str = ""
    gap: str = ""

    @property
    def quantities(self) -> list[Symbol]:
        used = collect_quantities(relation for clause in self.clauses for relation in clause.relations)
        return [symbol for symbol in QUANTITIES if symbol in used]


def make_clauses(
    *relations: Relation, given: Iterable[Relation] = (), when: Iterable[Relation] = ()
) -> tuple[Clause, ...]:
    """Return a clause for each of `relations`, all with the hypotheses `given` and `when`."""
    return tuple(Clause(relation, tuple(given), tuple(when)) for relation in relations)
