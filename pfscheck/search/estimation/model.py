"""The performance estimation problem of one target: scalar variables, a Gram matrix, and the rows that link them.

The constraint is g(x) = max(the tangents at the modelled points, G_g (‖x‖ - r)), and the costs are linear. The
interpolation conditions make the tangents consistent. Assumption 4 is imposed as g(0) <= -epsilon - sigma r, from which
Slater's argument gives sigma. As r grows, that becomes ⟨s, v⟩ >= sigma for one unit vector v and all subgradients s.

Vectors are coefficients in the basis of the Gram matrix. Lengths are in units of the variable `length`, subgradients in
units of G_g, and gradients in units of G_f. Arrays have a leading axis for a batch of values of the scalar variables.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pfscheck.claims import quantities
from pfscheck.claims.solving import has_only_constants
from pfscheck.core.arrays import Array
from pfscheck.search.estimation.expressions import Evaluator, Feature
from pfscheck.search.estimation.targets import Condition, Target

# Each inequality keeps a margin, so that it still holds after the solution is rounded.
CONDITION_MARGIN = 2e-4
GEOMETRY_MARGIN = 2e-5
# Tangent i exceeds tangent j at point i by this multiple of ‖s_i - s_j‖², so distinct tangents never tie.
TANGENT_SEPARATION = 1e-3
# The limit of R in units of `length`, and of its inverse for the step. The solver's accuracy sets it.
MAX_LOG_RATIO = math.log(2000)
MAX_LOG_UNIT = 20.0
MAX_INITIAL_LOG_RADIUS = math.log(300)
# The radius r of X in units of R.
INITIAL_RADIUS_FRACTIONS = (1, 1, 1, 0.3, 0.03)
# In units of G_g. Slater's argument does not attain 1, where xi also has an infinite derivative.
MAX_SIGMA = 0.998
INITIAL_SIGMAS = (0.7, 0.4, 0.1, 0.02)
MAX_MAGNITUDE = 1e4
# The initial move limits of a logarithm, of a multiplier, and of a variable that the Gram matrix determines.
LOG_MOVE_LIMIT = 0.7
MULTIPLIER_MOVE_LIMIT = 0.4
DEPENDENT_MOVE_LIMIT = 4.0
# The probability of each discrete choice.
ALL_STEPS_ACTIVE_PROBABILITY = 0.5
ACTIVE_STEP_PROBABILITY = 0.6
BALL_PROBABILITY = 0.15
POSITIVE_DISTANCE_PROBABILITY = 0.85

type VariableKey = tuple[str, int]


class Variable(NamedTuple):
    """A scalar variable's initial value, bounds and initial move limit."""

    initial: float
    low: float
    high: float
    move_limit: float


class Rows(NamedTuple):
    """The rows `offset` + the sum of ⟨a, b⟩ over `products`, each at most 0 or, with `is_equality`, equal to 0.

    `offset` has the shape (rows, batch) or (batch,), and the vectors have one more axis.
    """

    offset: Array
    products: Sequence[tuple[Array, Array]] = ()
    is_equality: bool = False


class TangentPoint(NamedTuple):
    """A point `x` with the value `g` and the subgradient `s`."""

    x: Array
    g: Array
    s: Array


@dataclass(frozen=True)
class Model:
    """A target with the discrete choices that make its problem smooth.

    Attributes:
        target: The claim, horizon and round.
        active_steps: The rounds with a Polyak step.
        projected_steps: The rounds in which the projection onto the ball moves the point.
        positive_distances: The rounds whose distance is read, and whose iterate is outside X_rho.
        unit_index: The term of the conclusion by whose typical size the violation is divided.
        sign: -1 to violate an equation from below, and otherwise 1.
        variables: The scalar variables.
        basis: The index of each basis vector.
    """

    target: Target
    active_steps: frozenset[int]
    projected_steps: frozenset[int]
    positive_distances: frozenset[int]
    unit_index: int
    sign: int
    variables: Mapping[VariableKey, Variable]
    basis: Mapping[VariableKey, int]


def _create_log_variable(initial: float, limit: float = MAX_LOG_RATIO) -> Variable:
    return Variable(initial, -limit, limit, LOG_MOVE_LIMIT)


def _draw_multiplier(stream: random.Random, extra_range: float = 0) -> Variable:
    """Return a variable whose sinh is a multiplier, so that its moves are absolute near 0 and relative far from it."""
    return Variable(stream.uniform(0.1, 1.5 + extra_range), 0, MAX_LOG_RATIO, MULTIPLIER_MOVE_LIMIT)


def _draw_constants(target: Target, stream: random.Random, log_sigma: float) -> dict[VariableKey, Variable]:
    """Return the variables of the constants and parameters, most of which are logarithms in their units."""
    names = target.quantity_names
    is_radius_free = "R" not in names and not target.list_rounds(Feature.REGRET)
    log_radius = stream.uniform(0, 1) * (stream.choice((1, MAX_INITIAL_LOG_RADIUS)) if is_radius_free else 1)
    variables = {name: _create_log_variable(0, MAX_LOG_UNIT) for name in ("length", "G_g", "G_f")}
    variables["R"] = _create_log_variable(log_radius)
    variables["r"] = Variable(math.log(stream.choice(INITIAL_RADIUS_FRACTIONS)), -MAX_LOG_RATIO, 0, LOG_MOVE_LIMIT)
    variables["sigma"] = Variable(log_sigma, -MAX_LOG_RATIO, math.log(MAX_SIGMA), LOG_MOVE_LIMIT)
    variables["rho"] = _draw_multiplier(stream)._replace(initial=stream.uniform(0, 0.5))
    variables["epsilon"] = _create_log_variable(-stream.uniform(1, 3))
    for name in (*target.rule.parameters, *names & {"alpha"}):
        variables[name] = _create_log_variable(-stream.uniform(0, 1))
    return {(name, 0): variable for name, variable in variables.items()}


def _list_anchors(target: Target, positive_distances: frozenset[int]) -> list[VariableKey]:
    """Return the variables that can set the scale of the run, with repetitions as weights."""
    anchors = [(name, 0) for name in sorted(target.quantity_names & {"R", "rho"})]
    if any((Feature.SQUARED_GRADIENT_NORM, t) not in target.zero_features for t in range(1, target.update_count + 1)):
        anchors += 2 * [(name, 0) for name in target.rule.parameters[:1]]
    if 1 in positive_distances or target.clause.conclusion.has(quantities.g_1):
        anchors += 2 * [("g", 1)]
    return anchors or [("R", 0)]


def _draw_subset(stream: random.Random, rounds: Sequence[int], probability: float) -> frozenset[int]:
    return frozenset(t for t in rounds if stream.random() < probability)


def draw_model(target: Target, stream: random.Random) -> Model:
    """Return a model of `target` with discrete choices and initial values from `stream`."""

    def remove_zeros(feature: Feature, rounds: Sequence[int]) -> list[int]:
        return [t for t in rounds if (feature, t) not in target.zero_features]

    updates = range(1, target.update_count + 1)
    points = range(1, target.point_count + 1)
    step_probability = 1 if stream.random() < ALL_STEPS_ACTIVE_PROBABILITY else ACTIVE_STEP_PROBABILITY
    active_steps = _draw_subset(stream, remove_zeros(Feature.CORRECTION, updates), step_probability)
    ball_probability = ACTIVE_STEP_PROBABILITY if stream.random() < BALL_PROBABILITY else 0
    projected_steps = _draw_subset(stream, points[:-1], ball_probability)
    distance_rounds = remove_zeros(Feature.DISTANCE, target.list_rounds(Feature.DISTANCE))
    positive_distances = _draw_subset(stream, distance_rounds, POSITIVE_DISTANCE_PROBABILITY)
    regret_rounds = target.list_rounds(Feature.REGRET)

    signed_variable = Variable(0.5, -MAX_MAGNITUDE, MAX_MAGNITUDE, DEPENDENT_MOVE_LIMIT)
    squared_norm = Variable(0.8, 0, 1 - GEOMETRY_MARGIN, 1)
    log_sigma = math.log(stream.choice(INITIAL_SIGMAS))
    variables = _draw_constants(target, stream, log_sigma)
    variables |= {("g", t): signed_variable for t in points}
    variables |= {("regret", t): signed_variable for t in regret_rounds}
    variables |= {("s", t): squared_norm for t in points}
    variables |= {("grad", t): squared_norm for t in remove_zeros(Feature.SQUARED_GRADIENT_NORM, updates)}
    variables |= {("normal", t): squared_norm for t in sorted(positive_distances)}
    multiplier_rounds = {
        "polyak": active_steps,
        "ball": projected_steps,
        "distance": positive_distances,
        "optimality": frozenset(regret_rounds if target.needs_optimal_comparator else ()),
    }
    for name, rounds in multiplier_rounds.items():
        variables |= {(name, t): _draw_multiplier(stream, -log_sigma) for t in sorted(rounds)}
    # One length is fixed in units of `length`. Otherwise, shrinking them all would reduce any slack to 0.
    anchor = stream.choice(_list_anchors(target, positive_distances))
    value = max(variables[anchor].initial, 0) + (anchor[0] == "rho")
    variables[anchor] = Variable(value, value, value, 0)
    # The variable with the key of a basis vector is its squared norm.
    vectors = [("x", 1), *(key for key in variables if key[0] in ("s", "grad", "normal"))]
    vectors += [("comparator", t) for t in regret_rounds]

    sides = target.conclusion.sides
    unit_index = stream.randrange(len(sides.small + sides.large) or 1)
    sign = stream.choice((1, -1)) if target.conclusion.is_equality else 1
    basis = {key: index for index, key in enumerate(vectors)}
    return Model(target, active_steps, projected_steps, positive_distances, unit_index, sign, variables, basis)


class SymbolicRun:
    """The run of `model` at each row of `values`, which has a column for each scalar variable."""

    def __init__(self, model: Model, values: Array) -> None:
        self.model = model
        self._target = model.target
        self._values = dict(zip(model.variables, values.T, strict=True))
        self._zeros = np.zeros(len(values))
        self.length = np.exp(self._values["length", 0])
        self.R = np.exp(self._values["R", 0])
        self.r = self.R * np.exp(self._values["r", 0])
        # The typical norm of a point: about R if that is below 1, and otherwise r + 1.
        self._extent = self.r + (self.R - self.r) / (1 + self.R)
        self._rho = self._get_multiplier("rho", 0)
        self._epsilon = self._rho + np.exp(self._values["epsilon", 0])
        self._sigma = np.exp(self._values["sigma", 0])
        self.constants = self._compute_constants()
        self._evaluator = Evaluator(self.constants, self._get_feature, self._target.T, self._target.step)
        self._typical = Evaluator(self.constants, self._get_typical_size, self._target.T, self._target.step)
        self.gradients = [self._get_vector("grad", t) for t in range(1, self._target.update_count + 1)]
        self._steps = [self._compute_step_size(t)[:, None] * grad for t, grad in enumerate(self.gradients, 1)]
        self.iterates = self._compute_iterates()
        self.tangent_points = [*self.iterates, *self._generate_auxiliary_points()]

    def _compute_constants(self) -> dict[str, Any]:
        G_g = np.exp(self._values["G_g", 0])
        G_f = np.exp(self._values["G_f", 0])
        g_unit = G_g * self.length
        units = {"eta": self.length / G_f, "c": self.length, "eps0": G_f**2, "alpha": g_unit}
        return {
            "d": np.float64(self._target.dimension),
            "R": self.R * self.length,
            "G_g": G_g,
            "G_f": G_f,
            "sigma": self._sigma * G_g,
            "epsilon": self._epsilon * g_unit,
            "rho": self._rho * g_unit,
            **{name: unit * np.exp(self._values[name, 0]) for name, unit in units.items() if (name, 0) in self._values},
        }

    def _get_value(self, name: str, t: int) -> Array:
        value: Array = self._values.get((name, t), self._zeros)
        return value

    def _get_multiplier(self, name: str, t: int) -> Array:
        multiplier: Array = np.sinh(self._get_value(name, t))
        return multiplier

    def _get_vector(self, name: str, t: int) -> Array:
        vector = np.zeros((len(self._zeros), len(self.model.basis)))
        if (name, t) in self.model.basis:
            vector[:, self.model.basis[name, t]] = 1
        return vector

    def _get_typical_size(self, feature: Feature, t: int) -> Any:
        """Return the unit of `feature`."""
        match feature:
            case Feature.CONSTRAINT_VALUE:
                return self.constants["G_g"] * self.length
            case Feature.SQUARED_GRADIENT_NORM:
                return self.constants["G_f"] ** 2
            case Feature.CORRECTION:
                return self.length**2
            case Feature.DISTANCE:
                return self.length
            case Feature.REGRET:
                return self.constants["G_f"] * self._extent * self.length

    def _get_feature(self, feature: Feature, t: int) -> Any:
        match feature:
            case Feature.CONSTRAINT_VALUE:
                value = self._get_value("g", t)
            case Feature.SQUARED_GRADIENT_NORM:
                value = self._get_value("grad", t)
            case Feature.CORRECTION:
                value = self._get_multiplier("polyak", t) ** 2 * self._get_value("s", t)
            case Feature.DISTANCE:
                value = self._get_multiplier("distance", t) * np.sqrt(self._get_value("normal", t))
            case Feature.REGRET:
                value = self._get_value("regret", t)
        return value * self._get_typical_size(feature, t)

    def _compute_step_size(self, t: int) -> Any:
        return self._evaluator.evaluate_expression(quantities.eta_t, t) * self.constants["G_f"] / self.length

    def _compute_iterates(self) -> list[TangentPoint]:
        x = self._extent[:, None] * self._get_vector("x", 1)
        iterates = []
        for t in range(1, self._target.point_count + 1):
            s = self._get_vector("s", t)
            iterates.append(TangentPoint(x, self._get_value("g", t), s))
            if t < self._target.point_count:
                unprojected = x - self._steps[t - 1] - self._get_multiplier("polyak", t)[:, None] * s
                x = unprojected / (1 + self._get_multiplier("ball", t) / self.R)[:, None]
        return iterates

    def _get_comparator(self, t: int) -> Array:
        comparator: Array = self._extent[:, None] * self._get_vector("comparator", t)
        return comparator

    def _generate_auxiliary_points(self) -> Iterator[TangentPoint]:
        """Yield the projections onto X_rho and the optimal comparators, with the subgradients that certify them."""
        for t in sorted(self.model.positive_distances):
            normal = self._get_vector("normal", t)
            projection = self.iterates[t - 1].x - self._get_multiplier("distance", t)[:, None] * normal
            yield TangentPoint(projection, -self._rho, normal)
        if self._target.needs_optimal_comparator:
            for t in self._target.list_rounds(Feature.REGRET):
                s = -self._get_multiplier("optimality", t)[:, None] * np.sum(self.gradients[:t], axis=0)
                yield TangentPoint(self._get_comparator(t), self._zeros, s)

    def _generate_constraint_rows(self) -> Iterator[Rows]:
        """Yield the interpolation conditions, and the rows of Assumptions 1, 3 and 4."""
        x, g, s = map(np.array, zip(*self.tangent_points, strict=True))
        i, j = np.nonzero(~np.eye(len(x), dtype=bool))
        yield Rows(g[j] - g[i], [(s[j], x[i] - x[j]), (TANGENT_SEPARATION * (s[i] - s[j]), s[i] - s[j])])
        relative_x = x / self._extent[:, None]
        max_norms = (self.r + g) / self._extent
        yield Rows(GEOMETRY_MARGIN - max_norms * np.abs(max_norms), [(relative_x, relative_x)])
        required_depth = (self._epsilon + self._sigma * self.r) / self._extent + GEOMETRY_MARGIN
        yield Rows(g / self._extent + required_depth, [(-s, relative_x)])
        yield Rows(required_depth - self.r / self._extent)
        for t in self._target.list_rounds(Feature.REGRET):
            u = self._get_vector("comparator", t)
            if not self._target.needs_optimal_comparator:
                yield Rows(g / self._extent, [(s, u - relative_x)])
                yield Rows(-((self.r / self._extent) ** 2), [(u, u)])
            products = [(grad, u - relative_x[k]) for k, grad in enumerate(self.gradients[:t])]
            yield Rows(self._get_value("regret", t), products, is_equality=True)
        first_comparator = len(self.iterates) + len(self.model.positive_distances)
        yield Rows(np.full_like(g[first_comparator:], GEOMETRY_MARGIN - 1), [(s[first_comparator:],) * 2])

    def _generate_update_rows(self) -> Iterator[Rows]:
        """Yield the rows that make the multipliers and the discrete choices those of the algorithm."""
        for key in self.model.basis:
            if key in self._values:
                yield Rows(-self._values[key], [(self._get_vector(*key),) * 2], is_equality=True)
        for t, (x, g, s) in enumerate(self.iterates, 1):
            is_projected = t - 1 in self.model.projected_steps
            relative_x = x / self.R[:, None]
            offset = self._zeros - 1 + (0 if is_projected else GEOMETRY_MARGIN)
            yield Rows(offset, [(relative_x, relative_x)], is_equality=is_projected)
            if t <= len(self._steps):
                is_active = t in self.model.active_steps
                move = self._steps[t - 1] + self._get_multiplier("polyak", t)[:, None] * s
                yield Rows(g + self._rho + (0 if is_active else CONDITION_MARGIN), [(-s, move)], is_equality=is_active)
            if (Feature.DISTANCE, t) in self._target.features and t not in self.model.positive_distances:
                yield Rows(g + self._rho + CONDITION_MARGIN)

    def generate_geometry_rows(self) -> Iterator[Rows]:
        """Yield the rows that hold only for a run of the algorithm on a problem that meets the assumptions."""
        yield from self._generate_constraint_rows()
        yield from self._generate_update_rows()

    def _sum_sides(self, condition: Condition) -> list[Array]:
        return [
            sum((self._evaluator.evaluate_expression(term, condition.t) for term in side), self._zeros)
            for side in (condition.sides.small, condition.sides.large)
        ]

    def _list_typical_sizes(self, condition: Condition) -> list[Array]:
        terms = condition.sides.small + condition.sides.large
        return [np.abs(self._typical.evaluate_expression(term, condition.t)) + self._zeros for term in terms]

    def generate_condition_rows(self) -> Iterator[Rows]:
        """Yield a dimensionless row for each hypothesis."""
        for condition in self._target.conditions:
            small, large = self._sum_sides(condition)
            if not has_only_constants(condition.relation):
                size = sum(self._list_typical_sizes(condition), self._zeros)
                excess = (small - large) / np.where(size > 0, size, 1)
            elif (small > 0).all() and (large > 0).all():
                excess = np.log(small / large)
            else:
                excess = (small - large) / (self.constants["G_g"] * self.length)
            margin = 0 if condition.is_equality or condition.forces_zero else CONDITION_MARGIN
            yield Rows(excess + margin, is_equality=condition.is_equality)

    def compute_violation(self) -> Array:
        """Return the dimensionless amount by which the conclusion fails, which is negative where it holds."""
        small, large = self._sum_sides(self._target.conclusion)
        sizes = self._list_typical_sizes(self._target.conclusion) or [self._zeros]
        unit = sizes[self.model.unit_index]
        if not (unit > 0).all():
            unit = sum(sizes, self._zeros)
        violation: Array = self.model.sign * (small - large) / np.where(unit > 0, unit, 1)
        return violation
