"""A concrete case from a point of a model."""

import math
from typing import Any

import numpy as np

from pfscheck.algorithms import Case, Params
from pfscheck.claims.solving import ASSIGNMENT_ORDER, solve_hypotheses
from pfscheck.core.arrays import Array, row_dots, row_norms, validate_positive
from pfscheck.core.errors import AssumptionError
from pfscheck.problems import Ball, Constraint, Maximum, Polytope, Problem, Scaled
from pfscheck.problems.problem import ASSUMED_CONSTANTS
from pfscheck.search.estimation.expressions import Evaluator
from pfscheck.search.estimation.model import Model, SymbolicRun
from pfscheck.search.estimation.program import Point
from pfscheck.search.estimation.targets import Target


def _factor_gram_matrix(gram: Array, tolerance: float) -> Array:
    """Return the basis vectors as the rows of a lower triangular matrix, without eigenvalues below `tolerance`."""
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    rank = max(int(np.count_nonzero(eigenvalues > tolerance)), 1)
    vectors = eigenvectors[:, -rank:] * np.sqrt(np.abs(eigenvalues[-rank:]))
    triangle = np.linalg.qr(vectors.T, mode="r").T
    oriented: Array = triangle * np.where(np.diag(triangle) < 0, -1, 1)
    return oriented


def _round_to_unit(values: Any, unit: float, digits: int) -> Array:
    """Return `values` rounded to `digits` decimal digits below the magnitude of `unit`."""
    decimals = digits - round(math.log10(unit))
    rounded = [round(value, decimals) + 0.0 for value in np.ravel(values).tolist()]
    return np.reshape(rounded, np.shape(values))


def _round_vectors(vectors: Array, max_norm: float, digits: int) -> Array:
    """Return `max_norm` times the rows of `vectors`, rounded to `digits`, and with norms below `max_norm`."""
    rounded = _round_to_unit(max_norm * vectors, max_norm, digits)
    rounding_error = 2 * math.sqrt(vectors.shape[1]) * 10.0**-digits
    shortened = max_norm * vectors / (np.maximum(row_norms(vectors), 1) + rounding_error)[:, None]
    return np.where((row_norms(rounded) < max_norm)[:, None], rounded, _round_to_unit(shortened, max_norm, digits))


def _round_constants(target: Target, run: SymbolicRun, digits: int) -> dict[str, float]:
    """Return the constants of `run` with `digits` significant digits, except for those that a hypothesis defines."""
    constants = {name: float(f"{value.item():.{digits}g}") for name, value in run.constants.items()}
    # R may be much larger than a step, and needs the absolute precision of the coordinates.
    constants["R"] = max(constants["R"], float(_round_to_unit(run.constants["R"][0], run.length[0], digits)))
    pins = solve_hypotheses(target.clause.given).pins
    for name in ASSIGNMENT_ORDER:
        if name in pins and name in constants:
            evaluator = Evaluator(constants, lambda feature, t: np.nan, target.T, target.step)
            constants[name] = float(evaluator.evaluate_expression(pins[name], 1))
    for name in ("R", "G_f", "G_g"):
        validate_positive(constants[name], name)
    constants["epsilon"] = max(constants["epsilon"], constants["rho"])
    return constants


def _build_constraint(run: SymbolicRun, basis: Array, constants: dict[str, float], digits: int) -> Constraint:
    length = float(run.length[0])
    G_g = constants["G_g"]
    x, g, s = (np.concatenate(column) for column in zip(*run.tangent_points, strict=True))
    A = _round_vectors(s @ basis, G_g, digits)
    b = _round_to_unit(length * (row_dots(A, x @ basis) - G_g * g), G_g * length, digits)
    facets = np.array(list(dict.fromkeys(map(tuple, np.column_stack([A, b])))))
    origin = np.zeros(basis.shape[1])
    ball = Ball(origin, min(float(_round_to_unit(run.r[0] * length, length, digits)), constants["R"]))
    polytope = Polytope(facets[:, :-1], facets[:, -1], inside=origin)
    return Maximum((polytope, ball if G_g == 1 else Scaled(ball, G_g)), inside=origin)


def build_case(model: Model, point: Point, digits: int) -> Case:
    """Return the case at `point` of `model`, with numbers of about `digits` decimal digits.

    Raises:
        UsageError: If the rounded numbers do not meet the assumptions.
    """
    target = model.target
    run = SymbolicRun(model, point.values[None])
    length = float(run.length[0])
    basis = _factor_gram_matrix(point.gram, 10.0**-digits)
    if "d" in target.quantity_names:
        basis = np.pad(basis, ((0, 0), (0, int(run.constants["d"]) - basis.shape[1])))
    constants = _round_constants(target, run, digits)
    constraint = _build_constraint(run, basis, constants, digits)
    if not constraint.depth() > constants["epsilon"]:
        raise AssumptionError(f"g(0) is not below -epsilon after rounding to digits={digits}")
    constants["sigma"] = min(constants["sigma"], constraint.sigma(constants["epsilon"]))
    gradients = np.zeros((target.T, basis.shape[1]))
    if target.rule.quantity_names & {"grad_norm_t", "G_t", "M_t"}:
        # The claim does not read the rounds after the model, but their step sizes may divide by a gradient norm.
        gradients[:, 0] = constants["G_f"]
    for t, gradient in enumerate(run.gradients):
        gradients[t] = _round_vectors(gradient @ basis, constants["G_f"], digits)[0]
    x1 = _round_to_unit(length * run.iterates[0].x[0] @ basis, length, digits)
    problem = Problem(constraint, gradients, x1, **{name: constants[name] for name in ASSUMED_CONSTANTS})
    parameters = {name: constants[name] for name in ("rho", *target.rule.parameters)}
    return Case(problem, Params(**parameters, algorithm=target.rule.name, step=None), constants.get("alpha"))
