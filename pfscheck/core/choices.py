"""The labelled decisions from which a case is built.

A generator requests each decision from a `Choices`, which Hypothesis or a seeded stream backs. The decisions form a
choice sequence, which can be replayed, mutated and shrunk. Every choice sequence gives a valid case.
"""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pfscheck.core.arrays import Array
from pfscheck.core.dyadic import truncate_scalar


class Decision(NamedTuple):
    """An integer `value` from the range `low` to `high`."""

    value: int
    low: int
    high: int

    @property
    def simplest(self) -> int:
        return min(max(0, self.low), self.high)


ChoiceSequence = dict[str, Decision]
ChoiceValues = dict[str, int]
# A scale override multiplies a value by 2**(steps / SCALE_STEPS_PER_DOUBLING).
SCALE_STEPS_PER_DOUBLING = 2**16
MAX_DOUBLINGS = 100
# A value that is scaled by a fractional power of two is truncated to this many bits.
SCALED_VALUE_BITS = 20
# Up to this dimension, each entry of a direction is a decision, so that it can be shrunk.
MAX_EXPLICIT_DIMENSION = 4
# A slope is at least 2**-MAX_SLOPE_EXPONENT.
MAX_SLOPE_EXPONENT = 7
# How often a draw with a `spread` is uniform instead.
UNIFORM_DRAW_PROBABILITY = 0.2


class Choices(ABC):
    """A source of decisions: from `given` where it has the label, then from `suggested`, and otherwise by a draw.

    `suggested` holds options, while `given` holds their indices. `scale_labels` lists the requested scale overrides.
    """

    def __init__(self, given: Mapping[str, int] | None = None) -> None:
        self._given = given or {}
        self.suggested = dict[str, Any]()
        self.scale_labels = list[str]()
        self.choice_sequence: ChoiceSequence = {}
        self.has_override = False

    @abstractmethod
    def _draw_value(self, low: int, high: int, spread: float | None) -> int: ...

    def _apply_suggestion(self, low: int, high: int, suggestion: int) -> int:
        return suggestion

    def _resolve_decision(self, label: str, low: int, high: int, spread: float | None, suggestion: int | None) -> int:
        value = self.choice_sequence[label].value if label in self.choice_sequence else self._given.get(label)
        if value is None:
            value = (
                self._draw_value(low, high, spread)
                if suggestion is None
                else self._apply_suggestion(low, high, suggestion)
            )
        value = min(max(value, low), high)
        self.choice_sequence[label] = Decision(value, low, high)
        return value

    def draw_integer(self, label: str, low: int, high: int, *, spread: float | None = None) -> int:
        """Return an integer from `low` to `high`, which shrinks towards zero. Most are within about `spread` of
        zero.
        """
        return self._resolve_decision(label, low, high, spread, self.suggested.get(label))

    def draw_option[Option](self, label: str, options: Sequence[Option]) -> Option:
        """Return one of `options`, which shrinks towards the first. Repeat an option to make it more likely."""
        is_suggested = label in self.suggested and self.suggested[label] in options
        suggestion = options.index(self.suggested[label]) if is_suggested else None
        return options[self._resolve_decision(label, 0, len(options) - 1, None, suggestion)]

    def draw_rare_event(self, label: str, one_in: int) -> bool:
        """Return True with probability 1/`one_in`. It shrinks to False."""
        suggestion = (one_in - 1) * self.suggested[label] if label in self.suggested else None
        return self._resolve_decision(label, 0, one_in - 1, None, suggestion) == one_in - 1

    def draw_magnitude(self, label: str, low: int, high: int, *, spread: float) -> float:
        """Return a short dyadic number from 2**low to just under 2**(high + 1)."""
        exponent = self.draw_integer(f"{label}.exponent", low, high, spread=spread)
        sixteenths = self.draw_integer(f"{label}.mantissa", 0, 15) if self.draw_rare_event(f"{label}.odd", 3) else 0
        return self.apply_scale(label, math.ldexp(1 + sixteenths / 16, exponent))

    def draw_slope(self, label: str) -> float:
        """Return the slope of a wedge or a cone, from 1 down to 1/128 or as suggested. sigma/G_g is about the same."""
        is_targeted = "slope" in self.suggested and not self.draw_rare_event(f"{label}.unaimed", 3)
        drawn = (
            self.suggested["slope"]
            if is_targeted
            else math.ldexp(1, -self.draw_integer(f"{label}.narrowness", 0, MAX_SLOPE_EXPONENT))
        )
        return self.apply_scale("g.slope", drawn)

    def get_override(self, label: str, low: int, high: int) -> int:
        """Return a decision that is never drawn: it is zero unless a local search has set `label`."""
        if not self._given.get(label):
            return 0
        self.has_override = True
        return self._resolve_decision(label, low, high, None, None)

    def apply_scale(self, label: str, value: float) -> float:
        """Return `value` times the scale override of `label`, which can move it far beyond its usual range."""
        scale_label = f"{label}.scale"
        self.scale_labels.append(scale_label)
        if not (
            steps := self.get_override(
                scale_label, -MAX_DOUBLINGS * SCALE_STEPS_PER_DOUBLING, MAX_DOUBLINGS * SCALE_STEPS_PER_DOUBLING
            )
        ):
            return value
        doublings, rest = divmod(steps, SCALE_STEPS_PER_DOUBLING)
        return math.ldexp(
            truncate_scalar(value * 2 ** (rest / SCALE_STEPS_PER_DOUBLING), SCALED_VALUE_BITS) if rest else value,
            doublings,
        )


class SeededChoices(Choices):
    """Draws from `stream`. Without one, every draw is the simplest.

    `plainness` is the probability that a structural decision gets its simplest value. Bounds tend to be attained where
    many are simplest at once, which independent draws seldom are.
    """

    def __init__(
        self, stream: random.Random | None, given: Mapping[str, int] | None = None, plainness: float = 0
    ) -> None:
        super().__init__(given)
        self._stream = stream
        self._plainness = plainness

    def _draw_value(self, low: int, high: int, spread: float | None) -> int:
        if self._stream is None or (self._plainness and low >= 0 and self._stream.random() < self._plainness):
            return 0
        if spread is None or self._stream.random() < UNIFORM_DRAW_PROBABILITY:
            return low + int(self._stream.random() * (high - low + 1))
        value = round(self._stream.gauss(0, spread))
        return abs(value) if low >= 0 else value


def get_choice_values(choice_sequence: ChoiceSequence) -> ChoiceValues:
    """Return the value of each decision in `choice_sequence`, by label."""
    return {label: decision.value for label, decision in choice_sequence.items()}


def draw_generator(choices: Choices, label: str) -> np.random.Generator:
    """Return a numpy generator whose seed is the decision `label`.seed."""
    return np.random.default_rng(choices.draw_integer(f"{label}.seed", 0, 999))


def draw_direction(choices: Choices, label: str, d: int) -> Array:
    """Return a nonzero vector of `d` small integers. Axes and diagonals, which meet kinks, are the most common."""
    # d = 1 makes the same draws, so that Hypothesis can lower d without shifting the later decisions.
    kind = choices.draw_option(
        f"{label}.kind", ["axis", "axis", "diagonal", "diagonal", "pair", "any"][: 6 if d > 1 else 2]
    )
    vector = np.zeros(d)
    if kind == "diagonal":
        vector[:] = 1
        vector[1::2] = choices.draw_option(f"{label}.twist", [1, -1])
    elif kind == "pair":
        vector[:2] = choices.draw_option(f"{label}.pair", [(1, 1), (1, -1), (2, 1), (3, 4), (1, 8)])
    elif kind == "any" and d <= MAX_EXPLICIT_DIMENSION:
        vector[:] = [choices.draw_integer(f"{label}.{index}", -4, 4) for index in range(d)]
    elif kind == "any":
        vector[:] = draw_generator(choices, label).integers(-4, 5, d)
    if not vector.any():
        vector[choices.draw_integer(f"{label}.axis", 0, max(d - 1, 2), spread=0.7) % d] = 1
    return choices.draw_option(f"{label}.sign", [1, -1]) * vector + 0.0
