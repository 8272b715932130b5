"""Compilation of a cvxpy expression into nodes.

cvxpy's derivatives are never used. Affine coefficients come from the public `value` at basis vectors, and nonlinear
atoms map to the functions in `functions.py`. `validation.py` compares the result with the user's own expression.
"""

import math

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.elementwise.huber import HuberAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.matrix_frac import MatrixFrac
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from numpy.lib.array_utils import normalize_axis_tuple

from pfscheck.core.arrays import Array
from pfscheck.core.errors import AssumptionError
from pfscheck.modelling import functions
from pfscheck.modelling.expressions import (
    Expression,
    create_unsupported_error,
    describe_expression,
    evaluate_constant,
    flatten_array,
)
from pfscheck.modelling.nodes import Affine, Combination, Indices, Node, Nonlinear

# In these atoms a constant argument is a factor. In every other affine atom it is an offset.
PRODUCT_ATOMS = (MulExpression, DivExpression, cp.kron, cp.conv, cp.convolve)
# Relative to the largest entry or eigenvalue of a matrix. It allows for rounding in a product such as Aᵀ A.
MATRIX_TOLERANCE = 1e-12


def compile_expression(expression: Expression, x: Expression) -> Node:
    """Return the node that computes the flattened `expression`.

    `x` is the only variable of `expression`, a vector without attributes. Its value is overwritten.
    Raise UsageError for an atom that has no subgradient rule.
    """
    if _is_affine(expression):
        (A,), b = _compute_coefficients(expression, [x])
        return Affine(A, b)
    if not isinstance(expression, AffAtom):
        return _compile_nonlinear_atom(expression, x)
    placeholders = {
        index: cp.Variable(argument.shape) for index, argument in enumerate(expression.args) if not _is_affine(argument)
    }
    outer = expression.copy([placeholders.get(index, argument) for index, argument in enumerate(expression.args)])
    if not _is_affine(outer):
        raise create_unsupported_error(expression)
    (A, *matrices), b = _compute_coefficients(outer, [x, *placeholders.values()])
    nodes = [compile_expression(expression.args[index], x) for index in placeholders]
    return Combination(Affine(A, b), list(zip(matrices, nodes, strict=True)))


def _is_affine(expression: Expression) -> bool:
    """Return whether every atom that depends on a variable is affine."""
    if isinstance(expression, cp.Variable) or not expression.variables():
        return True
    return isinstance(expression, AffAtom) and expression.is_affine() and all(map(_is_affine, expression.args))


def _remove_offsets(expression: Expression) -> Expression:
    """Return the linear part of an affine `expression`. Subtracting its value at 0 instead would lose digits."""
    if isinstance(expression, cp.Variable):
        return expression
    if not expression.variables():
        return cp.Constant(np.zeros(expression.shape))
    is_product = isinstance(expression, PRODUCT_ATOMS)
    return expression.copy(
        [
            argument if is_product and not argument.variables() else _remove_offsets(argument)
            for argument in expression.args
        ]
    )


def _compute_coefficients(expression: Expression, variables: list[Expression]) -> tuple[list[Array], Array]:
    """Return the matrix of each of `variables` in the affine `expression`, and the offset."""
    for variable in variables:
        variable.value = np.zeros(variable.shape)
    with np.errstate(all="ignore"):
        offset = flatten_array(expression.value)
    if not np.isfinite(offset).all():
        raise AssumptionError(f"{describe_expression(expression)} is not finite: it divides by zero or overflows")
    linear_part = _remove_offsets(expression)
    used_ids = {variable.id for variable in linear_part.variables()}
    matrices = [np.zeros((expression.size, variable.size)) for variable in variables]
    for variable, matrix in zip(variables, matrices, strict=True):
        if variable.id in used_ids:
            for column in range(variable.size):
                variable.value = np.eye(1, variable.size, column).reshape(variable.shape, order="F")
                matrix[:, column] = flatten_array(linear_part.value)
            variable.value = np.zeros(variable.shape)
    return matrices, offset


def _compile_nonlinear_atom(atom: Expression, x: Expression) -> Node:
    argument, *other_arguments = atom.args
    if isinstance(atom, cp.maximum | cp.minimum):
        return _compile_elementwise_extremum(atom, x)
    if any(other.variables() for other in other_arguments):
        raise create_unsupported_error(atom)
    if isinstance(atom, cp.norm_inf):
        return compile_expression(cp.max(cp.abs(argument), axis=atom.axis, keepdims=atom.keepdims), x)
    if isinstance(atom, MatrixFrac):
        return compile_expression(cp.sum_squares(_invert_cholesky_factor(atom) @ argument), x)
    function, groups = _select_function(atom)
    node = Nonlinear(function, compile_expression(argument, x), groups)
    if isinstance(function, functions.EigenvalueSum):
        _validate_symmetry(node, atom)
    return node


def _select_function(atom: Expression) -> tuple[functions.RowFunction, Indices]:
    """Return the function of `atom`, and for each output entry the indices that it reads from the first argument."""
    shape = atom.args[0].shape
    single_entries = _group_indices(shape, ())
    all_entries = _group_indices(shape, None)
    match atom:
        case cp.abs():
            return functions.AbsoluteValue(), single_entries
        case cp.exp():
            return functions.Exponential(), single_entries
        case cp.xexp():
            return functions.ProductExponential(), single_entries
        case cp.logistic():
            return functions.Softplus(), single_entries
        case HuberAtom():
            return functions.Huber(evaluate_constant(atom.M).item()), single_entries
        case Power() if atom.p.value > 1:
            return functions.Power(evaluate_constant(atom.p).item()), single_entries
        case cp.max():
            return functions.Extremum(1), _group_indices(shape, atom.axis)
        case cp.min():
            return functions.Extremum(-1), _group_indices(shape, atom.axis)
        case cp.cummax():
            return functions.Extremum(1), _group_prefixes(shape, atom.axis)
        case cp.log_sum_exp():
            return functions.SoftMaximum(), _group_indices(shape, atom.axis)
        case cp.norm1():
            return functions.Norm(1), _group_indices(shape, atom.axis)
        case Pnorm() if atom.p >= 1:
            return functions.Norm(float(atom.p)), _group_indices(shape, atom.axis)
        case cp.sum_largest():
            groups = _group_indices(shape, atom.axis)
            return functions.SortedSum(_compute_top_weights(atom.k, groups.shape[1])), groups
        case cp.dotsort():
            weights = evaluate_constant(atom.args[1])
            return functions.SortedSum(np.sort(np.pad(weights, (0, all_entries.size - len(weights))))), all_entries
        case cp.quad_over_lin():
            return functions.SumOfSquares(_get_divisor(atom)), _group_indices(shape, atom.axis)
        case QuadForm():
            return functions.QuadraticForm(_get_semidefinite_matrix(atom)), all_entries
        case cp.lambda_max():
            # lambda_sum_largest is a subclass, with the attribute k.
            weights = _compute_top_weights(getattr(atom, "k", 1), shape[-1])
            return functions.EigenvalueSum(weights), _group_indices(shape, (-2, -1))
        case cp.sigma_max() if len(shape) == 2:
            return functions.SingularValueSum(shape[1], 1), all_entries
        case cp.normNuc() if len(shape) == 2:
            return functions.SingularValueSum(shape[1], min(shape)), all_entries
    raise create_unsupported_error(atom)


def _create_index_array(shape: tuple[int, ...]) -> Indices:
    """Return an array of `shape` whose entries are their own column-major indices."""
    return np.arange(math.prod(shape)).reshape(shape, order="F")


def _group_indices(shape: tuple[int, ...], axis: int | tuple[int, ...] | None) -> Indices:
    """Return one row for each output entry of a reduction over `axis`, with the indices that it reduces."""
    indices = _create_index_array(shape)
    if axis is None or not shape:
        return indices.reshape((1, -1), order="F")
    reduced_axes = normalize_axis_tuple(axis, len(shape))
    retained_axes = [index for index in range(len(shape)) if index not in reduced_axes]
    group_size = math.prod(shape[index] for index in reduced_axes)
    return indices.transpose([*retained_axes, *reduced_axes]).reshape((-1, group_size), order="F")


def _group_prefixes(shape: tuple[int, ...], axis: int) -> Indices:
    """Return one row for each entry, with the indices of its prefix along `axis`, padded with its own index."""
    indices = _create_index_array(shape or (1,))
    positions = np.arange(indices.shape[axis])
    columns = [indices.take(np.minimum(positions, position), axis=axis).ravel("F") for position in positions]
    return np.stack(columns, axis=1)


def _compile_elementwise_extremum(atom: Expression, x: Expression) -> Node:
    """Compile `maximum` or `minimum` as a reduction over the concatenated arguments, with explicit broadcasting."""
    columns = []
    start = 0
    for argument in atom.args:
        columns.append(start + np.broadcast_to(_create_index_array(argument.shape), atom.shape).ravel("F"))
        start += argument.size
    concatenation = cp.hstack([cp.vec(argument, order="F") for argument in atom.args])
    function = functions.Extremum(1 if isinstance(atom, cp.maximum) else -1)
    return Nonlinear(function, compile_expression(concatenation, x), np.stack(columns, axis=1))


def _compute_top_weights(k: float, size: int) -> Array:
    """Return the ascending weights that sum the `k` largest of `size` numbers. `k` may be fractional."""
    return np.clip(float(k) - np.arange(size)[::-1], 0, 1)


def _get_divisor(atom: Expression) -> float:
    divisor: float = evaluate_constant(atom.args[1]).item()
    if not divisor > 0:
        raise AssumptionError(f"the divisor in {describe_expression(atom)} must be positive, but it is {divisor:g}")
    return divisor


def _get_symmetric_matrix(atom: Expression) -> Array:
    """Return the symmetric part of the constant second argument of `atom`."""
    matrix = evaluate_constant(atom.args[1]).reshape(atom.args[1].shape, order="F")
    return np.asarray((matrix + matrix.T) / 2)


def _get_semidefinite_matrix(atom: Expression) -> Array:
    """Return the matrix of a quadratic form. cvxpy's own test has an absolute tolerance, and `assume_PSD` skips it."""
    P = _get_symmetric_matrix(atom)
    eigenvalues = np.linalg.eigvalsh(P) * (1 if atom.is_atom_convex() else -1)
    if eigenvalues.min() < -MATRIX_TOLERANCE * np.abs(eigenvalues).max():
        raise AssumptionError(
            f"The paper's assumption that g is convex fails for {describe_expression(atom)}: its matrix has an "
            f"eigenvalue of the wrong sign, with magnitude {-eigenvalues.min():g}"
        )
    return P


def _invert_cholesky_factor(atom: Expression) -> Array:
    try:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(_get_symmetric_matrix(atom))), np.float64)
    except np.linalg.LinAlgError:
        raise AssumptionError(f"the matrix in {describe_expression(atom)} must be positive definite") from None


def _validate_symmetry(node: Nonlinear, atom: Expression) -> None:
    """Raise AssumptionError unless the argument of an eigenvalue atom is symmetric for every x."""
    if not isinstance(node.argument, Affine):
        raise create_unsupported_error(atom)
    transposed_groups = _group_indices(atom.args[0].shape, (-1, -2))
    for coefficients in (node.argument.A, node.argument.b):
        asymmetry = np.abs(coefficients[node.groups] - coefficients[transposed_groups]).max()
        if asymmetry > MATRIX_TOLERANCE * np.abs(coefficients).max():
            raise AssumptionError(
                f"Assumption 3 (bounded subgradients) fails: {describe_expression(atom)} is defined only where its "
                "argument is symmetric, which is an equality constraint. Pass (M + M.T) / 2 in place of M"
            )
