"""Constraints, costs, and problems whose constants satisfy the paper's assumptions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pfscheck.problems.constraint import Constraint
from pfscheck.problems.costs import Absolute, Cost, Hinge, Linear, Logistic, Mixture, Quadratic
from pfscheck.problems.families.ball import Ball, SquaredBall
from pfscheck.problems.families.box import Box
from pfscheck.problems.families.cone import Cone
from pfscheck.problems.families.diamond import Diamond
from pfscheck.problems.families.ellipsoid import Ellipsoid
from pfscheck.problems.families.log_sum_exp import LogSumExp
from pfscheck.problems.families.maximum import Maximum
from pfscheck.problems.families.polytope import Polytope
from pfscheck.problems.families.wrappers import FlatBottom, Scaled
from pfscheck.problems.problem import Problem

if TYPE_CHECKING:
    from pfscheck.modelling.translation import from_cvxpy

__all__ = [
    "Absolute",
    "Ball",
    "Box",
    "Cone",
    "Constraint",
    "Cost",
    "Diamond",
    "Ellipsoid",
    "FlatBottom",
    "Hinge",
    "Linear",
    "LogSumExp",
    "Logistic",
    "Maximum",
    "Mixture",
    "Polytope",
    "Problem",
    "Quadratic",
    "Scaled",
    "SquaredBall",
    "from_cvxpy",
]


def __getattr__(name: str) -> Any:
    """Import `from_cvxpy` on first access, because importing cvxpy takes a second."""
    if name == "from_cvxpy":
        return import_module("pfscheck.modelling.translation").from_cvxpy
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
