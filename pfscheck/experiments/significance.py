"""The statistical rule that decides whether a printed figure is reproduced."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfscheck.core.arrays import Array, row_dots
from pfscheck.core.verdict import Verdict
from pfscheck.experiments.printed import SEEDS, Printed

# In standard deviations of a five-seed mean. With normal noise, 30 correct cells exceed it once in 500 tables.
MAX_DISTANCE = 4.0
# The separation between a figure and `MAX_DISTANCE` that a verdict requires, in standard errors of the estimate.
MIN_STANDARD_ERRORS = 3.5
# The cumulative number of runs after each stage.
STAGE_RUN_COUNTS = (100, 300, 600, 1200, 2400)
# Bootstrap resamples per comparison.
RESAMPLE_COUNT = 200

RULE = (
    f"A printed figure is a rounded mean of {SEEDS} runs. It is reproduced if, beyond its rounding, it lies within "
    f"{MAX_DISTANCE:g} standard deviations of such a mean from the long-run mean. Both come from at least "
    f"{STAGE_RUN_COUNTS[0]} runs, "
    f"however many are shown. Runs are added, up to {STAGE_RUN_COUNTS[-1]}, until the figure is "
    f"{MIN_STANDARD_ERRORS:g} standard errors "
    "clear of that limit; if it never is, it is inconclusive."
)


@dataclass(frozen=True)
class Agreement:
    """`mean` is the long-run mean of `runs` runs, and `noise` the standard deviation of a five-seed mean."""

    printed: Printed
    mean: float
    noise: float
    runs: int
    verdict: Verdict

    @property
    def distance(self) -> float | None:
        """The distance of the printed figure from `mean`, beyond its rounding, in units of `noise`.

        None without noise.
        """
        return max(abs(self.printed.value - self.mean) - self.printed.rounding, 0) / self.noise if self.noise else None


def compare_with_printed(values: Array, printed: Printed, given: Sequence[tuple[Array, Printed]] = ()) -> Agreement:
    """Return the agreement of `printed` with `values`, one per run. A single value denotes a setting without noise.

    `given` has other figures printed from the same five runs. Linear regression on them removes part of the sampling
    noise, which makes the test more powerful.
    """
    if len(values) == 1:
        agrees = abs(values[0] - printed.value) <= printed.rounding
        return Agreement(printed, float(values[0]), 0.0, 1, Verdict.REPRODUCED if agrees else Verdict.NOT_REPRODUCED)
    sample = np.column_stack([values, *(other for other, _ in given)])
    # The first row is the sample itself. The others are bootstrap resamples, which estimate its standard error.
    indices = np.random.default_rng(0).integers(len(sample), size=(RESAMPLE_COUNT + 1, len(sample)))
    indices[0] = np.arange(len(sample))
    mean, noise = _predict_five_seed_mean(sample[indices], [figure for _, figure in given])
    excess = np.abs(mean - printed.value) - printed.rounding - MAX_DISTANCE * noise
    uncertainty = MIN_STANDARD_ERRORS * excess[1:].std()
    verdict = Verdict.INCONCLUSIVE
    if excess[0] > uncertainty:
        verdict = Verdict.NOT_REPRODUCED
    elif excess[0] <= -uncertainty:
        verdict = Verdict.REPRODUCED
    return Agreement(printed, float(mean[0]), float(noise[0]), len(sample), verdict)


def _predict_five_seed_mean(samples: Array, given: Sequence[Printed]) -> tuple[Array, Array]:
    """Return, for each of `samples`, the mean and standard deviation of its first column's five-seed mean, given
    `given`.
    """
    means = samples.mean(axis=1)
    centered = samples - means[:, None]
    covariance = centered.transpose(0, 2, 1) @ centered / ((samples.shape[1] - 1) * SEEDS)
    # A rounding error is uniform, with variance rounding² / 3.
    given_covariance = covariance[:, 1:, 1:] + np.diag([figure.rounding**2 / 3 for figure in given])
    weights = np.linalg.solve(given_covariance, covariance[:, 1:, :1])[..., 0]
    residuals = np.array([figure.value for figure in given]) - means[:, 1:]
    return means[:, 0] + row_dots(weights, residuals), np.sqrt(
        covariance[:, 0, 0] - row_dots(weights, covariance[:, 1:, 0])
    )


def combine_verdicts(verdicts: Sequence[Verdict]) -> Verdict:
    """Return the verdict of the conjunction of statements with `verdicts`."""
    if Verdict.NOT_REPRODUCED in verdicts:
        return Verdict.NOT_REPRODUCED
    return Verdict.INCONCLUSIVE if Verdict.INCONCLUSIVE in verdicts else Verdict.REPRODUCED
