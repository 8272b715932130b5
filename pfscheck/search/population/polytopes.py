"""The geometry of one polytope {x : A x <= b} for each member, by enumeration of the sets of at most d facets."""

import itertools
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pfscheck.core.arrays import Array, Indices, Mask

# Unit normals are dependent if one has a smaller squared distance than this from the span of the others.
MIN_PIVOT = 1e-10
# A vertex may violate a facet by this fraction of its norm.
VERTEX_TOLERANCE = 1e-9
# Points are processed in blocks whose temporary arrays have about this many elements, to stay in the cache.
BLOCK_ELEMENTS = 2**16
# A polytope with more facets must be a polygon whose facets are in cyclic order. Only those pairs of its facets are
# enumerated whose indices differ by at most the offset.
MAX_ENUMERATED_FACETS = 12
MAX_NEIGHBOR_OFFSET = 3


class FacetSets(NamedTuple):
    """All sets of k facets: `indices` has shape (k, set), and `inverse_grams` (k, k, set, member).

    `inverse_grams` is NaN for a set whose normals are dependent.
    """

    indices: Indices
    inverse_grams: Array


class Vertices(NamedTuple):
    """The intersection `points` of each d facets, of shape (d, set, member), and which of them are vertices."""

    points: Array
    is_vertex: Mask

    def compute_radius(self) -> Array:
        """Return the largest norm of a vertex, for each member."""
        radius: Array = np.where(self.is_vertex, compute_norms(self.points), 0).max(axis=0)
        return radius


def compute_norms(vectors: Array) -> Array:
    """Return the Euclidean norms of `vectors` along the first axis."""
    norms: Array = np.sqrt(np.einsum("j...,j...->...", vectors, vectors))
    return norms


@cache
def list_facet_sets(facet_count: int, size: int) -> list[tuple[int, ...]]:
    """Return the sets of `size` facets that are enumerated, among `facet_count`."""
    subsets = list(itertools.combinations(range(facet_count), size))
    if facet_count <= MAX_ENUMERATED_FACETS or size == 1:
        return subsets
    return [(low, high) for low, high in subsets if min(high - low, facet_count + low - high) <= MAX_NEIGHBOR_OFFSET]


@cache
def _list_set_indices(facet_count: int, size: int) -> Indices:
    return np.array(list_facet_sets(facet_count, size)).T


@cache
def _list_superset_indices(facet_count: int, size: int, d: int) -> Indices:
    """Return for each set of `size` facets a row with the indices of the sets of `d` facets that contain it."""
    supersets: dict[tuple[int, ...], list[int]] = {key: [] for key in list_facet_sets(facet_count, size)}
    for index, basis in enumerate(list_facet_sets(facet_count, d)):
        for subset in itertools.combinations(basis, size):
            supersets[subset].append(index)
    return np.array(list(supersets.values()))


def _invert_grams(grams: Array) -> Array:
    """Invert `grams` along the first two axes. `np.linalg.inv` is slower here, and raises if one is singular."""
    for index in range(len(grams)):
        pivot = np.where(grams[index, index] > MIN_PIVOT, grams[index, index], np.nan)
        column = grams[:, index].copy()
        grams[:, index] = 0
        grams[index, index] = 1
        row = grams[index] / pivot
        grams -= column[:, None] * row
        grams[index] = row
    return grams


class PolytopeBatch:
    """The rows `A`, of shape (d, facet, member). Each method takes the offsets `b`, of shape (facet, member)."""

    def __init__(self, A: Array) -> None:
        self.A = A
        self.d, self.facet_count, self.size = A.shape
        self.slopes = compute_norms(A)
        self.normals = A / self.slopes
        gram = np.einsum("jap,jbp->abp", self.normals, self.normals)
        subsets = [_list_set_indices(self.facet_count, size) for size in range(1, self.d + 1)]
        self._sets = [FacetSets(indices, _invert_grams(gram[indices[:, None], indices])) for indices in subsets]

    @cached_property
    def _inverse_bases(self) -> Array:
        """The inverse of each matrix of d normals, of shape (coordinate, facet, set, member)."""
        indices, inverse_grams = self._sets[-1]
        inverses: Array = np.einsum("jakp,abkp->jbkp", self.normals[:, indices], inverse_grams)
        return inverses

    def measure_unboundedness(self) -> Array:
        """Return 0 for each bounded polytope, and a positive number for any other.

        It is bounded if minus the sum of the normals is a nonnegative combination of d independent normals.
        """
        weights = np.einsum("jbkp,jp->bkp", self._inverse_bases, -self.normals.sum(axis=1))
        deficit: Array = np.fmin.reduce(-weights.min(axis=0), axis=0, initial=1.0)
        return np.where(deficit > VERTEX_TOLERANCE, deficit, 0)

    def compute_vertices(self, b: Array) -> Vertices:
        """Return the vertices of {A x <= `b`}, or none for a member if the enumeration misses one."""
        offsets = b / self.slopes
        indices = self._sets[-1].indices
        points = np.einsum("jbkp,bkp->jkp", self._inverse_bases, offsets[indices])
        # One step of iterative refinement recovers the digits that the Gram matrix loses.
        residuals = offsets[indices] - np.einsum("jbkp,jkp->bkp", self.normals[:, indices], points)
        points += np.einsum("jbkp,bkp->jkp", self._inverse_bases, residuals)
        is_vertex = self._compute_max_excess(offsets, points) <= VERTEX_TOLERANCE * compute_norms(points)
        if self.facet_count > MAX_ENUMERATED_FACETS:
            vertex_counts = is_vertex[_list_superset_indices(self.facet_count, 1, self.d)].sum(axis=1)
            # An edge with one end shows that a vertex is missing.
            is_vertex &= (vertex_counts != 1).all(axis=0)
        return Vertices(points, is_vertex)

    def _compute_max_excess(self, offsets: Array, points: Array) -> Array:
        """Return the largest signed distance of each of `points` from the planes of the facets."""
        if self.facet_count <= MAX_ENUMERATED_FACETS:
            excess: Array = (np.einsum("jap,jkp->akp", self.normals, points) - offsets[:, None]).max(axis=0)
            return excess
        # With many facets, a matrix product for each member is faster.
        rows = np.concatenate([self.normals, -offsets[None]]).T.copy()
        columns = np.concatenate([points, np.ones_like(points[:1])]).transpose(2, 0, 1).copy()
        largest: Array = (rows @ columns).max(axis=1).T
        return largest

    def compute_sigma(self, b: Array) -> Array:
        """Return the least norm of a subgradient of max(A x - `b`) on the boundary of {A x <= `b`}.

        It is infinite for a member without vertices.
        """
        is_vertex = self.compute_vertices(b).is_vertex
        largest = np.zeros(self.size)
        for indices, inverse_grams in self._sets:
            # The least-norm point of the affine hull of some rows is a subgradient if no weight is negative.
            reciprocals = 1 / self.slopes[indices]
            weights = np.einsum("abkp,bkp->akp", inverse_grams, reciprocals) * reciprocals
            is_face = is_vertex[_list_superset_indices(self.facet_count, len(indices), self.d)].any(axis=1)
            totals = np.where(is_face & (weights.min(axis=0) >= 0), weights.sum(axis=0), 0)
            largest = np.maximum(largest, totals.max(axis=0))
        with np.errstate(divide="ignore"):
            return 1 / np.sqrt(largest)

    def _split_blocks(self, points: Array) -> list[Array]:
        elements = self.size * max(sets.indices.size for sets in self._sets)
        length = max(BLOCK_ELEMENTS // elements, 1)
        return [points[:, start : start + length] for start in range(0, points.shape[1], length)]

    def compute_distances(self, b: Array, points: Array) -> Array:
        """Return the distances to {A x <= `b`} of `points`, of shape (d, round, member).

        By duality, a distance is the largest over the sets of facets whose multipliers are all nonnegative.
        """
        blocks = []
        for block in self._split_blocks(points):
            excess = np.einsum("jap,jtp->atp", self.normals, block) - (b / self.slopes)[:, None]
            squares = np.maximum(excess.max(axis=0), 0) ** 2
            for indices, inverse_grams in self._sets[1:]:
                residuals = excess[indices]
                multipliers = np.einsum("abkp,bktp->aktp", inverse_grams, residuals)
                values = np.einsum("aktp,aktp->ktp", multipliers, residuals)
                squares = np.maximum(squares, np.where(multipliers.min(axis=0) >= 0, values, 0).max(axis=0))
            blocks.append(np.sqrt(squares))
        return np.concatenate(blocks)

    def minimize_linear(self, vertices: Vertices, slopes: Array) -> Array:
        """Return the minimum over `vertices` of each linear cost in `slopes`, of shape (d, round, member)."""
        points = np.where(vertices.is_vertex, vertices.points, np.nan)
        blocks = self._split_blocks(slopes)
        return np.concatenate([np.fmin.reduce(np.einsum("jkp,jtp->ktp", points, block)) for block in blocks])
