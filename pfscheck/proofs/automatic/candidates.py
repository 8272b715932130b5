"""Column generation: select the facts to try, and their multipliers, by working backward from the goal.

A monomial is a deficit if the residual of the goal has a negative coefficient for it, and a surplus if a positive one.
A fact whose small side matches a deficit cancels it, and the fact's large side becomes a new deficit. The deficits
nearest to a surplus are expanded first.
"""

import heapq
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from pfscheck.proofs.automatic.columns import (
    UNIT_FACT, Column, Deficit, PolynomialFact, SearchOptions, Sign, SquareTriple, infer_monomial_sign,
)  # fmt: skip
from pfscheck.proofs.automatic.monomials import MonomialTable
from pfscheck.proofs.automatic.polynomials import (
    UNIT, Monomial, Polynomial, add_polynomials, build_term, multiply_polynomials, scale_polynomial,
)  # fmt: skip

# The distance between two monomials, for each variable whose exponents differ and for each unit of difference.
DISTANCE_PER_VARIABLE = 0.7
DISTANCE_PER_EXPONENT = 0.3
# The cap on a distance, which is also the distance when there is no surplus.
MAX_DISTANCE = 12
# The distance added to a deficit for each fact that led to it.
DEPTH_PENALTY = 1.0
# The distance added to a deficit that is queued for a second expansion.
REEXPANSION_PENALTY = 3.0

# Surpluses beyond the goal's that serve as targets of the distance, whose cost is linear in their number.
MAX_SURPLUS_COUNT = 30
# Only surpluses at a smaller depth are targets.
SURPLUS_DEPTH_LIMIT = 4
# The distance added to a surplus for each fact that led to it.
SURPLUS_DEPTH_PENALTY = 0.5

# The cost of a column, for each level of depth and each variable of its multiplier. Cheap proofs are easier to read.
COST_PER_DEPTH = 0.25
COST_PER_VARIABLE = 0.5
# The cost of dropping a nonnegative monomial, and of the two columns for strict goals.
SLACK_COST = 0.01
# The cost of a square, before the bit length of its ratio's denominator is added.
SQUARE_COST = 2
# The estimated cost of canceling a deficit: a constant, plus an amount for each unit of distance.
ESTIMATE_BASE_COST = 2
ESTIMATE_COST_PER_DISTANCE = 3.0
# The cost added to that estimate once every fact has been tried on the deficit.
EXHAUSTED_DEFICIT_COST = 200.0

# Squares are completed only while fewer deficits have been expanded, and with surpluses of a smaller penalty.
SQUARE_EXPANSION_LIMIT = 12
SQUARE_PENALTY_LIMIT = 1.5
# Limits on the size of the cone program: the deficits that may be an outer term of a square, and the cones.
MAX_OUTER_DEFICIT_COUNT = 60
MAX_TRIPLE_COUNT = 1500


class ColumnGenerator:
    """The columns of a linear program for `goal`, with one row for each monomial.

    `goal_scaling` and `strictness_slack` are the facts of the two extra columns for a strict goal.
    `negations` maps each reversed equality to its original.
    """

    def __init__(
        self, goal: Polynomial, facts: list[PolynomialFact], signs: Mapping[int, Sign], search: SearchOptions
    ) -> None:
        self._variable_signs = signs
        self._search = search
        self.goal_scaling = PolynomialFact(scale_polynomial(goal, -1), "<=")
        self.strictness_slack = PolynomialFact({}, "<=")
        self.negations = {
            PolynomialFact(scale_polynomial(fact.polynomial, -1), "==", None, fact.excluded_variables): fact
            for fact in facts
            if fact.op == "=="
        }
        self._facts = [*facts, *self.negations]
        self._table = MonomialTable([goal, *(fact.polynomial for fact in facts)], signs)
        self._is_run_variable = np.array([index in search.run_variables for index in self._table.degrees], dtype=bool)
        # The fact, the multiplier and the cost of each column; and the row, the column and the value of each entry.
        self._columns: list[tuple[PolynomialFact, Any, float]] = []
        self._entries: list[tuple[int, int, float]] = []
        self._column_keys: set[tuple[int, bytes]] = set()
        self._surpluses: Any = np.zeros((0, self._table.width), dtype=np.int64)
        self._surplus_penalties: Any = np.zeros(0)
        self._visited: set[Deficit] = set()
        self._queue: list[tuple[float, Deficit]] = []
        self._depths: dict[Deficit, int] = {}
        self._cost_estimates: dict[Deficit, float] = {}
        # For each expanded deficit, whether every fact has been tried on it.
        self.is_exhausted: dict[Deficit, bool] = {}
        self.expansion_count = 0
        self._tabulate_terms()
        self._goal = {
            self._table.register_row(self._table.encode_monomial(monomial)): float(coefficient)
            for monomial, coefficient in goal.items()
        }
        self._seed_queue()

    def _tabulate_terms(self) -> None:
        """Build arrays of all terms of all facts, and of the pairs of terms with opposite signs in one fact."""
        table = self._table
        terms = [(i, *pair) for i, fact in enumerate(self._facts) for pair in fact.polynomial.items()]
        vectors = [table.encode_monomial(monomial) for _, monomial, _ in terms]
        self._fact_indices = np.array([fact_index for fact_index, _, _ in terms], dtype=int)
        self._terms = np.array(vectors, dtype=np.int64).reshape(len(terms), table.width)
        self._coefficients = np.array([float(coefficient) for _, _, coefficient in terms])
        self._is_equality = np.array([self._facts[index].op == "==" for index in self._fact_indices], dtype=bool)
        self._is_excluded = np.zeros(self._terms.shape, dtype=bool)
        for term_index, fact_index in enumerate(self._fact_indices):
            excluded = self._facts[fact_index].excluded_variables
            self._is_excluded[term_index, [table.positions[i] for i in excluded if i in table.positions]] = True
        is_same_fact = np.equal.outer(self._fact_indices, self._fact_indices)
        is_opposite = np.outer(self._coefficients, self._coefficients) < 0
        self._paired_terms, opposite_terms = np.nonzero(is_same_fact & is_opposite)
        self._ratios = self._terms[opposite_terms] - self._terms[self._paired_terms]

    def _compute_distances(self, vectors: Any) -> Any:
        """Return the distance from each of `vectors` to its nearest surplus."""
        gaps = abs(vectors.astype(np.float32)[:, None] - self._surpluses.astype(np.float32)[None])
        variable_weights = np.full(self._table.width, DISTANCE_PER_VARIABLE, np.float32)
        exponent_weights = (DISTANCE_PER_EXPONENT / self._table.denominators).astype(np.float32)
        distances = np.sign(gaps) @ variable_weights + gaps @ exponent_weights
        return (distances.round(2) + self._surplus_penalties).min(axis=1, initial=MAX_DISTANCE)

    def _match_facts(self, deficit: Any, sign: int, must_eliminate: Any) -> tuple[Any, Any]:
        """Return the indices and multipliers of the facts that can cancel the vector `deficit` of the given `sign`.

        If the mask `must_eliminate` selects any variable, a fact must reduce the exponent of one of those.
        """
        table = self._table
        multipliers = deficit - self._terms
        is_usable = (self._coefficients * sign > 0) & table.is_defined(multipliers)
        is_usable &= ~(self._is_excluded & (multipliers != 0)).any(axis=1)
        is_usable &= self._is_equality | ~table.has_unknown_sign(multipliers)
        # Exclude division by a run variable that occurs neither in the deficit nor in a surplus.
        is_absent = self._is_run_variable & (deficit == 0) & ~self._surpluses.any(axis=0)
        is_usable &= ~(self._terms[:, is_absent] > 0).any(axis=1)
        # A fact about positive constants matches any deficit. It must cancel a factor, or reduce the distance.
        pairs = np.flatnonzero(is_usable[self._paired_terms])
        ratios = self._ratios[pairs]
        if must_eliminate.any():
            improves = (ratios * deficit < 0)[:, must_eliminate].any(axis=1)
        else:
            improves = (ratios * deficit < 0).any(axis=1)
            successors, _ = table.reduce_vectors(np.vstack([deficit, deficit + ratios[~improves]]))
            distances = self._compute_distances(successors)
            has_sign = ~table.has_unknown_sign(multipliers[self._paired_terms[pairs[~improves]]])
            improves[~improves] = (distances[1:] < distances[0]) & has_sign
        is_irrelevant = ~(self._terms * deficit > 0).any(axis=1) & self._terms.any(axis=1)
        is_irrelevant[self._paired_terms[pairs]] = True
        is_irrelevant[self._paired_terms[pairs[improves]]] = False
        selected = np.flatnonzero(is_usable & ~is_irrelevant)
        return self._fact_indices[selected], table.reduce_vectors(multipliers[selected])[0]

    def _add_columns(self, fact_indices: Any, multipliers: Any, depth: int) -> list[tuple[int, float]]:
        """Add a column for each new pair of a fact and a multiplier. Return the rows and negated values of entries."""
        keys = [(i, multiplier.tobytes()) for i, multiplier in zip(fact_indices.tolist(), multipliers, strict=True)]
        key_indices = {key: index for index, key in enumerate(keys)}
        new_indices = [index for key, index in key_indices.items() if key not in self._column_keys]
        self._column_keys.update(keys)
        fact_indices = fact_indices[new_indices]
        multipliers = multipliers[new_indices]
        columns, terms = np.nonzero(np.equal.outer(fact_indices, self._fact_indices))
        vectors, factors = self._table.reduce_vectors(self._terms[terms] + multipliers[columns])
        rows = [*map(self._table.register_row, vectors)]
        values = self._coefficients[terms] * factors
        self._entries += zip(rows, (columns + len(self._columns)).tolist(), values.tolist(), strict=True)
        costs = 1 + COST_PER_DEPTH * depth + COST_PER_VARIABLE * np.count_nonzero(multipliers, axis=1)
        self._columns += zip((self._facts[index] for index in fact_indices), multipliers, costs.tolist(), strict=True)
        return [*zip(rows, (-values).tolist(), strict=True)]

    def _enqueue_residuals(self, residuals: list[tuple[int, float]], depth: int) -> None:
        """Queue the deficits among the (row, amount) pairs `residuals`, and store the surpluses of a small `depth`."""
        residuals = [(row, amount) for row, amount in residuals if (row, amount > 0) not in self._visited]
        if not residuals:
            return
        self._visited.update((row, amount > 0) for row, amount in residuals)
        vectors = np.array([self._table.vectors[row] for row, _ in residuals])
        has_unknown_sign = self._table.has_unknown_sign(vectors)
        is_positive = np.array([amount > 0 for _, amount in residuals])
        if depth < SURPLUS_DEPTH_LIMIT and len(self._surpluses) < MAX_SURPLUS_COUNT + len(self._goal):
            surpluses = vectors[is_positive & ~has_unknown_sign]
            self._surpluses = np.vstack([self._surpluses, surpluses])
            self._surplus_penalties = np.r_[self._surplus_penalties, [SURPLUS_DEPTH_PENALTY * depth] * len(surpluses)]
        # A strict goal may need a fact that a surplus is positive.
        needs_strict_sign = self._search.strict & (vectors[:, self._table.may_be_zero] != 0).any(axis=1)
        distances = np.where(has_unknown_sign, np.count_nonzero(vectors, axis=1) - 1, self._compute_distances(vectors))
        for index in np.flatnonzero(has_unknown_sign | ~is_positive | needs_strict_sign):
            deficit = (residuals[index][0], bool(is_positive[index]))
            priority = DEPTH_PENALTY * depth + distances[index] if depth > 0 else 0.0
            heapq.heappush(self._queue, (priority, deficit))
            self._depths[deficit] = depth
            if has_unknown_sign[index] or not is_positive[index]:
                self._cost_estimates[deficit] = ESTIMATE_BASE_COST + ESTIMATE_COST_PER_DISTANCE * distances[index]

    def _seed_queue(self) -> None:
        self._enqueue_residuals([*self._goal.items()], 0)
        # A surplus that is a sum over the rounds is used inside the summation, so its summand becomes a target too.
        for surplus in self._surpluses:
            self._unfold_surplus(surplus)
        if self._search.strict and not self._goal:
            strict_indices = np.flatnonzero([fact.op == "<" for fact in self._facts])
            unit_multipliers = np.zeros((len(strict_indices), self._table.width), dtype=np.int64)
            self._enqueue_residuals(self._add_columns(strict_indices, unit_multipliers, 0), 1)

    def _unfold_surplus(self, surplus: Any) -> None:
        """Add the telescoping equalities that rewrite the vector `surplus` as a sum of increments."""
        multipliers = surplus - self._terms
        is_usable = (self._coefficients > 0) & self._is_excluded.any(axis=1)
        is_usable &= ~(self._is_excluded & (multipliers != 0)).any(axis=1)
        is_usable &= self._table.is_defined(multipliers) & (self._terms * surplus > 0).any(axis=1)
        is_usable &= (abs(multipliers) <= abs(surplus)).all(axis=1)
        reduced, _ = self._table.reduce_vectors(multipliers[is_usable])
        residuals = self._add_columns(self._fact_indices[is_usable], reduced, 0)
        self._enqueue_residuals([entry for entry in residuals if entry[0] != self._table.register_row(surplus)], 1)

    def expand_deficit(self, deficit: Deficit) -> None:
        """Add columns for the facts that can cancel `deficit`.

        A run variable that occurs in no surplus must be eliminated, so the first expansion only adds facts that
        reduce its exponent.
        """
        table = self._table
        row, is_positive = deficit
        depth = self._depths[deficit]
        vector = table.vectors[row]
        is_first_expansion = deficit not in self.is_exhausted
        must_eliminate = self._is_run_variable & (vector != 0) & ~self._surpluses.any(axis=0) & is_first_expansion
        self.is_exhausted[deficit] = not must_eliminate.any()
        self.expansion_count += 1
        if must_eliminate.any():
            priority = DEPTH_PENALTY * depth + self._compute_distances(vector[None])[0] + REEXPANSION_PENALTY
            heapq.heappush(self._queue, (priority, deficit))
        fact_indices, multipliers = self._match_facts(vector, 1 if is_positive else -1, must_eliminate)
        residuals = [entry for entry in self._add_columns(fact_indices, multipliers, depth) if entry[0] != row]
        if self._search.use_squares and len(self.is_exhausted) < SQUARE_EXPANSION_LIMIT:
            surpluses = self._surpluses[self._surplus_penalties < SQUARE_PENALTY_LIMIT]
            complements, _ = table.reduce_vectors(2 * vector - surpluses)
            complements = complements[table.is_defined(complements) & ~table.has_unknown_sign(complements)]
            residuals += [(table.register_row(complement), -1.0) for complement in complements]
        self._enqueue_residuals(residuals, depth + 1)

    def expand_nearest_deficits(self, count: int) -> bool:
        """Expand up to `count` deficits from the queue, and return whether there was any."""
        initial_count = self.expansion_count
        while self._queue and self.expansion_count < initial_count + count:
            _, deficit = heapq.heappop(self._queue)
            if not self.is_exhausted.get(deficit):
                self.expand_deficit(deficit)
        return self.expansion_count > initial_count

    def build_artificial_columns(self) -> tuple[list[Deficit], Any, Any]:
        """Return the deficits, a matrix with a column that cancels each one, and the estimated costs of the columns."""
        deficits = list(self._cost_estimates)
        values = [1.0 if is_positive else -1.0 for _, is_positive in deficits]
        rows = [row for row, _ in deficits]
        shape = (len(self._table.vectors) + 1, len(deficits))
        penalties = {None: 0, False: ESTIMATE_COST_PER_DISTANCE * REEXPANSION_PENALTY, True: EXHAUSTED_DEFICIT_COST}
        costs = [cost + penalties[self.is_exhausted.get(deficit)] for deficit, cost in self._cost_estimates.items()]
        return deficits, sparse.csc_array((values, (rows, range(len(deficits)))), shape=shape), np.array(costs)

    def find_square_triples(self) -> list[SquareTriple]:
        """Return the triples of rows that can form a square whose middle term is an expanded deficit."""
        table = self._table
        vectors = np.array(table.vectors)
        deficit_rows = [row for row, _ in self.is_exhausted]
        has_sign = ~table.has_unknown_sign(vectors)
        outer_rows = [*map(table.register_row, self._surpluses), *deficit_rows[:MAX_OUTER_DEFICIT_COUNT]]
        second_rows = [row for row in dict.fromkeys(outer_rows) if has_sign[row]]
        triples: dict[tuple[int, ...], SquareTriple] = {}
        for middle in dict.fromkeys(deficit_rows):
            first_vectors, factors = table.reduce_vectors(2 * vectors[middle] - vectors[second_rows])
            for second, vector, factor in zip(second_rows, first_vectors, factors, strict=True):
                first = table.find_row(vector)
                if first is not None and first != second and has_sign[first]:
                    triples.setdefault((*sorted([first, second]), middle), SquareTriple(first, second, middle, factor))
        return list(triples.values())[:MAX_TRIPLE_COUNT]

    def add_square(self, triple: SquareTriple, ratio: Fraction) -> None:
        """Add a column that is a multiple of `(ratio*a - b)**2`, whose three monomials are the rows of `triple`."""
        table = self._table
        second = table.vectors[triple.second]
        middle = table.vectors[triple.middle]
        a = np.maximum(middle - second, 0)
        b = np.maximum(second - middle, 0)
        base = add_polynomials([build_term(table.decode_vector(a), ratio), build_term(table.decode_vector(b), -UNIT)])
        multiplier = table.reduce_vectors((second - 2 * b)[None])[0][0]
        fact = PolynomialFact(multiply_polynomials(base, base), "<=", base)
        for monomial, coefficient in multiply_polynomials(
            fact.polynomial, {table.decode_vector(multiplier): UNIT}
        ).items():
            row = table.register_row(table.encode_monomial(monomial))
            self._entries.append((row, len(self._columns), float(coefficient)))
        self._columns.append((fact, multiplier, SQUARE_COST + ratio.denominator.bit_length()))

    def is_infeasible(self) -> bool:
        """Return whether a goal deficit remains after repeatedly dropping columns whose deficits nothing cancels."""
        rows, columns, values = np.array(self._entries).reshape(-1, 3).T
        rows = rows.astype(int)
        columns = columns.astype(int)
        is_active = np.ones(len(self._columns), dtype=bool)
        surplus_rows = [row for row, amount in self._goal.items() if amount > 0]
        deficit_rows = [row for row, amount in self._goal.items() if amount < 0]
        while True:
            is_covered = np.zeros(len(self._table.vectors), dtype=bool)
            is_covered[[*surplus_rows, *rows[is_active[columns] & (values < 0)]]] = True
            dropped_columns = columns[is_active[columns] & (values > 0) & ~is_covered[rows]]
            if not len(dropped_columns):
                return not is_covered[deficit_rows].all()
            is_active[dropped_columns] = False

    def infer_sign(self, monomial: Monomial) -> Sign:
        """Return the sign of `monomial` that follows from the signs of its variables."""
        return infer_monomial_sign(monomial, self._variable_signs)

    def is_strict(self, column: Column) -> bool:
        """Return whether `column` is strictly positive."""
        return column.fact.op == "<" and self.infer_sign(column.multiplier) == "positive"

    def build_program(self) -> tuple[Any, Any, Any]:
        """Return the constraint matrix, the right side and the costs of the linear program.

        One more row scales a strict goal up until the weights of its strict columns sum to at least 1.
        """
        table = self._table
        strictness_row = len(table.vectors)
        vectors = np.array(table.vectors, dtype=np.int64).reshape(strictness_row, table.width)
        slack_rows = np.flatnonzero(~table.has_unknown_sign(vectors))
        columns = self._columns + [(UNIT_FACT, vectors[row], SLACK_COST) for row in slack_rows]
        entries = self._entries + [(row, index, 1.0) for index, row in enumerate(slack_rows, len(self._columns))]
        right_side = np.zeros(strictness_row + 1)
        right_side[list(self._goal)] = list(self._goal.values())
        if self._search.strict:
            for index, (fact, multiplier, _) in enumerate(columns):
                if fact.op == "<" and not multiplier[table.may_be_zero].any():
                    entries.append((strictness_row, index, 1.0))
            entries += [(row, len(columns), -amount) for row, amount in self._goal.items()]
            entries.append((strictness_row, len(columns) + 1, -1.0))
            right_side[strictness_row] = 1
        columns += [
            (fact, table.encode_monomial(()), SLACK_COST) for fact in (self.goal_scaling, self.strictness_slack)
        ]
        self._program_columns = columns
        rows, indices, values = np.array(entries).reshape(-1, 3).T
        shape = (strictness_row + 1, len(columns))
        matrix = sparse.csc_array((values, (rows.astype(int), indices.astype(int))), shape=shape)
        # Normalize, because the solvers' tolerances are absolute.
        scale = 1 if self._search.strict else abs(right_side).max() or 1
        return matrix, right_side / scale, np.array([cost for _, _, cost in columns])

    def get_column(self, index: int) -> Column:
        """Return column `index` of the most recent result of `build_program`, with weight 1."""
        fact, multiplier, _ = self._program_columns[index]
        return Column(fact, self._table.decode_vector(multiplier))
