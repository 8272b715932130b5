"""Checks and proofs for online gradient descent with Polyak feasibility steps.

The names below, with `pfscheck.problems`, `pfscheck.algorithms`, `pfscheck.oracles` and `pfscheck.strategies`, are
the public API. Each is imported on first use, so that the reference implementation loads neither cvxpy nor sympy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pfscheck.core.errors import AssumptionError, UsageError

if TYPE_CHECKING:
    from pfscheck.algorithms import Case, Learner, Params, run, step
    from pfscheck.certification import certify
    from pfscheck.commands.audit.run import audit
    from pfscheck.commands.falsify.search import falsify
    from pfscheck.commands.prove.run import prove
    from pfscheck.conformance.checking import check
    from pfscheck.conformance.testing import parametrize_with_checks
    from pfscheck.experiments.reproduction import reproduce
    from pfscheck.problems import Problem
    from pfscheck.traces.checking import check_trace

__all__ = [
    "AssumptionError",
    "Case",
    "Learner",
    "Params",
    "Problem",
    "UsageError",
    "audit",
    "certify",
    "check",
    "check_trace",
    "falsify",
    "parametrize_with_checks",
    "prove",
    "reproduce",
    "run",
    "step",
]

_NAMES_BY_MODULE = {
    "algorithms": ("Case", "Learner", "Params", "run", "step"),
    "commands.audit.run": ("audit",),
    "certification": ("certify",),
    "conformance.checking": ("check",),
    "conformance.testing": ("parametrize_with_checks",),
    "traces.checking": ("check_trace",),
    "experiments.reproduction": ("reproduce",),
    "commands.falsify.search": ("falsify",),
    "commands.prove.run": ("prove",),
    "problems": ("Problem",),
}


def __getattr__(name: str) -> Any:
    if name in ("algorithms", "oracles", "problems", "strategies"):
        return import_module(f"pfscheck.{name}")
    for module_name, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"pfscheck.{module_name}"), name)
    raise AttributeError(f"module 'pfscheck' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
