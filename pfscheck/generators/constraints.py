"""Constraints of every family, built to lie in a given ball."""

import math
from collections.abc import Sequence

import numpy as np

from pfscheck.core.arrays import norm, normalize_vector
from pfscheck.core.choices import Choices, draw_direction
from pfscheck.core.dyadic import floor_power_of_two, truncate_vector
from pfscheck.problems import Constraint, FlatBottom, Scaled
from pfscheck.problems.constraint import FAMILIES

# The most frequent come first, and count as the simplest.
WEIGHTED_FAMILIES = tuple(
    name
    for name in sorted(FAMILIES, key=lambda name: (FAMILIES[name].has_matrix, -FAMILIES[name].frequency, name))
    for _ in range(FAMILIES[name].frequency)
)
MATRIX_FREE_FAMILIES = tuple(name for name in WEIGHTED_FAMILIES if not FAMILIES[name].has_matrix)
DRAWN_FAMILIES = tuple(dict.fromkeys(WEIGHTED_FAMILIES))
MAX_MATRIX_DIMENSION = 64


def draw_constraint(choices: Choices, d: int, R: float, families: Sequence[str] = WEIGHTED_FAMILIES) -> Constraint:
    """Draw a constraint of one of `families`, whose X lies in the ball of radius `R` in dimension `d`.

    X may be the whole ball, tiny, or off centre. g may be scaled, or flat at the bottom.
    """
    size = R * min(
        choices.apply_scale("size", math.ldexp(1, -choices.draw_integer("size.exponent", 0, 12, spread=1.5))), 1
    )
    center = np.zeros(d)
    if size < R and choices.draw_rare_event("center.moved", 3):
        offset = draw_direction(choices, "center", d)
        # Only an X that touches the sphere can be nearly 2 R away from an iterate.
        is_at_edge = choices.draw_option("center.edge", [False, True])
        center = (
            truncate_vector((R - size) * normalize_vector(offset), 20)
            if is_at_edge
            else offset * floor_power_of_two((R - size) / norm(offset))
        )
    affordable = (
        families
        if d <= MAX_MATRIX_DIMENSION
        else [name for name in families if name in MATRIX_FREE_FAMILIES] or families
    )
    g = FAMILIES[choices.draw_option("family", affordable)].draw_constraint(choices, "g", center, size)
    if choices.draw_rare_event("g.flat", 8):
        g = FlatBottom(g, floor_power_of_two(g.depth()) * choices.draw_option("g.floor", [1 / 2, 1 / 8, 7 / 8]))
    if choices.draw_rare_event("g.scaled", 5):
        g = Scaled(g, choices.draw_magnitude("g.factor", -20, 20, spread=2))
    return g
