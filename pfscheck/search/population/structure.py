"""The discrete choices of one restart: the undeformed polytope, the horizon and the period of the costs."""

import math
from dataclasses import dataclass

import numpy as np

from pfscheck.core.arrays import Array

# Each set of at most d facets is enumerated, so the work doubles with each dimension.
MAX_DIMENSION = 8
# The number of distinct costs in one period.
PHASE_COUNT = 4


@dataclass(frozen=True, eq=False)
class Structure:
    """What all members of a population share.

    Attributes:
        normals: The unit normals of the polytope before the genes deform it, of shape (d, facet).
        T: The number of rounds.
        period: The number of rounds after which the costs repeat, or None if they do not.
    """

    normals: Array
    T: int
    period: int | None = None

    @property
    def d(self) -> int:
        """The dimension."""
        return len(self.normals)

    @property
    def facet_count(self) -> int:
        """The number of facets."""
        return int(self.normals.shape[1])


def create_polygon(facet_count: int) -> Array:
    """Return the normals of the regular polygon with `facet_count` facets."""
    angles = 2 * np.pi * np.arange(facet_count) / facet_count
    # Rounding turns sin(pi) into 0.
    return np.round([-np.cos(angles), np.sin(angles)], 15)


def create_simplex(d: int, cut_count: int = 0) -> Array:
    """Return the normals of a regular simplex in `d` dimensions, and of facets that cut `cut_count` of its vertices."""
    normals = np.zeros((d, d + 1))
    normals[0] = [-1, *[1 / d] * d]
    if d > 1:
        normals[1:, 1:] = math.sqrt(1 - 1 / d**2) * create_simplex(d - 1)
    return np.hstack([normals, -normals[:, :cut_count]])


def create_cube(d: int) -> Array:
    """Return the normals of the cube in `d` dimensions."""
    return np.hstack([np.eye(d), -np.eye(d)])


def list_polytopes(dimensions: list[int]) -> list[Array]:
    """Return the normals of the polytopes that the restarts take in turn, among those in one of `dimensions`."""
    polytopes = [
        create_simplex(2),
        create_simplex(1),
        create_simplex(2, cut_count=1),
        create_polygon(32),
        create_polygon(4),
        create_simplex(1, cut_count=2),
        create_simplex(3, cut_count=1),
        create_polygon(8),
        create_cube(3),
    ]
    selected = [normals for normals in polytopes if len(normals) in dimensions]
    higher = [d for d in dimensions if d > max(map(len, polytopes))]
    return selected + [create_simplex(d, cut_count=1) for d in higher[:1]]
