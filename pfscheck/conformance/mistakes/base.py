"""The `Mistake` type, and the construction of a `Method` from mistakes."""

import itertools
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pfscheck.algorithms.rules import ADA, ADA_CURRENT, UpdateRule
from pfscheck.conformance.record import Method, RunRecord
from pfscheck.core.arrays import Array


def is_adaptive(rule: UpdateRule) -> bool:
    """Return whether `rule` is one of the paper's two adaptive rules."""
    return rule in (ADA, ADA_CURRENT)


def get_squared_norms(record: RunRecord) -> Array:
    """Return the squared gradient norms of `record` as a column."""
    return record.squared_grad_norms[:, None]


@dataclass(frozen=True)
class AdaptiveRule:
    """c / divisor(running sums of the terms, eps0). The defaults are the paper's. Arrays have one row a round."""

    terms: Callable[[RunRecord], Array] = get_squared_norms
    skips_first: bool = False
    # Whether the sum includes the current round's term. None follows the record's rule.
    current: bool | None = None
    divisor: Callable[[Array, float], Array] = lambda sums, eps0: np.sqrt(eps0 + sums)

    def __call__(self, record: RunRecord) -> Array:
        terms = self.terms(record)
        parameter_values = record.params.get_values()
        zero_row = np.zeros_like(terms[:1])
        sums = np.cumsum(np.concatenate([zero_row, terms[1:]]) if self.skips_first else terms, axis=0)
        current = "G_t" in record.params.rule.quantity_names if self.current is None else self.current
        if not current:
            sums = np.concatenate([zero_row, sums[:-1]])
        if record.omitted_sums is not None:
            sums = sums + record.omitted_sums[:, None]
        return parameter_values["c"] / self.divisor(sums, parameter_values["eps0"])


ADAPTIVE_FIELDS = tuple(field.name for field in fields(AdaptiveRule))


@dataclass(frozen=True, eq=False)
class Mistake:
    """A known mistake. `stages` replaces stages of `Method` or fields of `AdaptiveRule`.

    `sides` has the variants on both sides of a discontinuity. With `requires_queries`, the mistake applies only if the
    constraint can be queried at any point.
    """

    id: str
    description: str
    stages: dict[str, Any]
    applies_to_rule: Callable[[UpdateRule], bool] = lambda rule: True
    requires_queries: bool = False
    sides: tuple[dict[str, Any], ...] = ()

    @cached_property
    def replaced_stages(self) -> set[str]:
        """The names of the replaced stages. Two mistakes that share one are mutually exclusive."""
        return {*self.stages, *(ADAPTIVE_FIELDS if "step_sizes" in self.stages else ())}

    def applies_to(self, record: RunRecord) -> bool:
        """Return whether this mistake is possible in `record`."""
        return self.applies_to_rule(record.params.rule) and (record.constraint is not None or not self.requires_queries)


def build_method(*mistakes: Mistake) -> Method:
    """Return the paper's method with the stages of `mistakes` substituted."""
    stages = {name: stage for mistake in mistakes for name, stage in mistake.stages.items()}
    if adaptive_fields := {name: stages.pop(name) for name in ADAPTIVE_FIELDS if name in stages}:
        stages["step_sizes"] = AdaptiveRule(**adaptive_fields)
    choices = itertools.product(*(mistake.sides for mistake in mistakes if mistake.sides))
    sides = tuple(Method(**dict(ChainMap(*variant_stages, stages))) for variant_stages in choices if variant_stages)
    return Method(**stages, boundary_variants=sides)


def create_variants(id: str, description: str, *variants: dict[str, Any], **options: Any) -> list[Mistake]:
    """Return a `Mistake` with `id`, `description` and `options` for each mapping of stages in `variants`."""
    return [Mistake(id, description, stages, **options) for stages in variants]
