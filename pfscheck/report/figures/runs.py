"""Plots of one run: a counterexample, a trace or a certification."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pfscheck.algorithms import Case
from pfscheck.algorithms.simulation import compute_run_step_sizes
from pfscheck.core.arrays import Array, row_norms
from pfscheck.oracles import best_point
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.report.figures.canvas import BLUE, GREEN, PAGE_WIDTH, RED, Axes, Drawing, Figure, use_plot_style

if TYPE_CHECKING:
    from pfscheck.exact import Confirmation

FEASIBLE_SET_COLOR = "#E3EEF7"
SHRUNK_SET_COLOR = "#B5D3EA"
# Points along each axis at which g is evaluated.
GRID_SIZE = 240
# The iterates of a longer run are drawn without markers.
MAX_MARKER_COUNT = 40
# A longer run gets a logarithmic round axis.
MAX_LINEAR_AXIS_ROUNDS = 1000
# The plot ends before the first iterate with a coordinate of this magnitude.
MAX_COORDINATE = 1e100
# y_t is omitted if its distance from the other points exceeds this multiple of their extent.
MAX_RELATIVE_DISTANCE = 1.5
# A bound above this multiple of the plotted values gets a symmetric logarithmic axis.
MAX_LINEAR_BOUND_RATIO = 10


class _RoundGeometry:
    """The sets and points of round `t`. `expected` is the correct x_{t+1}, if the iterate differs from it."""

    def __init__(self, case: Case, iterates: Array, t: int, expected: Array | None) -> None:
        self.problem = case.problem
        self.rho = case.params.rho
        self.x = iterates
        self.t = t
        self.expected = expected
        self.g = case.problem.constraint
        self.x_t = iterates[t - 1]
        grads = np.array([cost.grad(x) for cost, x in zip(self.problem.costs[:t], iterates, strict=False)])
        self.y = self.x_t - compute_run_step_sizes(self.problem, case.params, grads)[-1] * grads[-1]
        points = [self.g.interior_point(), *iterates, *([] if expected is None else [expected])]
        extreme_points = self._find_extreme_points()
        corners = np.vstack([points, extreme_points])
        self.shows_y = bool(row_norms(self.y - corners).min() <= MAX_RELATIVE_DISTANCE * np.ptp(corners, axis=0).max())
        corners = np.vstack([corners, self.y]) if self.shows_y else corners
        self.center = (corners.max(axis=0) + corners.min(axis=0)) / 2
        self.half_width = 0.6 * np.ptp(corners, axis=0).max()

    def _find_extreme_points(self) -> Array:
        axes = np.eye(self.problem.d)
        return SublevelSet(self.g).minimize_linear_costs(np.vstack([axes, -axes])).point

    def evaluate_linearization(self, points: Array) -> Array:
        """Return g(x_t) + <s_t, x - x_t> + rho for each row x of `points`."""
        values: Array = self.g(self.x_t) + (points - self.x_t) @ self.g.subgrad(self.x_t) + self.rho
        return values

    def draw_elements(
        self, axes: Axes, mesh: tuple[Array, Array], points: Array, to_plot_coordinates: Callable[[Array, Array], Array]
    ) -> None:
        """Draw the sets and iterates on `axes`.

        `points` has the point of R^d for each node of `mesh`, and `to_plot_coordinates` maps rounds and points to
        coordinates of `axes`.
        """
        values, linearized_values = (
            function(points).reshape(mesh[0].shape) for function in (self.g.values, self.evaluate_linearization)
        )
        sets = [("$X$" if self.rho else r"$X = X_\rho$", values, FEASIBLE_SET_COLOR, "", "-")]
        sets += [(r"$X_\rho$", values + self.rho, SHRUNK_SET_COLOR, "", "--")] if self.rho else []
        for label, heights, color, hatch, edge in [*sets, (f"$H_{{{self.t}}}$", linearized_values, "none", "/", ":")]:
            if heights.min() < 0:
                region = axes.contourf(*mesh, heights, levels=[2 * heights.min(), 0], colors=[color], hatches=[hatch])
                region.set(edgecolor="0.6", linewidth=0)
                if heights.max() > 0:
                    axes.contour(*mesh, heights, levels=[0], colors="0.2", linewidths=1.1, linestyles=edge)
            axes.fill([], [], facecolor=color, hatch=2 * hatch, edgecolor="0.3", linestyle=edge, label=label)
        path = to_plot_coordinates(np.arange(1.0, len(self.x) + 1), self.x)
        axes.plot(
            *path.T, color=BLUE, marker="o" if len(path) <= MAX_MARKER_COUNT else "", markersize=4, label="iterates"
        )
        markers: list[tuple[str, float, Array, str, str]] = [(f"$x_{{{self.t}}}$", self.t, self.x_t, "s", "black")]
        markers += [(f"$y_{{{self.t}}}$", self.t + 0.5, self.y, "^", "black")] if self.shows_y else []
        markers += [(f"$x_{{{self.t + 1}}}$", self.t + 1, x, "D", RED) for x in self.x[self.t : self.t + 1]]
        if self.expected is not None:
            markers += [(f"$x_{{{self.t + 1}}}$, expected", self.t + 1, self.expected, "P", GREEN)]
        markers += [(r"$x^\star$", len(self.x), best_point(self.problem).point, "*", "black")]
        for label, round_number, point, marker, color in markers:
            position = to_plot_coordinates(np.array([round_number]), point[None])[0]
            axes.plot(*position, marker, color=color, ms=10, fillstyle="none", mew=1.8, label=label, clip_on=False)


def _plot_one_dimension(geometry: _RoundGeometry, axes: Axes) -> None:
    heights = geometry.center[0] + geometry.half_width * np.linspace(-1, 1, GRID_SIZE)
    rounds, positions = np.meshgrid([0.6, max(len(geometry.x), geometry.t + 1) + 0.4], heights)
    geometry.draw_elements(axes, (rounds, positions), positions.reshape(-1, 1), lambda t, x: np.c_[t, x])
    axes.set(xlabel="round", ylabel="x")
    axes.locator_params(axis="x", integer=True)
    if len(geometry.x) > MAX_LINEAR_AXIS_ROUNDS:
        axes.set_xscale("log")


def _plot_two_dimensions(geometry: _RoundGeometry, axes: Axes) -> None:
    first, second = np.meshgrid(
        *(center + geometry.half_width * np.linspace(-1, 1, GRID_SIZE) for center in geometry.center)
    )
    geometry.draw_elements(axes, (first, second), np.c_[first.ravel(), second.ravel()], lambda t, x: x)
    axes.set(xlabel="first coordinate", ylabel="second coordinate", aspect="equal")


def plot_iterates(case: Case, iterates: Array, t: int | None, expected: Array | None = None) -> Drawing | None:
    """Plot the sets and the iterates if d <= 2, and g by round otherwise.

    Args:
        case: The problem and the parameters.
        iterates: One iterate in each row.
        t: The round to mark, or None for the last update.
        expected: The correct x_{t+1}, if it is to be marked.

    Returns:
        The plot, or None if no iterate can be plotted.
    """
    diverged_indices = np.flatnonzero(~(np.abs(iterates).max(axis=1, initial=0) < MAX_COORDINATE))
    iterates = iterates[: diverged_indices[0]] if len(diverged_indices) else iterates
    if not len(iterates):
        return None
    t = min(t or max(len(iterates) - 1, 1), len(iterates))
    with use_plot_style():
        figure = Figure(figsize=(PAGE_WIDTH, 4.6 if case.problem.d == 2 else 3.4), layout="constrained")
        axes = figure.add_subplot()
        if case.problem.d <= 2:
            geometry = _RoundGeometry(case, iterates, t, expected)
            plot_geometry = _plot_one_dimension if case.problem.d == 1 else _plot_two_dimensions
            plot_geometry(geometry, axes)
            caption = f"The feasible set, the iterates, and round {t}'s half-space."
            caption += "" if geometry.shows_y else f" y_{t} lies far outside the picture."
        else:
            axes.plot(np.arange(1, len(iterates) + 1), case.problem.constraint.values(iterates), ".-", label="$g(x_t)$")
            axes.axhline(0, color="0.3", linestyle="--", label="the edge of X")
            axes.set(xlabel="round")
            caption = f"The constraint's value along the run, which is in {case.problem.d} dimensions."
        figure.legend(loc="outside lower center", ncols=4)
    return Drawing("The counterexample", caption, figure)


def plot_counterexample(example: Confirmation) -> Drawing | None:
    """Return the plot of the iterates of `example`, or None if it has none."""
    return plot_iterates(example.case, np.array(example.iterates), example.round) if example.iterates else None


def plot_trace(series: Mapping[str, Sequence[float]]) -> list[Drawing]:
    """Return the plots of the errors, g and the running sums, for those that `series` has by name."""
    panels = {
        "Each update's error, against what rounding allows": {"error": "-", "allowed": "--"},
        "The constraint's value": {"g": "-"},
        "The running sums": {"G_t": "-", "P_t": "--"},
    }
    drawings = []
    with use_plot_style():
        for title, curves in panels.items():
            if all(series.get(name) for name in curves):
                figure = Figure(figsize=(PAGE_WIDTH, 2.6), layout="constrained")
                axes = figure.add_subplot(xlabel="round")
                for (name, line), color in zip(curves.items(), (BLUE, RED), strict=False):
                    axes.plot(series["t"], series[name], line, color=color, label=name)
                if "error" in curves and max(series["allowed"]) > 0:
                    axes.set_yscale("log", nonpositive="mask")
                figure.legend(loc="outside lower center", ncols=4)
                drawings.append(Drawing(title, f"{title}.", figure))
    return drawings


def plot_certification(curves: Mapping[str, Array], regret_bound: float | None) -> list[Drawing]:
    """Return the plots of the regret and of g in `curves`, with `regret_bound` and the bound on g.

    If a bound is much larger than its curve, the axis is logarithmic outside the range of the curve.
    """
    rounds = np.arange(1, len(curves["g"]) + 1)
    drawings = []
    panels = {
        "The cost so far, less that of the best point for the whole run": (
            "regret",
            None if regret_bound is None else np.full(len(rounds), regret_bound),
        ),
        "The constraint's value, with the least bound on it": ("g", curves.get("bound on g")),
    }
    with use_plot_style():
        for title, (name, bound) in panels.items():
            figure = Figure(figsize=(PAGE_WIDTH, 3), layout="constrained")
            axes = figure.add_subplot(xlabel="round")
            size = np.abs(curves[name]).max() or 1
            axes.axhline(0, color="0.7", linewidth=0.8)
            axes.plot(rounds, curves[name], color=BLUE, linewidth=1, marker="o" if len(rounds) == 1 else "", label=name)
            if bound is not None:
                axes.plot(rounds, bound, "--", color=RED, label="bound")
                if bound.max() > MAX_LINEAR_BOUND_RATIO * size:
                    axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(size)), linscale=3)
            figure.legend(loc="outside lower center", ncols=4)
            drawings.append(Drawing(title, f"{title}.", figure))
    return drawings
