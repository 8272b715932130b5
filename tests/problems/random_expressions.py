"""A seeded generator of cvxpy sets: compositions of atoms with axes, broadcasting, indexing and attributes."""

import warnings

import cvxpy as cp
import numpy as np

VARIABLE_SHAPES = [(), (1,), (2,), (3,), (4,), (2, 2), (2, 3), (3, 2), (3, 1), (1, 3), (2, 1, 2)]
MAX_EXPRESSION_SIZE = 24
MAX_OPERATION_COUNT = 6


class ExpressionGenerator:
    """Applies random operations to a variable, and keeps those that follow the DCP rules."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        shape = self.choose(*VARIABLE_SHAPES)
        upper_bounds = np.where(self.rng.random(shape) < 0.5, np.inf, 1.0)
        attributes = self.choose(
            {},
            {},
            {},
            {"nonneg": True},
            {"nonpos": True},
            {"pos": True},
            {"bounds": [-1, upper_bounds]},
            {"bounds": [0, 2]},
            {"bounds": [cp.Parameter(value=-0.5), None]},
        )
        self.variable = cp.Variable(shape, **attributes)
        sign = -1 if "nonpos" in attributes else 1
        self.interior_point = sign * self.rng.uniform(0.1, 0.5, shape)

    def choose(self, *options):
        return options[self.rng.integers(len(options))]

    def draw_array(self, shape):
        """Return multiples of 1/2, so that zeros and ties are frequent."""
        return self.rng.integers(-3, 4, shape) / 2

    def draw_broadcast_constant(self, expression):
        shape = tuple(self.choose(length, 1) for length in expression.shape)
        value = self.draw_array(self.choose((), shape, shape[1:], expression.shape, (2, *shape)[-3:]))
        return self.choose(value, value, cp.Parameter(np.shape(value), value=value))

    def draw_axis(self, expression):
        return int(self.rng.integers(-expression.ndim, expression.ndim)) if expression.ndim else None

    def draw_reduction_options(self, expression):
        axis = self.draw_axis(expression)
        return {"axis": self.choose(None, axis, axis), "keepdims": self.choose(False, True)}

    def list_affine_operations(self, e):
        constant = self.draw_broadcast_constant(e)
        axis = self.draw_axis(e)
        vector = cp.vec(e, order=self.choose("F", "C"))
        return [
            lambda: -e,
            lambda: e + constant,
            lambda: e + self.choose(self.variable, self.draw_expression(2)),
            lambda: e - cp.min(self.variable, **self.draw_reduction_options(self.variable)),
            lambda: cp.multiply(constant, e),
            lambda: cp.multiply(cp.abs(constant), e),
            lambda: e / (1 + cp.abs(constant)),
            lambda: self.draw_array((2, e.size)) @ vector,
            lambda: e @ np.abs(self.draw_array((e.shape[-1], 2))),
            lambda: e.T,
            lambda: e[::-1],
            lambda: e[..., -1],
            lambda: e[self.rng.integers(e.shape[0], size=3)],
            lambda: e[self.rng.random(e.shape) < 0.7],
            lambda: cp.reshape(e, e.shape[::-1], order=self.choose("F", "C")),
            lambda: cp.broadcast_to(e, (2, *e.shape)),
            lambda: cp.hstack([vector, cp.vec(self.draw_expression(2), order="F"), self.draw_array(1)]),
            lambda: cp.vstack([e, self.draw_array(e.shape)]),
            lambda: cp.concatenate([e, 2 * e], axis=axis),
            lambda: cp.sum(e, **self.draw_reduction_options(e)),
            lambda: cp.mean(e, **self.draw_reduction_options(e)),
            lambda: cp.cumsum(e, axis=axis),
            lambda: cp.diff(vector),
            lambda: cp.diag(e),
            lambda: cp.trace(e),
            lambda: cp.upper_tri(e),
            lambda: cp.kron(np.abs(self.draw_array((2, 1))), e),
            lambda: cp.convolve(self.draw_array(2), vector),
        ]

    def list_nonlinear_operations(self, e):
        constant = self.draw_broadcast_constant(e)
        options = self.draw_reduction_options(e)
        k = self.choose(1, 2, 1.5)
        vector = cp.vec(e, order="F")
        factor = self.draw_array((e.size, e.size))
        gram_matrix = factor @ factor.T / e.size
        return [
            lambda: cp.abs(e),
            lambda: cp.pos(e),
            lambda: cp.neg(e),
            lambda: cp.exp(e / 4),
            lambda: cp.xexp(e / 4),
            lambda: cp.logistic(e),
            lambda: cp.huber(e, self.choose(0.5, 1, cp.Parameter(nonneg=True, value=2))),
            lambda: cp.scalene(e, 2, 0.5),
            lambda: cp.power(e, self.choose(1, 2, 2, 4)),
            lambda: cp.power(e if e.is_nonneg() else cp.abs(e), self.choose(1.5, 3)),
            lambda: cp.maximum(e, constant),
            lambda: cp.minimum(constant, e),
            lambda: cp.maximum(self.variable, e - 0.5, constant),
            lambda: cp.maximum(e, cp.max(e, axis=options["axis"], keepdims=True) - 0.5),
            lambda: cp.max(e, **options),
            lambda: cp.min(e, **options),
            lambda: cp.ptp(e, **options),
            lambda: cp.cummax(e, axis=self.draw_axis(e)),
            lambda: cp.log_sum_exp(e, **options),
            lambda: cp.norm(e, self.choose(1, 2, "inf"), **options),
            lambda: cp.pnorm(e, self.choose(1.5, 3)),
            lambda: cp.sum_squares(e, **options),
            lambda: cp.quad_over_lin(e, 4, **options),
            lambda: cp.sum_largest(e, k, **options),
            lambda: cp.sum_smallest(e, k),
            lambda: cp.dotsort(e, self.draw_array(self.choose(1, e.size))),
            lambda: cp.quad_form(vector, self.choose(1, -1) * gram_matrix),
            lambda: cp.matrix_frac(vector, cp.Constant(gram_matrix + np.eye(e.size))),
            lambda: cp.tv(e),
            lambda: cp.std(e),
            lambda: cp.norm(e, self.choose("nuc", "fro")),
            lambda: cp.sigma_max(e),
            lambda: self.choose(cp.lambda_max, cp.lambda_min)(e + cp.swapaxes(e, -2, -1)),
            lambda: cp.lambda_sum_largest(e + cp.swapaxes(e, -2, -1), 2),
        ]

    def apply_operation(self, expression):
        """Return a random DCP function of `expression`."""
        while True:
            list_operations = self.choose(self.list_affine_operations, self.list_nonlinear_operations)
            try:
                result = self.choose(*list_operations(expression))()
                self.variable.value = self.interior_point
                has_valid_value = np.shape(result.value) == result.shape and np.isfinite(result.value).all()
            except Exception:  # cvxpy rejects an operand of the wrong shape with various exception types.
                continue
            if has_valid_value and result.is_dcp() and 0 < result.size <= MAX_EXPRESSION_SIZE and result.ndim <= 3:
                return result

    def draw_expression(self, max_operation_count=MAX_OPERATION_COUNT):
        expression = self.variable
        for _ in range(self.rng.integers(1, max_operation_count + 1)):
            expression = self.apply_operation(expression)
        return expression

    def solve_directly(self, cost, constraints):
        """Return cvxpy's minimum of the linear `cost`, and set the variable to its minimizer."""
        problem = cp.Problem(cp.Minimize(cost @ cp.vec(self.variable, order="F")), constraints)
        with warnings.catch_warnings(action="ignore"):
            return problem.solve(solver="CLARABEL", canon_backend=cp.SCIPY_CANON_BACKEND)

    def draw_constraints(self):
        """Return constraints that cvxpy can solve, since its solution is the reference."""
        while True:
            constraints = self.draw_feasible_constraints()
            try:
                self.solve_directly(np.ones(self.variable.size), constraints)
            except Exception:  # cvxpy cannot canonicalize some valid expressions, such as a 2-norm with keepdims.
                continue
            return constraints

    def draw_feasible_constraints(self):
        """Return constraints whose set is bounded, and which `interior_point` satisfies strictly."""
        vector = cp.vec(self.variable, order="F")
        constraints = [cp.norm(vector, self.choose(1, 2, "inf")) <= 3.5]
        for _ in range(self.choose(1, 1, 2)):
            expression = self.draw_expression()
            expression = expression if expression.is_convex() else -expression
            self.variable.value = self.interior_point
            constraints.append(expression <= expression.value + self.rng.uniform(0.25, 1, expression.shape))
        return constraints
