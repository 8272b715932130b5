"""A count of the work of the search. Its unit is about a microsecond of one core, but nothing is timed."""

from pfscheck.claims import Claim
from pfscheck.search.population.polytopes import list_facet_sets
from pfscheck.search.population.structure import Structure

# The interpreter's work for one evaluation of a population, for each dimension of it, and for each of its rounds.
EVALUATION_WORK = 1200
DIMENSION_WORK = 250
ROUND_WORK = 45
# The work for one member: for each dimension, for each set of facets and each facet, and for each round and dimension.
DECODING_WORK = 1.5
GEOMETRY_WORK = 0.022
UPDATE_WORK = 0.08
# The work for a facet, relative to that for a dimension.
FACET_WEIGHT = 0.1
# The work for each member, round and entry of a set of facets, if the claim needs an oracle in every round.
ORACLE_WORK = 0.012
# The optimizer's work for each gene of each member.
OPTIMIZER_WORK = 0.9
PER_ROUND_ORACLE_NAMES = frozenset(("dist_t", "dist_next", "regret_t"))


class WorkModel:
    """Estimates the work of evaluating `claim`."""

    def __init__(self, claim: Claim) -> None:
        self._needs_oracles = any(symbol.name in PER_ROUND_ORACLE_NAMES for symbol in claim.quantities)

    def estimate_member_work(self, structure: Structure) -> float:
        """Return the work that each member of a population with `structure` adds to its evaluation."""
        d = structure.d
        entry_count = sum(size * len(list_facet_sets(structure.facet_count, size)) for size in range(1, d + 1))
        geometry_work = GEOMETRY_WORK * entry_count * (2 * d + FACET_WEIGHT * structure.facet_count)
        round_work = (
            UPDATE_WORK * (d + FACET_WEIGHT * structure.facet_count) + ORACLE_WORK * entry_count * self._needs_oracles
        )
        return DECODING_WORK * d + geometry_work + structure.T * round_work

    def estimate_work(self, structure: Structure, size: int) -> float:
        """Return the work of evaluating a population with `structure` and `size` members."""
        overhead = EVALUATION_WORK + DIMENSION_WORK * structure.d + ROUND_WORK * structure.T
        return overhead + size * self.estimate_member_work(structure)
