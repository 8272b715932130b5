"""Linear costs in phases, some of which react to the iterate.

A run is deterministic, so the gradients that an adversary played are a legal choice for an oblivious one.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.algorithms.simulation import RoundCallback, simulate_batch
from pfscheck.core.arrays import Array, Mask, normalize_rows, row_dots, row_norms, set_fields
from pfscheck.core.dyadic import floor_power_of_two
from pfscheck.problems.costs import LinearCosts

# Gradients are cut to so many binary digits, so that the exact rerun can follow them cheaply.
GRADIENT_BITS = 14
# A vector whose orthogonal component is relatively smaller than this counts as parallel.
PARALLEL_TOLERANCE = 1e-6


def _replace_zero_rows(vectors: Array, fallbacks: Array) -> Array:
    if np.count_nonzero(vectors) == vectors.size:
        return vectors
    return np.where(vectors.any(axis=1, keepdims=True), vectors, fallbacks)


def _project_orthogonally(vectors: Array, normals: Array) -> Array:
    """Return the component of each of `vectors` orthogonal to its normal or, if that is zero, any tangent."""
    if vectors.shape[1] == 1:
        return vectors
    normals = normalize_rows(normals)
    rest: Array = vectors - row_dots(vectors, normals)[:, None] * normals
    is_lost = row_norms(rest) <= PARALLEL_TOLERANCE * row_norms(vectors)
    if np.count_nonzero(is_lost):
        axes = np.arange(vectors.shape[1]) == np.abs(normals).argmin(axis=1)[:, None]
        rest = np.where(is_lost[:, None], axes - normals[axes][:, None] * normals, rest)
    return rest


class AdversaryState(NamedTuple):
    """What an adversary sees, with a row for each run. `x` is relative to the interior point, `excess` is g + rho,
    `stride` is about how far a gradient step goes, and `total` sums the earlier gradients."""

    x: Array
    s: Array
    excess: Array
    stride: Array
    direction: Array
    total: Array


def _stay_near_boundary(state: AdversaryState) -> Array:
    """Move outwards if a whole step stays inside, and else inwards. A fixed pattern would drift as steps shrink."""
    return np.where(
        (state.excess + state.stride * row_dots(state.s, normalize_rows(state.direction)) < 0)[:, None],
        -state.direction,
        state.direction,
    )


REACTIONS: dict[str, Callable[[AdversaryState], Array]] = {
    "outward": lambda state: -_replace_zero_rows(state.s, state.direction),
    "sliding": lambda state: -_project_orthogonally(state.direction, state.s),
    "tangential": lambda state: -_project_orthogonally(_replace_zero_rows(state.x, state.direction), state.s),
    "contrary": lambda state: _replace_zero_rows(state.x, state.direction),
    "orthogonal": lambda state: _project_orthogonally(_replace_zero_rows(state.x, state.direction), state.total),
    "near edge": _stay_near_boundary,
}
# The gradients of even and odd rounds, as multiples of a fixed direction and of one beside it.
SCRIPTS = {
    "push": ((-1, 0), (-1, 0)),
    "pull": ((1, 0), (1, 0)),
    "hover": ((1, 0), (-1, 0)),
    "rest": ((0, 0), (0, 0)),
    "aside": ((0, 1), (0, 1)),
    "zigzag": ((-1, 1), (-1, -1)),
}
MOVES = (*SCRIPTS, *REACTIONS)


def _scale_to_lengths(vectors: Array, lengths: Array, grids: Array | float) -> Array:
    """Return `vectors` scaled to `lengths` and truncated to `grids`, so that none is longer than its length."""
    if vectors.shape[1] == 1:
        return np.sign(vectors) * lengths
    rounded: Array = np.trunc(normalize_rows(vectors) * (lengths / grids)) * grids + 0.0
    return rounded


class Phases(LinearCosts):
    """`phases` lists a move, its number of rounds and its gradients' length. `simulate_cases` fills in those that
    react.
    """

    def __init__(self, phases: Sequence[tuple[str, int, float]], direction: Array) -> None:
        moves, rounds, lengths = zip(*phases, strict=True)
        self.direction = direction
        self.grid = floor_power_of_two(max(lengths) or 1) / 2**GRADIENT_BITS
        self.moves = np.repeat([*map(MOVES.index, moves)], rounds)
        self.lengths = np.repeat(lengths, rounds)
        beside = (
            normalize_rows(_project_orthogonally(direction[None], direction[None]))[0]
            if {"aside", "zigzag"} & set(moves)
            else 0 * direction
        )
        pairs = np.array([SCRIPTS.get(move, SCRIPTS["rest"]) for move in moves]).reshape(-1, 2)
        turns = _scale_to_lengths(
            pairs @ np.array([normalize_rows(direction), beside]), np.repeat(lengths, 2)[:, None], self.grid
        )
        rows = np.concatenate([2 * phase + np.arange(count) % 2 for phase, count in enumerate(rounds)])
        super().__init__(turns[rows] + 0.0)
        self.reacts = any(move in REACTIONS and count for move, count, _ in phases)


def _create_callback(cases: Sequence[Case]) -> RoundCallback | None:
    all_costs = [case.problem.costs for case in cases]
    reacting = {row: costs for row, costs in enumerate(all_costs) if isinstance(costs, Phases) and costs.reacts}
    if not reacting:
        return None
    rows = slice(None) if len(reacting) == len(cases) else np.array(list(reacting))
    center = cases[0].problem.constraint.interior_point()
    moves, lengths = (
        np.array([getattr(costs, name) for costs in reacting.values()]).T for name in ("moves", "lengths")
    )
    directions = np.array([costs.direction for costs in reacting.values()])
    grids = [[costs.grid] for costs in reacting.values()]
    plans: list[tuple[Callable[[AdversaryState], Array], Mask, list[bool]]] = [
        (reaction, mask[..., None], mask.any(axis=1).tolist())
        for name, reaction in REACTIONS.items()
        for mask in [moves == MOVES.index(name)]
        if mask.any()
    ]
    total = np.zeros_like(directions)
    sizes = lengths[..., None]
    steps = np.array(grids)

    def choose_gradients(t: int, x: Array, excess: Array, s: Array, eta: Array, grad: Array) -> None:
        gradients = grad[rows]
        observation = AdversaryState(x[rows] - center, s[rows], excess[rows], eta[rows] * lengths[t], directions, total)
        for reaction, mask, is_active in plans:
            if is_active[t]:
                np.copyto(gradients, _scale_to_lengths(reaction(observation), sizes[t], steps), where=mask[t])
        grad[rows] = gradients
        np.add(total, gradients, out=total)

    return choose_gradients


def simulate_cases(cases: Sequence[Case]) -> list[Case]:
    """Return `cases` with their runs. Adjacent cases with the same constraint and T run as one batch."""
    simulated = []
    for _, group in itertools.groupby(cases, key=lambda case: (id(case.problem.constraint), case.problem.T)):
        batch = list(group)
        runs = simulate_batch(
            [case.problem for case in batch], [case.params for case in batch], _create_callback(batch)
        )
        for case, run in zip(batch, runs, strict=True):
            if isinstance(case.problem.costs, Phases):
                case = Case(case.problem.replace_unchecked(costs=LinearCosts(run.grad + 0.0)), case.params, case.alpha)
            set_fields(case, trajectory=run)
            simulated.append(case)
    return simulated
