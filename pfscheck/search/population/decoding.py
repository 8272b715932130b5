"""The map from genomes, which are real vectors of about unit variance, to cases.

Every map saturates, so that zeros, regular shapes, tight constants and boundary points have positive probability.
"""

import math
from typing import Any

import numpy as np

from pfscheck.algorithms import Case, Params
from pfscheck.algorithms.rules import get_rule
from pfscheck.claims import Claim, quantities
from pfscheck.claims.solving import Limit, solve_hypotheses, solve_limits
from pfscheck.core.arrays import Array
from pfscheck.problems import Polytope, Problem
from pfscheck.search.population.constants import Constants, round_significant
from pfscheck.search.population.polytopes import PolytopeBatch, Vertices, compute_norms
from pfscheck.search.population.structure import PHASE_COUNT, Structure

# R, G_g and G_f lie within this factor of 1.
SCALE_RANGE = 1e3
# The least ratio of the polytope's width to its length, of two facets' slopes, and of its radius to R.
MIN_WIDTH = 1e-3
MIN_SLOPE = 1e-3
MIN_RADIUS = 1e-3
# The least fraction of the way to the nearest vertex that the start leaves.
MIN_VERTEX_DISTANCE = 1e-3
# The least ratio of a constant's best valid value to a loose one.
MIN_TIGHTNESS = 1e-2
# The ranges of epsilon relative to the depth of g, and of alpha and rho relative to epsilon.
MIN_LEVEL = 1e-3
MAX_LEVEL = 0.999
# The step-size parameters lie within this factor of the values that suit horizons from 1 to T.
STEP_RANGE = 100.0
EPS0_RANGE = 1e4
# A polytope with more facets reuses the genes of these, and is deformed proportionally less.
MAX_INDEPENDENT_FACETS = 6
# The largest change of a normal, and of the logarithm of an offset, per unit of its gene.
NORMAL_DEFORMATION = 0.6
OFFSET_DEFORMATION = 1.0
# A signed gene within this distance of 0 denotes 0.
DEAD_ZONE = 0.25
# A start on a boundary is this fraction of its ray inside, so that rounding errors do not move it outside.
BOUNDARY_MARGIN = 1e-12
# The relative error that a computed bound on a constant may have.
BOUND_TOLERANCE = 1e-11

# Each interval maps to [0, 1], and a gene outside it saturates.
USUALLY_INTERIOR = (-1.5, 1.5)
OFTEN_ZERO = (-0.3, 1.7)
OFTEN_EXTREME = (-0.4, 0.6)
USUALLY_ZERO = (0.5, 2.5)
OFTEN_ONE = (-1.5, 0.3)
USUALLY_ONE = (-1.2, -0.2)
# The start's gene moves it along a ray: from the center to the level -epsilon, to -rho, to 0, and to the sphere.
START_INTERVALS = ((-1.9, -1.1), (-1.0, -0.7), (-0.3, 0.2), (0.4, 1.4))
# rho is 0 below this gene.
ZERO_RHO_THRESHOLD = -1.0

type Genes = dict[str, Array]


def _map_to_unit(gene: Array, interval: tuple[float, float]) -> Array:
    start, end = interval
    return np.minimum(np.maximum((gene - start) / (end - start), 0.0), 1.0)


def _apply_dead_zone(gene: Array, width: float = DEAD_ZONE) -> Array:
    return gene - np.minimum(np.maximum(gene, -width), width)


def _normalize_vectors(vectors: Array) -> Array:
    """Return `vectors` with norm 1 along the first axis. A zero vector becomes the first basis vector."""
    vectors = vectors.copy()
    vectors[0] += ~vectors.any(axis=0)
    return vectors / compute_norms(vectors)


def _measure_excess(value: Array, bound: Array) -> Array:
    return np.maximum(1 - bound / value - BOUND_TOLERANCE, 0) * (value > 0)


class Population:
    """The cases that `genomes`, of shape (gene, member), denote in `space`. Numbers have `digits` digits, if given.

    Attributes:
        structure: The discrete choices.
        rule: The algorithm.
        constants: The constants and the parameters.
        polytopes: The rows of g(x) = max(A x - b).
        b: Its offsets.
        vertices: The vertices of X.
        center: An interior point.
        x1: The start, of shape (d, member).
        grad: The gradients of the linear costs, of shape (d, round, member).
        invalidity: 0 for a member that meets the assumptions, and otherwise how far it is from that, or NaN.
    """

    @np.errstate(all="ignore")
    def __init__(self, space: SearchSpace, structure: Structure, genomes: Array, digits: int | None = None) -> None:
        self.structure = structure
        self.rule = space.rule
        self.size = genomes.shape[1]
        self._digits = digits
        self._genes = space.split_genomes(structure, genomes)
        self.constants = Constants(space.solution, self.size, digits)
        self.constants.update(d=np.full(self.size, float(structure.d)), T=np.full(self.size, float(structure.T)))
        self._width = MIN_WIDTH ** self._read_deformation("width")
        self._assign_scale("R")
        self._assign_scale("G_g")
        self._place_polytope(self._deform_polytope())
        self._assign_level()
        self._assign_scale("G_f")
        self._assign_parameters()
        self.x1 = self._decode_start(space.start_limits)
        self.grad = self._decode_gradients()

    def _read_gene(self, name: str, interval: tuple[float, float]) -> Array:
        return _map_to_unit(self._genes[name], interval)

    def _read_deformation(self, name: str, interval: tuple[float, float] = OFTEN_ZERO) -> Array:
        """Like `_read_gene`. A polytope with many facets approximates a smooth set, and is deformed less often."""
        return self._read_gene(name, USUALLY_ZERO if self.structure.facet_count > MAX_INDEPENDENT_FACETS else interval)

    def _round_values(self, values: Array, rounding: Any = np.rint) -> Array:
        return round_significant(values, self._digits, rounding)

    def _assign_scale(self, name: str) -> None:
        position = _map_to_unit(_apply_dead_zone(self._genes[name], 2 * DEAD_ZONE), USUALLY_INTERIOR)
        self.constants.assign(name, position, 1 / SCALE_RANGE, SCALE_RANGE)

    def _deform_polytope(self) -> Array:
        """Set `polytopes`, and return the offsets of a polytope with these rows that contains the origin."""
        genes = self._genes
        facets = np.arange(self.structure.facet_count) % MAX_INDEPENDENT_FACETS
        damping = min(MAX_INDEPENDENT_FACETS / len(facets), 1)
        normals = np.repeat(self.structure.normals[..., None], self.size, axis=-1)
        if self.structure.d > 1:
            amplitude = NORMAL_DEFORMATION * damping * self._read_deformation("normal_amplitude")
            normals += amplitude * genes["normals"][:, facets]
        normals[0] *= self._width
        exponents = (
            self._read_deformation("slope_amplitude", OFTEN_EXTREME) * self._read_gene("slopes", OFTEN_ZERO)[facets]
        )
        slopes = MIN_SLOPE ** (exponents - exponents.min(axis=0))
        slopes *= self.constants["G_g"] * MIN_TIGHTNESS ** self._read_gene("G_g_slack", USUALLY_ZERO)
        factors = slopes / compute_norms(normals)
        self.polytopes = PolytopeBatch(self._round_values(normals * factors, np.trunc))
        amplitude = OFFSET_DEFORMATION * damping * self._read_deformation("offset_amplitude")
        offsets: Array = factors * np.exp(amplitude * genes["offsets"][facets])
        return offsets

    def _place_polytope(self, offsets: Array) -> None:
        """Translate and scale the polytope with `offsets` into the ball of radius R."""
        R = self.constants["R"]
        vertices = self.polytopes.compute_vertices(offsets)
        shift = _apply_dead_zone(self._genes["shift"], 2 * DEAD_ZONE) * vertices.compute_radius()
        vertices = Vertices(vertices.points + shift[:, None], vertices.is_vertex)
        scale = R * MIN_RADIUS ** (self._read_gene("radius", OFTEN_ZERO) ** 2) / vertices.compute_radius()
        center = scale * shift
        self.center = center if self._digits is None else self._round_values(center)
        self.b = self._round_values(scale * offsets + self._apply_rows(self.center), np.floor)
        self.vertices = Vertices(scale * vertices.points, vertices.is_vertex)
        self.invalidity = self.polytopes.measure_unboundedness()
        if self._digits is not None:
            self.vertices = self.polytopes.compute_vertices(self.b)
            self.invalidity += _measure_excess(self.vertices.compute_radius(), R)
        self.invalidity += ~self.vertices.is_vertex.any(axis=0)
        self._depths = self.b - self._apply_rows(self.center)

    def _apply_rows(self, points: Array) -> Array:
        products: Array = np.einsum("jap,jp->ap", self.polytopes.A, points)
        return products

    def _assign_level(self) -> None:
        """Assign the constants of Assumption 4."""
        constants = self.constants
        depth = self._depths.min(axis=0)
        # The square gives more weight to the deep levels, where X_rho is small.
        position = 1 - (1 - self._read_gene("epsilon", USUALLY_INTERIOR)) ** 2
        epsilon = constants.assign("epsilon", position, MIN_LEVEL * depth, MAX_LEVEL * depth, is_capped=True)
        bound = self.polytopes.compute_sigma(self.b - np.minimum(epsilon, MAX_LEVEL * depth))
        position = 1 - self._read_gene("sigma", USUALLY_ZERO)
        sigma = constants.assign("sigma", position, MIN_TIGHTNESS * bound, bound, is_capped=True)
        self.invalidity += np.isinf(bound)
        self.invalidity += _measure_excess(epsilon, MAX_LEVEL * depth) + _measure_excess(sigma, bound)
        ratio = np.minimum(sigma / constants["G_g"], 1)
        constants["gamma"] = (1 - ratio) * (1 + ratio)
        constants["xi"] = ratio**2 / (1 + np.sqrt(constants["gamma"]))

    def _assign_parameters(self) -> None:
        constants = self.constants
        R, G_f, T, epsilon = (constants[name] for name in ("R", "G_f", "T", "epsilon"))
        if "alpha" in self._genes:
            constants.assign("alpha", self._read_gene("alpha", OFTEN_ONE), MIN_LEVEL * epsilon, epsilon, is_capped=True)
        position = np.where(self._genes["rho"] < ZERO_RHO_THRESHOLD, -1, self._read_gene("rho", OFTEN_ONE))
        rho = constants.assign("rho", position, MIN_LEVEL * epsilon, epsilon, is_capped=True)
        ranges = {
            "eta": (R / (G_f * T * STEP_RANGE), STEP_RANGE * R / G_f),
            "c": (R / STEP_RANGE, R * STEP_RANGE),
            "eps0": (G_f**2 / EPS0_RANGE, G_f**2 * T * EPS0_RANGE),
        }
        for name in self.rule.parameters:
            constants.assign(name, self._read_gene(name, USUALLY_INTERIOR), *ranges[name])
        self.invalidity += _measure_excess(rho, epsilon) + (rho < 0)
        for name in constants.keys() - {"rho", "gamma"}:
            self.invalidity[~((constants[name] > 0) & (constants[name] < np.inf))] = np.nan

    def _compute_ray_length(self, direction: Array, level: Array) -> Array:
        """Return the multiple of `direction` that leads from `center` to a point where g = -`level`."""
        rates = self._apply_rows(direction)
        length: Array = np.where(rates > 0, np.maximum(self._depths - level, 0) / rates, np.inf).min(axis=0)
        return length

    def _decode_start_direction(self, level: Array) -> Array:
        """Return a unit vector from `center`, turned towards a vertex of {g <= -`level`}, where g has a kink."""
        direction = _apply_dead_zone(self._genes["start_direction"])
        direction[0] /= self._width ** self._read_gene("start_stretch", OFTEN_ONE)
        direction = _normalize_vectors(direction)
        if self.structure.d == 1:
            return direction
        offset = direction * self._compute_ray_length(direction, level)
        points, is_vertex = self.polytopes.compute_vertices(self._depths - level)
        nearest = np.where(is_vertex, compute_norms(points - offset[:, None]), np.inf).argmin(axis=0)
        vertex = points[:, nearest, np.arange(self.size)]
        remainder = MIN_VERTEX_DISTANCE ** self._read_gene("start_vertex", OFTEN_ZERO)
        return _normalize_vectors(remainder * offset + (1 - remainder) * vertex)

    def _decode_start(self, limits: list[Limit]) -> Array:
        """Return a point on a ray from `center`, with g within `limits` if the ray has such a point in the ball."""
        R, epsilon, rho = (self.constants[name] for name in ("R", "epsilon", "rho"))
        inner, deep, shallow, outer = (self._read_gene("start", interval) for interval in START_INTERVALS)
        # The cubic gives a finer resolution near both ends.
        level = (1 - deep) * (epsilon - rho) + (1 - shallow**2 * (3 - 2 * shallow)) * rho
        min_g, max_g = self.constants.evaluate_limits(limits, floor=-np.inf, unit=epsilon)
        level = np.minimum(np.maximum(level, -max_g), -min_g)
        direction = self._decode_start_direction(level)
        level_length = self._compute_ray_length(direction, level)
        projection = (self.center * direction).sum(axis=0)
        sphere_length = np.sqrt(projection**2 + R**2 - compute_norms(self.center) ** 2) - projection
        # The ball can be far larger than X, so the cube gives a finer resolution near X.
        length = inner * level_length + outer**3 * (sphere_length - level_length)
        if limits:
            length = np.maximum(length, (1 + 2 * BOUNDARY_MARGIN) * self._compute_ray_length(direction, -min_g))
            length = np.minimum(length, np.minimum(self._compute_ray_length(direction, -max_g), sphere_length))
        x1 = self._round_values(self.center + (1 - BOUNDARY_MARGIN) * length * direction, np.trunc)
        self.invalidity += _measure_excess(compute_norms(x1), R)
        return x1

    def _decode_gradients(self) -> Array:
        T = self.structure.T
        period = self.structure.period or T
        magnitudes = (self._read_gene("cost_amplitude", USUALLY_ONE) * self._read_gene("magnitudes", OFTEN_ONE)) ** 2
        directions = _normalize_vectors(_apply_dead_zone(self._genes["cost_directions"]))
        gradients = self._round_values(self.constants["G_f"] * magnitudes * directions, np.trunc)
        offsets = np.arange(T) % period
        if period <= PHASE_COUNT:
            return gradients[:, offsets]
        # The phases' lengths have ratios of up to the period.
        ends = np.cumsum(float(period) ** self._read_gene("durations", USUALLY_INTERIOR), axis=0)
        ends *= period / ends[-1]
        phases = sum(offsets[:, None] + 0.5 > end for end in ends[:-1])
        return gradients.reshape(self.structure.d, -1).take(phases * self.size + np.arange(self.size), axis=1)

    def build_case(self, member: int) -> Case:
        """Return the case of `member`. Raises `AssumptionError` if `Problem` cannot verify its constants."""
        values = {name: float(column[member]) for name, column in self.constants.items()}
        constraint = Polytope(self.polytopes.A[..., member].T, self.b[:, member], inside=self.center[:, member])
        assumed = {name: values[name] for name in ("R", "G_f", "G_g", "sigma", "epsilon")}
        problem = Problem(constraint, self.grad[..., member].T, self.x1[:, member], **assumed)
        parameters = {name: values[name] for name in ("rho", *self.rule.parameters)}
        return Case(problem, Params(**parameters, algorithm=self.rule.name, step=None), values.get("alpha"))


class SearchSpace:
    """The genes for `claim`, which has one clause and one algorithm, and the solution of its hypotheses."""

    def __init__(self, claim: Claim) -> None:
        (clause,) = claim.clauses
        (algorithm,) = claim.algorithms
        self.rule = get_rule(algorithm)
        self.solution = solve_hypotheses(clause.given)
        self.start_limits = solve_limits(quantities.g_1, clause.given)
        self._parameters = ("rho", *self.rule.parameters, *(["alpha"] if quantities.alpha in claim.quantities else []))

    def _list_gene_shapes(self, structure: Structure) -> dict[str, tuple[int, ...]]:
        """Return the shape of each gene. None depends on T, so a genome denotes a case at every horizon."""
        d = structure.d
        facet_count = min(structure.facet_count, MAX_INDEPENDENT_FACETS)
        scalars = (
            *("R", "G_g", "G_g_slack", "epsilon", "sigma", "G_f", *self._parameters),
            *("width", "radius", "normal_amplitude", "offset_amplitude", "slope_amplitude"),
            *("start", "start_stretch", "start_vertex", "cost_amplitude"),
        )
        return dict.fromkeys(scalars, ()) | {
            "normals": (d, facet_count if d > 1 else 0),
            "offsets": (facet_count,),
            "slopes": (facet_count,),
            "shift": (d,),
            "start_direction": (d,),
            "cost_directions": (d, PHASE_COUNT),
            "magnitudes": (PHASE_COUNT,),
            "durations": (PHASE_COUNT,),
        }

    def count_genes(self, structure: Structure) -> int:
        """Return the length of a genome for `structure`."""
        return sum(map(math.prod, self._list_gene_shapes(structure).values()))

    def reset_scales(self, structure: Structure, genomes: Array) -> Array:
        """Return a copy of `genomes` in which R, G_g and G_f are 1, unless a hypothesis limits them."""
        genomes = genomes.copy()
        genes = self.split_genomes(structure, genomes)
        for name in ("R", "G_g", "G_f"):
            genes[name][:] = 0
        return genomes

    def split_genomes(self, structure: Structure, genomes: Array) -> Genes:
        """Return views of the rows of `genomes`, by the name of their gene."""
        genes = {}
        start = 0
        for name, shape in self._list_gene_shapes(structure).items():
            end = start + math.prod(shape)
            genes[name] = genomes[start:end].reshape(*shape, genomes.shape[1])
            start = end
        return genes
