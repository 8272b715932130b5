"""Validates the constants that a user-defined class declares. It can refute a constant, but cannot prove one."""

from collections.abc import Callable, Sequence
from typing import NoReturn, Protocol

import numpy as np

from pfscheck.core.arrays import Array, norm, normalize_rows, normalize_vector, row_dots, row_norms
from pfscheck.core.errors import AssumptionError
from pfscheck.problems.assumptions import ASSUMPTIONS
from pfscheck.problems.constraint import Constraint, compute_tangents, has_derived_constants
from pfscheck.problems.costs import Cost, find_custom_costs
from pfscheck.problems.level import compute_steps_to_level
from pfscheck.problems.shapes import Facets

ASSUMPTION_LABELS = {assumption.constant: str(assumption) for assumption in ASSUMPTIONS.values()} | {
    "convexity": "The assumption of convexity"
}
# A violation must exceed this fraction of its terms, which allows for rounding errors in single precision.
RELATIVE_TOLERANCE = 1e-6
# These four limits keep the search short, because it runs for every new problem.
AXIS_DIRECTION_COUNT = 24
LOCAL_SEARCH_ITERATIONS = 40
MAX_SEARCHED_COSTS = 8
MAX_CUTTING_PLANES = 60
# A point is in the ball if its norm is at most R times this factor.
BALL_ROUNDING_FACTOR = 1 + 1e-12
# The cutting planes stop when g exceeds the level by less than this fraction of the initial excess.
MIN_RELATIVE_EXCESS = 1e-9
# How far beyond the level set a point is sampled, relative to its distance from the interior point.
LEVEL_SET_MARGIN = 1e-9
CORNER_MARGIN = 0.25


class ProblemConstants(Protocol):
    """The attributes of a `Problem` that the validation reads."""

    @property
    def constraint(self) -> Constraint: ...

    @property
    def costs(self) -> Sequence[Cost]: ...

    @property
    def d(self) -> int: ...

    @property
    def R(self) -> float: ...

    @property
    def G_f(self) -> float: ...

    @property
    def G_g(self) -> float: ...

    @property
    def sigma(self) -> float: ...

    @property
    def epsilon(self) -> float: ...


def _raise_violation(name: str, point: Array, evidence: str) -> NoReturn:
    point_text = np.array2string(point, precision=8, threshold=24, separator=", ", max_line_width=1000)
    error = AssumptionError(f"{ASSUMPTION_LABELS[name]} fails at x = {point_text}: {evidence}")
    error.point = point
    raise error


def _check_convexity(name: str, points: Array, values: Array, slopes: Array) -> None:
    """Raise `AssumptionError` if a tangent at a row of `points` exceeds the function at an adjacent row."""
    for base, neighbor in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
        increments = row_dots(slopes[base], points[neighbor] - points[base])
        magnitudes = np.abs(values[base]) + np.abs(values[neighbor]) + row_norms(slopes[base]) * row_norms(points).max()
        for row in np.flatnonzero(values[base] + increments - values[neighbor] > RELATIVE_TOLERANCE * magnitudes)[:1]:
            cause = f"the tangent of {name} there lies above {name} at another point"
            _raise_violation(
                "convexity", points[base][row], f"{cause}, so it is not convex or its (sub)gradient is wrong"
            )


def validate_constraint_at(problem: ProblemConstants, points: Array, values: Array, s: Array) -> None:
    """Raise `AssumptionError` if the `values` and subgradients `s` of g at `points` refute convexity or a constant."""
    subgradient_norms = row_norms(s)
    point_norms = row_norms(points)
    radius = min(problem.R, problem.constraint.radius())
    for row in np.flatnonzero((values <= 0) & (point_norms > radius * (1 + RELATIVE_TOLERANCE)))[:1]:
        _raise_violation(
            "R", points[row], f"g = {values[row]:.6g} there, but its norm is {point_norms[row]:.8g} > {radius:.8g}"
        )
    for row in np.flatnonzero(
        (point_norms <= problem.R * BALL_ROUNDING_FACTOR) & (subgradient_norms > problem.G_g * (1 + RELATIVE_TOLERANCE))
    )[:1]:
        _raise_violation(
            "G_g", points[row], f"a subgradient there has norm {subgradient_norms[row]:.8g} > G_g = {problem.G_g:.8g}"
        )
    _check_convexity("g", points, values, s)
    # By convexity, no subgradient above the level is shorter than the shortest on it.
    for row in np.flatnonzero(
        (values >= -problem.epsilon) & (subgradient_norms < problem.sigma * (1 - RELATIVE_TOLERANCE))
    )[:1]:
        evidence = f"g = {values[row]:.6g} there, and a subgradient has norm {subgradient_norms[row]:.8g}"
        _raise_violation("sigma", points[row], f"{evidence} < sigma = {problem.sigma:.8g}")


def validate_gradients_at(problem: ProblemConstants, points: Array, grad: Array) -> None:
    """Raise `AssumptionError` if a row of `grad`, a gradient at that row of `points`, is longer than `problem.G_f`."""
    for row in np.flatnonzero(row_norms(grad) > problem.G_f * (1 + RELATIVE_TOLERANCE))[:1]:
        _raise_violation(
            "G_f", points[row], f"a cost's gradient there has norm {norm(grad[row]):.8g} > G_f = {problem.G_f:.8g}"
        )


def _maximize_on_sphere(directions: Array, score_directions: Callable[[Array], tuple[Array, Array]]) -> Array:
    """Return the unit vector with the highest score in a local search from `directions`.

    `score_directions` validates each point that it evaluates, and returns the scores and ascent directions.
    """
    rng = np.random.default_rng(0)
    path = [directions[0]]
    ascent_direction = directions[0]
    best_score = -np.inf
    for iteration in range(LOCAL_SEARCH_ITERATIONS):
        scores, suggested = score_directions(directions)
        row = int(scores.argmax())
        if scores[row] > best_score:
            path = [*path[-2:], directions[row]]
            best_score = scores[row]
            ascent_direction = normalize_vector(suggested[row])
        # Extrapolating the last two steps gives progress where the objective is ill-conditioned.
        moves = [
            np.outer(4.0 ** -np.arange(-1, 4), ascent_direction) / (1 + iteration % 2),
            np.outer([0.5, 2, 8], path[-1] - path[0]),
        ]
        directions = normalize_rows(
            path[-1]
            + np.vstack([*moves, 2 ** -(iteration % 8) * normalize_vector(rng.standard_normal(len(ascent_direction)))])
        )
        directions = directions[directions.any(axis=1)]
    best: Array = path[-1]
    return best


def _generate_directions(d: int) -> Array:
    rng = np.random.default_rng(1)
    axes = np.eye(d)[rng.permutation(d)[:AXIS_DIRECTION_COUNT]]
    directions = np.vstack(
        [axes, np.ones(d), rng.choice([-1.0, 1.0], (4, d)), rng.standard_normal((AXIS_DIRECTION_COUNT // 2, d))]
    )
    return normalize_rows(np.vstack([directions, -directions]))


def _check_corner(problem: ProblemConstants, point: Array) -> None:
    """Check Lemma 2 at `point`. Where pieces of g meet, the shortest subgradient may be a convex combination."""
    g = problem.constraint
    level = -problem.epsilon
    excess = g(point) - level
    x = point
    slopes = []
    offsets = []
    for _ in range(min(2 * problem.d + 2, MAX_CUTTING_PLANES)):
        value = g(x) - level
        if not value > MIN_RELATIVE_EXCESS * excess:
            return
        s = g.subgrad(x)
        if not s.any():
            return
        slopes.append(s)
        offsets.append(s @ x - value)
        (x,), (normal,), (offset,) = Facets.from_inequalities(np.array(slopes), np.array(offsets)).project_points(
            point[None]
        )
        distance = (normal @ point - offset) / (norm(normal) or np.inf)
        if distance > excess / problem.sigma + RELATIVE_TOLERANCE * problem.R:
            evidence = (
                f"it is at least {distance:.6g} from the level set, although g exceeds the level by only {excess:.6g}"
            )
            _raise_violation(
                "sigma", point, f"{evidence}; so sigma is at most {excess / distance:.6g}, not {problem.sigma:.6g}"
            )


def _search_constraint(problem: ProblemConstants, g: Constraint) -> None:
    center = g.interior_point()
    directions = _generate_directions(problem.d)
    radius = min(problem.R, g.radius())

    def evaluate_and_validate(points: Array) -> tuple[Array, Array]:
        values, s = compute_tangents(g, points)
        validate_constraint_at(problem, points, values, s)
        return values, s

    def score_outside_ball(directions: Array) -> tuple[Array, Array]:
        values, s = evaluate_and_validate(radius * (1 + 4 * RELATIVE_TOLERANCE) * directions)
        return -values, row_dots(s, directions)[:, None] * directions - s

    def score_on_sphere(directions: Array) -> tuple[Array, Array]:
        s = evaluate_and_validate(problem.R * directions)[1]
        return row_norms(s), s

    def find_points_above_level(directions: Array, margin: float = LEVEL_SET_MARGIN) -> Array:
        steps = compute_steps_to_level(
            g, center, directions, -problem.epsilon, np.full(len(directions), 3 * problem.R), rough=True
        )
        return center + (1 + margin) * steps[:, None] * directions

    def score_on_level_set(directions: Array) -> tuple[Array, Array]:
        s = evaluate_and_validate(find_points_above_level(directions))[1]
        return -row_norms(s), directions - normalize_rows(s)

    evaluate_and_validate(center[None])
    _maximize_on_sphere(directions, score_on_sphere)
    farthest = _maximize_on_sphere(directions, score_outside_ball)
    flattest = _maximize_on_sphere(
        np.vstack([normalize_vector(radius * farthest - center), directions]), score_on_level_set
    )
    corners = np.vstack([farthest, flattest, directions[:: max(len(directions) // 8, 1)], np.ones(problem.d)])
    for point in find_points_above_level(corners, CORNER_MARGIN):
        _check_corner(problem, point)


def _search_costs(problem: ProblemConstants, costs: Sequence[Cost]) -> None:
    for cost in costs[:: -(-len(costs) // MAX_SEARCHED_COSTS)]:

        def score_on_sphere(directions: Array, cost: Cost = cost) -> tuple[Array, Array]:
            points = problem.R * directions
            values, grad = (np.array([*map(function, points)], np.float64) for function in (cost, cost.grad))
            validate_gradients_at(problem, points, grad)
            _check_convexity("a cost", points, values, grad)
            return row_norms(grad), grad

        _maximize_on_sphere(_generate_directions(problem.d), score_on_sphere)


@np.errstate(all="ignore")
def validate_custom_constants(problem: ProblemConstants, *, always: bool = False) -> None:
    """Run a deterministic search for a violation of the constants of `problem`, and raise `AssumptionError` at one.

    Constants that pfscheck has derived for the constraint are skipped unless `always` is set.
    """
    if always or not has_derived_constants(problem.constraint):
        _search_constraint(problem, problem.constraint)
    if costs := find_custom_costs(problem.costs):
        _search_costs(problem, costs)
