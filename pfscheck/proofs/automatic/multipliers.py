"""Decompose a polynomial into known facts times monomials, squares, and nonnegative monomials.

The weights come from a linear program, which is then solved again in rationals: HiGHS reports a claim that is false by
1e-10 as feasible. The squares come from a cone program.
"""

from collections.abc import Mapping
from fractions import Fraction

import clarabel
import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from pfscheck.proofs.automatic.candidates import ColumnGenerator
from pfscheck.proofs.automatic.columns import (
    UNIT_FACT, Column, Deficit, PolynomialFact, SearchOptions, Sign, infer_monomial_sign,
)  # fmt: skip
from pfscheck.proofs.automatic.polynomials import UNIT, Polynomial, multiply_polynomials

# Deficits that are expanded before the first linear program.
INITIAL_EXPANSION_COUNT = 10
# Each iteration expands one queued deficit, and one more for this many earlier expansions.
EXPANSION_GROWTH_DIVISOR = 12
# The full program is solved again once the number of expansions has grown by this factor.
RESOLVE_GROWTH_FACTOR = 1.5
# An artificial column with a smaller weight is solver noise.
MIN_ARTIFICIAL_WEIGHT = 1e-9

# Iterations of the cone solver. Its solution only proposes squares, so it need not converge.
MAX_CONE_ITERATIONS = 40
# The number of squares that are taken from a solution, and their least weight relative to the largest.
MAX_SQUARE_COUNT = 12
MIN_RELATIVE_SQUARE_WEIGHT = 1e-6
# An interior-point solution is inaccurate where the bound is tight, so each square is tried at several precisions.
RELATIVE_PRECISIONS = (3e-2, 2e-3, 1e-5)
# The bit length of the denominators that are tried in rounding a float, which exceeds that of its significand.
MAX_DENOMINATOR_BITS = 60

_INFEASIBLE_STATUSES = (
    clarabel.SolverStatus.PrimalInfeasible,
    clarabel.SolverStatus.DualInfeasible,
    clarabel.SolverStatus.AlmostPrimalInfeasible,
    clarabel.SolverStatus.AlmostDualInfeasible,
)


def _solve_exactly(
    goal: Polynomial, columns: list[Column], generator: ColumnGenerator, strict: bool
) -> list[Column] | None:
    """Return `columns` with rational weights that sum to `goal`, or None.

    Earlier columns take priority. Later ones and slack columns absorb the floating-point solver's rounding error.
    """
    polynomials = [multiply_polynomials({column.multiplier: UNIT}, column.fact.polynomial) for column in columns]
    monomials = dict.fromkeys(monomial for polynomial in (goal, *polynomials) for monomial in polynomial)
    rows = {monomial: row for row, monomial in enumerate(monomials)}
    slack_monomials = [monomial for monomial in rows if generator.infer_sign(monomial) != "any"]
    columns = columns + [Column(UNIT_FACT, monomial) for monomial in slack_monomials]
    polynomials += [{monomial: UNIT} for monomial in slack_monomials]
    matrix = fmpq_mat(len(rows) + 1, len(columns) + 1)
    for index, polynomial in enumerate([*polynomials, goal]):
        for monomial, coefficient in polynomial.items():
            matrix[rows[monomial], index] = fmpq(coefficient.numerator, coefficient.denominator)
    if strict:
        for index, column in enumerate(columns):
            is_slack = column.fact is generator.strictness_slack
            matrix[len(rows), index] = -1 if is_slack else int(generator.is_strict(column))
        matrix[len(rows), len(columns)] = 1
    reduced, rank = matrix.rref()
    solution = []
    for row in reduced.tolist()[:rank]:
        pivot = next(index for index, entry in enumerate(row) if entry)
        weight = Fraction(int(row[-1].p), int(row[-1].q))
        if pivot == len(columns) or weight < 0:
            return None
        if weight:
            solution.append(columns[pivot]._replace(weight=weight))
    return _normalize_solution(solution, generator)


def _normalize_solution(solution: list[Column], generator: ColumnGenerator) -> list[Column]:
    """Return `solution` without the scaling of a strict goal, and with reversed equalities as negative weights."""
    scale = 1 + sum(column.weight for column in solution if column.fact is generator.goal_scaling)
    columns = []
    for fact, multiplier, weight in solution:
        if fact in generator.negations:
            columns.append(Column(generator.negations[fact], multiplier, -weight / scale))
        elif fact not in (generator.goal_scaling, generator.strictness_slack):
            columns.append(Column(fact, multiplier, weight / scale))
    return columns


def _solve_linear_program(goal: Polynomial, generator: ColumnGenerator, strict: bool) -> list[Column] | None:
    if generator.is_infeasible():
        return None
    matrix, right_side, costs = generator.build_program()
    solution = milp(costs, constraints=LinearConstraint(matrix, right_side, right_side)).x
    if solution is None:
        return None
    support = [index for index in np.argsort(-solution, kind="stable") if solution[index] > 0]
    return _solve_exactly(goal, [generator.get_column(index) for index in support], generator, strict)


def _find_remaining_deficits(generator: ColumnGenerator) -> list[Deficit]:
    """Return the deficits that the cheapest solution with artificial columns leaves uncanceled."""
    matrix, right_side, costs = generator.build_program()
    deficits, artificial_matrix, artificial_costs = generator.build_artificial_columns()
    constraint = LinearConstraint(sparse.hstack([matrix, artificial_matrix], format="csc"), right_side, right_side)
    solution = milp(np.r_[costs, artificial_costs], constraints=constraint, options={"presolve": False}).x
    if solution is None:
        return []
    return [deficits[index] for index in np.flatnonzero(solution[len(costs) :] > MIN_ARTIFICIAL_WEIGHT)]


def _search_columns(goal: Polynomial, generator: ColumnGenerator, search: SearchOptions) -> list[Column] | None:
    """Expand the deficits of the best partial solution and the nearest queued ones, until `goal` is solved."""
    generator.expand_nearest_deficits(min(search.deficit_limit, INITIAL_EXPANSION_COUNT))
    count_at_last_solve = 0
    while True:
        count = generator.expansion_count
        remaining = _find_remaining_deficits(generator) if count < search.deficit_limit else []
        if count > RESOLVE_GROWTH_FACTOR * count_at_last_solve or not remaining:
            count_at_last_solve = count
            if solution := _solve_linear_program(goal, generator, search.strict):
                return solution
        if count >= search.deficit_limit:
            return None
        for deficit in remaining:
            if not generator.is_exhausted.get(deficit):
                generator.expand_deficit(deficit)
        generator.expand_nearest_deficits(1 + count // EXPANSION_GROWTH_DIVISOR)
        if generator.expansion_count == count:
            return _solve_linear_program(goal, generator, search.strict)


def _round_to_fraction(value: float, precision: float) -> Fraction:
    """Return a fraction with a small denominator that is within the relative `precision` of `value`."""
    for bit_count in range(MAX_DENOMINATOR_BITS):
        candidate = Fraction(value).limit_denominator(2**bit_count)
        if abs(candidate - value) <= precision * abs(value):
            return candidate
    return Fraction(value)


def _add_squares(generator: ColumnGenerator) -> bool:
    """Add the squares that a cone program selects to `generator`, and return whether that program had a solution.

    Each triple of monomials with u v = w^2 may contribute a u + b v + c w, where c^2 <= 4 a b.
    """
    triples = generator.find_square_triples()
    if not triples:
        return False
    matrix, right_side, costs = generator.build_program()
    row_count, column_count = matrix.shape
    cone_width = 3 * len(triples)
    variable_count = column_count + cone_width
    factors = [value for triple in triples for value in (triple.factor, 1, 1)]
    rows = [row for triple in triples for row in (triple.first, triple.second, triple.middle)]
    square_matrix = sparse.csc_array((factors, (rows, range(cone_width))), shape=(row_count, cone_width))
    cone_matrix = sparse.kron(sparse.eye_array(len(triples)), np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]]))
    blocks = [[matrix, square_matrix], [-sparse.eye_array(column_count), None], [None, -cone_matrix]]
    cones = [clarabel.ZeroConeT(row_count), clarabel.NonnegativeConeT(column_count)]
    cones += [clarabel.SecondOrderConeT(3)] * len(triples)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = MAX_CONE_ITERATIONS
    settings.max_threads = 1
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((variable_count, variable_count)),
        np.r_[costs, np.tile([1.0, 1, 0], len(triples))],
        sparse.csc_matrix(sparse.block_array(blocks)),
        np.r_[right_side, np.zeros(variable_count)],
        cones,
        settings,
    ).solve()
    if solution.status in _INFEASIBLE_STATUSES or not np.isfinite(solution.x).all():
        return False
    _, second_weights, middle_weights = np.array(solution.x[column_count:]).reshape(-1, 3).T
    magnitudes = abs(middle_weights)
    for index in np.argsort(-magnitudes, kind="stable")[:MAX_SQUARE_COUNT]:
        if magnitudes[index] > MIN_RELATIVE_SQUARE_WEIGHT * magnitudes.max() and second_weights[index] > 0:
            ratio = -middle_weights[index] / (2 * second_weights[index])
            for rounded in dict.fromkeys(_round_to_fraction(ratio, precision) for precision in RELATIVE_PRECISIONS):
                generator.add_square(triples[index], rounded)
    return True


def decompose_termwise(goal: Polynomial, signs: Mapping[int, Sign], strict: bool) -> list[Column] | None:
    """Return the terms of `goal` as columns if `signs` make all nonnegative, and one positive if `strict`."""
    term_signs = [
        infer_monomial_sign(monomial, signs) if coefficient > 0 else "any" for monomial, coefficient in goal.items()
    ]
    if "any" in term_signs or (strict and "positive" not in term_signs):
        return None
    return [Column(UNIT_FACT, monomial, coefficient) for monomial, coefficient in goal.items()]


def find_multipliers(
    goal: Polynomial, facts: list[PolynomialFact], signs: Mapping[int, Sign], search: SearchOptions
) -> list[Column] | None:
    """Return columns that sum to `goal`, or None if the search finds none.

    Args:
        goal: The polynomial to prove nonnegative.
        facts: The facts that the columns may multiply.
        signs: The sign of each variable, by index.
        search: The options. If `search.strict`, one column of the result is positive.
    """
    try:
        with np.errstate(all="ignore"):
            generator = ColumnGenerator(goal, facts, signs, search)
            solution = _search_columns(goal, generator, search)
            if not solution and search.use_squares and _add_squares(generator):
                return _solve_linear_program(goal, generator, search.strict)
            return solution
    except OverflowError, ValueError:
        return None
