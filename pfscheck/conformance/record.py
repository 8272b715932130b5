"""The inputs and iterates of an implementation's run, and the update as stages that a mistake can replace."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pfscheck.algorithms import Trajectory
from pfscheck.algorithms.history import CUMULATIVE_QUANTITIES, GradientHistory
from pfscheck.algorithms.program import Program
from pfscheck.algorithms.rules import compile_formula
from pfscheck.algorithms.update import Updates
from pfscheck.conformance.digits import Digits
from pfscheck.core.arrays import Array, Mask, divide_or_zero, row_dots, row_norms
from pfscheck.problems import Constraint

# Long records are processed in blocks of about this many elements, which bounds memory use.
MAX_BLOCK_ELEMENTS = 100_000

Rounding = Mapping[str, Sequence[Digits]]


class UpdateInputs(NamedTuple):
    """Independent updates, one a row. Scalars are columns, so that they broadcast against the vectors."""

    x: Array
    grad: Array
    g: Array
    s: Array
    eta: Array
    rho: float
    R: float
    constraint: Constraint | None
    program: Program


@dataclass(frozen=True, eq=False)
class RunRecord(Trajectory):
    """Row k of `grad`, `g` and `s` turns row k of `x` into row k + 1.

    `constraint` is there if the implementation could query it anywhere, and `constants` are those that the step size
    names. A record from a file may hold several runs, and gaps: `t` is then each row's round, and `comparable` says
    whether the next row is the next round. `rounding` has the digits of each column of "x", "grad", "g" and "s".
    After a gap, `omitted_sums` is added to each row's accumulator, and `recovery_errors` to its tolerance.
    """

    constraint: Constraint | None = None
    t: Array | None = None
    comparable: Mask | None = None
    rounding: Rounding = field(default_factory=dict)
    omitted_sums: Array | None = None
    recovery_errors: Array | None = None
    _history_cache: dict[object, tuple[Array, Array, Array | None]] = field(default_factory=dict, init=False)
    # Cached comparisons with `PAPER`, by precision.
    comparison_cache: dict[object, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self.T

    @cached_property
    def rounds(self) -> Array:
        """The 1-based round of each row."""
        return np.arange(1.0, len(self) + 1) if self.t is None else self.t

    def slice_rows(self, start: int, stop: int) -> RunRecord:
        """Return the record of the rows from index `start` up to, but excluding, `stop`."""
        row_slice = slice(start, min(stop, len(self)))
        names = ("grad", "g", "s", "t", "comparable", "omitted_sums", "recovery_errors")
        columns = {name: getattr(self, name) for name in names}
        constants = {name: value[row_slice] if np.ndim(value) else value for name, value in self.constants.items()}
        sliced_columns: dict[str, Any] = {
            name: values[row_slice] for name, values in columns.items() if values is not None
        }
        return replace(self, x=self.x[start : row_slice.stop + 1], constants=constants, **sliced_columns)

    def iterate_blocks(self) -> Iterator[slice]:
        """Yield row slices of at most `MAX_BLOCK_ELEMENTS` elements, or of one row."""
        size = max(MAX_BLOCK_ELEMENTS // self.x.shape[1], 1)
        return (slice(start, min(start + size, len(self))) for start in range(0, len(self), size))

    def _compute_values(self, expression: str) -> Array:
        """Evaluate `expression` block by block, so that its temporary arrays do not grow with the record."""
        blocks = []
        for block in list(self.iterate_blocks()) or [slice(0, 0)]:
            feedback = self.grad[block], self.g[block], self.s[block]
            updates = Updates(self.x[block], *feedback, self.eta[block], self.params.rho, self.R)
            blocks.append(updates.compute(expression, self.params.rule.program))
        return np.concatenate(blocks)

    def _compute_history(self, method: Method) -> tuple[Array, Array, Array | None]:
        """Return the step sizes, gradients and gradient error bounds of `method`. The last result is cached."""
        key = (method.step_sizes, method.gradients, method.steps_use_gradients)
        if key not in self._history_cache:
            grad = self.grad
            grad_error = None
            if method.gradients:
                grad = method.gradients(self)
                if self.rounding:
                    perturbed = replace(self, grad=self.grad + self.bound_rounding_error("grad", self.grad))
                    grad_error = np.abs(method.gradients(perturbed) - grad)
            eta = method.step_sizes(replace(self, grad=grad) if method.steps_use_gradients else self)
            self._history_cache.clear()
            self._history_cache[key] = eta.reshape(len(self), -1), grad, grad_error
        return self._history_cache[key]

    def get_inputs(self, block: slice, method: Method) -> UpdateInputs:
        """Return the inputs of the updates in `block`, with the step sizes and gradients of `method`."""
        eta, grad, _ = self._compute_history(method)
        x = self.x[block]
        g = self.g[block, None]
        s = self.s[block]
        return UpdateInputs(
            x, grad[block], g, s, eta[block], self.params.rho, self.R, self.constraint, self.params.rule.program
        )

    def bound_rounding_error(self, name: str, values: Array) -> Array:
        """Return the rounding error bound of each entry of `values`, which belong to the field `name`."""
        if name not in self.rounding:
            return np.zeros((len(values), 1))
        column_formats = set(self.rounding[name])
        if len(column_formats) == 1:
            return column_formats.pop().bound_error(values)
        return np.stack(
            [digits.bound_error(column) for digits, column in zip(self.rounding[name], values.T, strict=True)], 1
        )

    def bound_gradient_error(self, block: slice, method: Method) -> Array:
        """Return the rounding error bound of the gradients that `method` uses in `block`."""
        direct_error = self.bound_rounding_error("grad", self.grad[block])
        propagated_error = self._compute_history(method)[2]
        return direct_error if propagated_error is None else np.maximum(direct_error, propagated_error[block])

    def _split_runs(self, values: Array) -> list[Array]:
        return np.split(values, np.flatnonzero(self.rounds[1:] == 1) + 1)

    def compute_recorded_sums(self) -> Array:
        """Return, for each row, the sum of the squared gradient norms over the earlier rows of its run."""
        runs = self._split_runs(self.squared_grad_norms)
        return np.concatenate([np.cumsum(np.append(0, run[:-1])) for run in runs])

    @np.errstate(all="ignore")
    def compute_step_sizes(self, squared_norms: Array, rounds: Array | None = None) -> Array:
        """Return the rule's step sizes for the gradients' `squared_norms`, with `rounds` as t if it is given."""
        if not len(self):
            return squared_norms
        rule = self.params.rule
        quantities = {**self.constants, **self.params.get_values(), "grad_norm_t": np.sqrt(squared_norms)}
        if cumulative_names := rule.quantity_names & CUMULATIVE_QUANTITIES:
            histories = [GradientHistory().add_rounds(run) for run in self._split_runs(squared_norms)]
            quantities |= {name: np.concatenate([history[name] for history in histories]) for name in cumulative_names}
            if self.omitted_sums is not None:
                quantities |= {name: quantities[name] + self.omitted_sums for name in cumulative_names}
        quantities["t"] = self.rounds if rounds is None else rounds
        return np.full(len(self), compile_formula(rule.step)(quantities))

    @cached_property
    def eta(self) -> Array:
        """The step sizes, which restart with each run and are not validated."""
        return self.compute_step_sizes(self.squared_grad_norms)

    @cached_property
    def step_error_bounds(self) -> tuple[Array, Array]:
        """The effect of gradient rounding: absolute on the sum in the step size, and relative on the step size."""
        block_bounds = (
            (np.abs(self.grad[block]), self.bound_rounding_error("grad", self.grad[block]))
            for block in self.iterate_blocks()
        )
        error_bound = np.concatenate(
            [((2 * size + error_bound) * error_bound).sum(axis=1) for size, error_bound in block_bounds]
        )
        relative_error = np.abs(self.compute_step_sizes(self.squared_grad_norms + error_bound) / self.eta - 1)
        summand_errors = (
            error_bound
            if "G_t" in self.params.rule.quantity_names
            else np.where(self.rounds == 1, 0, np.roll(error_bound, 1))
        )
        return np.concatenate([np.cumsum(run) for run in self._split_runs(summand_errors)]), 2 * relative_error


def norm_column(vectors: Array) -> Array:
    """Return the norm of each row of `vectors`, as a column."""
    return row_norms(vectors)[:, None]


def dot_column(left: Array, right: Array) -> Array:
    """Return the dot product of each row of `left` with that of `right`, as a column."""
    return row_dots(left, right)[:, None]


def divide_by_squared_norm(s: Array) -> Array:
    """Return s / ‖s‖² for each row of `s`, or zero where s = 0."""
    s_norm = norm_column(s)
    return divide_or_zero(divide_or_zero(s, s_norm), s_norm)


def project_onto_ball(z: Array, R: float) -> Array:
    """Return the projection of each row of `z` onto the ball of radius `R`."""
    projected: Array = z * (R / np.maximum(norm_column(z), R))
    return projected


class Stages(NamedTuple):
    """The intermediate values of an update. The Polyak step is `-multiplier * direction`, and `z` is its result."""

    move: Array
    g: Array
    s: Array
    violation: Array
    gate: Any
    multiplier: Array
    direction: Array
    z: Array
    x_next: Array


@dataclass(frozen=True)
class Method:
    """An update as replaceable stages, which default to the paper's.

    For `PAPER`, the next point comes from the rule's program, and the stages only determine the rounding tolerance.
    """

    step_sizes: Callable[[RunRecord], Array] = lambda record: record.eta
    # A replacement for the gradients, and whether the step sizes are computed from it too.
    gradients: Callable[[RunRecord], Array] | None = None
    steps_use_gradients: bool = False
    move: Callable[[UpdateInputs], Array] = lambda inputs: -inputs.eta * inputs.grad
    oracle: Callable[[UpdateInputs, Array], tuple[Array, Array]] = lambda inputs, y: (inputs.g, inputs.s)
    slope: Callable[[UpdateInputs, Array, Array], Array] = lambda inputs, s, move: dot_column(s, move)
    margin: Callable[[float], float] = lambda rho: rho
    gate: Callable[[UpdateInputs, Array, Array], Any] = lambda inputs, y, g: True
    multiplier: Callable[[Array], Array] = lambda violation: np.maximum(violation, 0)
    direction: Callable[[Array], Array] = divide_by_squared_norm
    combine: Callable[[UpdateInputs, Array, Array], Array] = lambda inputs, y, correction: y - correction
    project: Callable[[Array, float], Array] = project_onto_ball
    # The paper's update is continuous. At a discontinuity of another, rounding may select either variant.
    boundary_variants: tuple[Method, ...] = ()

    def compute_stages(self, inputs: UpdateInputs) -> Stages:
        """Return the intermediate values and the next point for each row of `inputs`."""
        move = self.move(inputs)
        y = inputs.x + move
        g, s = self.oracle(inputs, y)
        violation = g + self.slope(inputs, s, move) + self.margin(inputs.rho)
        gate = self.gate(inputs, y, g)
        multiplier = self.multiplier(violation) * gate
        direction = self.direction(s)
        z = self.combine(inputs, y, multiplier * direction)
        if self is PAPER:
            updates = Updates(inputs.x, inputs.grad, g[:, 0], s, inputs.eta[:, 0], inputs.rho, inputs.R)
            x_next = updates.compute("x_next", inputs.program)
        else:
            x_next = self.project(z, inputs.R)
        return Stages(move, g, s, violation, gate, multiplier, direction, z, x_next)

    def evaluate_record(self, record: RunRecord, block: slice | None = None) -> Stages:
        """Return the stages of the updates in `block` of `record`, or of all its updates."""
        return self.compute_stages(record.get_inputs(block or slice(0, len(record)), self))


PAPER = Method()
