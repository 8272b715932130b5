"""Recognition of built-in families in convex nodes, which are decomposed into a maximum of simpler pieces."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pfscheck.core.arrays import Array, row_dots
from pfscheck.core.errors import AssumptionError
from pfscheck.modelling.functions import (
    AbsoluteValue,
    Extremum,
    Norm,
    Power,
    QuadraticForm,
    RowFunction,
    SoftMaximum,
    SumOfSquares,
)
from pfscheck.modelling.nodes import Affine, Combination, Indices, Node, Nonlinear
from pfscheck.problems.constraint import Constraint
from pfscheck.problems.families.ball import Ball, SquaredBall
from pfscheck.problems.families.box import Box
from pfscheck.problems.families.diamond import Diamond
from pfscheck.problems.families.ellipsoid import Ellipsoid
from pfscheck.problems.families.log_sum_exp import LogSumExp
from pfscheck.problems.families.polytope import Polytope
from pfscheck.problems.families.wrappers import Scaled

# Of A. Forming Aᵀ A squares the condition number, and its rounding error must not move the set.
MAX_CONDITION_NUMBER = 1e3
# Side lengths that differ by this relative amount, a few ULP, are those of a cube.
CUBE_SIDE_TOLERANCE = 1e-15


class NoMatchingFamilyError(Exception):
    """A node has a piece that matches no built-in family."""


class NonlinearPiece(NamedTuple):
    """factor · function(argument(x)) + offset."""

    function: RowFunction
    argument: Affine
    factor: float
    offset: float


type Piece = Affine | NonlinearPiece


def recognise_families(nodes: Sequence[Node], d: int, *, preserve_values: bool) -> list[Constraint] | None:
    """Return built-in constraints whose maximum describes the same set as the largest entry of `nodes`.

    Args:
        nodes: Vector functions with convex entries.
        d: The dimension of x.
        preserve_values: Whether the maximum must also be the same function.

    Returns:
        The constraints, with all affine rows in the first one, or None if a piece matches no family.
    """
    try:
        pieces: list[Piece] = []
        for node in nodes:
            size = len(node.find_constant_entries())
            pieces += _decompose_node(node, np.arange(size), np.ones(size), Affine(np.zeros((size, d)), np.zeros(size)))
        affine_pieces = [piece for piece in pieces if isinstance(piece, Affine)]
        # Adding to 0 replaces -0.0 by 0.0.
        A = 0 + np.vstack([np.zeros((0, d)), *(piece.A for piece in affine_pieces)])
        b = 0 - np.concatenate([np.zeros(0), *(piece.b for piece in affine_pieces)])
        is_needed = A.any(axis=1) | (b < 0) | preserve_values
        families = [_build_polytope(A[is_needed], b[is_needed])] if is_needed.any() else []
        nonlinear_pieces = [piece for piece in pieces if isinstance(piece, NonlinearPiece)]
        return families + [_build_family(piece, preserve_values=preserve_values) for piece in nonlinear_pieces]
    except NoMatchingFamilyError, AssumptionError:
        # For example, Ellipsoid rejects a cylinder, although other constraints may bound it.
        return None


def _decompose_node(node: Node, indices: Indices, factors: Array, offset: Affine) -> Iterator[Piece]:
    """Yield pieces whose maximum equals the maximum over i of factors[i] · node[indices[i]] + offset[i]."""
    match node:
        case Affine():
            yield _add_scaled(offset, factors, node.select_rows(indices))
        case Combination():
            yield from _decompose_combination(node, indices, factors, offset)
        case Nonlinear(AbsoluteValue(), Affine() as argument) if (factors > 0).all():
            for sign in (1, -1):
                yield from _decompose_node(argument, node.groups[indices, 0], sign * factors, offset)
        case Nonlinear(Extremum(sign)) if (sign * factors > 0).all():
            rows = np.tile(np.arange(len(indices)), node.groups.shape[1])
            argument_indices = node.groups[indices].ravel("F")
            yield from _decompose_node(node.argument, argument_indices, factors[rows], offset.select_rows(rows))
        case Nonlinear() if not offset.A.any():
            for index, factor, constant in zip(indices, factors.tolist(), offset.b.tolist(), strict=True):
                yield _create_piece(node, np.array([index]), factor, constant)
        case _:
            raise NoMatchingFamilyError


def _add_scaled(offset: Affine, factors: Array, term: Affine) -> Affine:
    return Affine(factors[:, None] * term.A + offset.A, factors * term.b + offset.b)


def _decompose_combination(node: Combination, indices: Indices, factors: Array, offset: Affine) -> Iterator[Piece]:
    offset = _add_scaled(offset, factors, node.affine.select_rows(indices))
    terms = [(factors[:, None] * matrix[indices], term) for matrix, term in node.terms]
    term_counts = np.sum([weights.any(axis=1) for weights, _ in terms], axis=0)
    if (term_counts > 1).any():
        raise NoMatchingFamilyError
    yield offset.select_rows(term_counts == 0)
    for weights, term in terms:
        entry_counts = np.count_nonzero(weights, axis=1)
        rows, columns = np.nonzero(weights * (entry_counts == 1)[:, None])
        if len(rows):
            yield from _decompose_node(term, columns, weights[rows, columns], offset.select_rows(rows))
        for row in np.flatnonzero(entry_counts > 1):
            columns = np.flatnonzero(weights[row])
            if offset.A[row].any() or np.ptp(weights[row, columns]) or not isinstance(term, Nonlinear):
                raise NoMatchingFamilyError
            yield _create_piece(term, columns, float(weights[row, columns[0]]), float(offset.b[row]))


def _create_piece(node: Nonlinear, indices: Indices, factor: float, offset: float) -> NonlinearPiece:
    """Return factor · (the sum of the entries of `node` at `indices`) + offset, with norms in a canonical form."""
    function = node.function
    argument = node.argument
    argument_indices = node.groups[indices].ravel()
    if function == Power(2):
        function = SumOfSquares(1)
        if isinstance(argument, Nonlinear) and argument.function == Norm(2):
            argument_indices = argument.groups[argument_indices].ravel()
            argument = argument.argument
    elif isinstance(function, AbsoluteValue):
        function = Norm(1)
    is_additive = function == Norm(1) or isinstance(function, SumOfSquares)
    if not isinstance(argument, Affine) or (len(indices) > 1 and not is_additive):
        raise NoMatchingFamilyError
    return NonlinearPiece(function, argument.select_rows(argument_indices), factor, offset)


def _match_scaled_translation(argument: Affine) -> tuple[float, Array] | None:
    """Return (scale, center) if the entries of `argument` are those of ±scale · (x - center) in some order."""
    scale = np.abs(argument.A).max()
    has_permutation_pattern = all((np.count_nonzero(argument.A, axis=axis) == 1).all() for axis in (0, 1))
    if not (has_permutation_pattern and np.isin(np.abs(argument.A), (0, scale)).all()):
        return None
    return float(scale), 0 - (argument.A / scale).T @ argument.b / scale


def _scale_constraint(g: Constraint, factor: float) -> Constraint:
    return g if factor == 1 else Scaled(g, factor)


def _build_ellipsoid(argument: Affine, P: Array | None, limit: float) -> tuple[Constraint, float]:
    """Return (g, factor) with factor · g(x) = (A x + b)ᵀ P (A x + b) - limit. P=None is the identity."""
    row_count, d = argument.A.shape
    if row_count < d:
        raise NoMatchingFamilyError
    translation = _match_scaled_translation(argument)
    if translation and P is None:
        scale, center = translation
        return SquaredBall(center, math.sqrt(limit) / scale), limit
    weighted_transpose = argument.A.T if P is None else argument.A.T @ P
    Q = weighted_transpose @ argument.A
    if translation:
        return Ellipsoid(translation[1], Q / limit), limit
    if not np.linalg.cond(Q) < MAX_CONDITION_NUMBER**2:
        raise NoMatchingFamilyError
    center = np.asarray(-np.linalg.solve(Q, weighted_transpose @ argument.b), np.float64)
    residual = argument.A @ center + argument.b
    depth = limit - float(row_dots(residual, residual if P is None else P @ residual))
    if not depth > 0:
        raise NoMatchingFamilyError
    return Ellipsoid(center, Q / depth), depth


def _build_family(piece: NonlinearPiece, *, preserve_values: bool) -> Constraint:
    """Return a built-in constraint with the same set as `piece`, and with `preserve_values` the same values."""
    function, argument, factor, offset = piece
    if not factor > 0:
        raise NoMatchingFamilyError
    if isinstance(function, SoftMaximum):
        return LogSumExp(factor * argument.A, -(factor * argument.b + offset), factor)
    limit = -offset / factor
    if not limit > 0:
        raise NoMatchingFamilyError
    translation = _match_scaled_translation(argument)
    g: Constraint
    match function:
        case Norm(1 | 2 as p) if translation:
            scale, center = translation
            g = (Ball if p == 2 else Diamond)(center, limit / scale)
        case Norm(2) if not preserve_values:
            g, scale = _build_ellipsoid(argument, None, limit**2)
        case SumOfSquares(divisor):
            g, scale = _build_ellipsoid(argument, None, limit * divisor)
            factor /= divisor
        case QuadraticForm(P):
            g, scale = _build_ellipsoid(argument, P, limit)
        case _:
            raise NoMatchingFamilyError
    return _scale_constraint(g, factor * scale) if preserve_values else g


def _build_polytope(A: Array, b: Array) -> Constraint:
    """Return max(A x - b), as a scaled Box if its set is a cube."""
    scale = np.abs(A).max()
    is_upper = A == scale
    is_lower = A == -scale
    is_axis_aligned = len(A) == 2 * A.shape[1] and (np.count_nonzero(A, axis=1) == 1).all()
    if is_axis_aligned and (is_upper.any(axis=0) & is_lower.any(axis=0)).all():
        upper = b @ is_upper / scale
        lower = -(b @ is_lower) / scale
        half_side = (upper - lower)[0] / 2
        if half_side > 0 and np.allclose(upper - lower, 2 * half_side, rtol=CUBE_SIDE_TOLERANCE, atol=0):
            return _scale_constraint(Box((upper + lower) / 2, half_side), float(scale))
    return Polytope(A, b)
