"""The cache of runs that all tables, claims and figures share, and the checks of both theorems on them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from pfscheck.core.verdict import Verdict
from pfscheck.core.workers import Progress, Workers
from pfscheck.experiments.runs import Measurement, Replicate, measure_runs
from pfscheck.experiments.settings import RunSetup

# Without workers, a shard this many times larger is faster.
SERIAL_SHARD_FACTOR = 3

# Shards depend only on the request, never on the number of workers.
MAX_RUNS_PER_SHARD = 600


class RunCache:
    """Replications 0, 1, 2, ... of each setting. A setting without noise is run once.

    `read_counts` counts the runs of each setting that were read since it was last cleared.
    """

    def __init__(
        self, seed: int, horizon: int, workers: Workers | None = None, progress: Progress | None = None
    ) -> None:
        self.seed = seed
        self.horizon = horizon
        self._workers = workers or Workers(1)
        self._progress = progress
        self._shard_size = MAX_RUNS_PER_SHARD * (1 if workers else SERIAL_SHARD_FACTOR)
        self._measurements: dict[RunSetup, list[Measurement]] = {}
        self._shards_done = 0
        self.read_counts: Counter[RunSetup] = Counter()

    def compute_missing_runs(self, run_counts: Mapping[RunSetup, int]) -> None:
        """Compute runs until each setting has its entry of `run_counts`.

        One large request is faster than several small ones.
        """
        missing = [
            Replicate(setting, replication)
            for setting, count in run_counts.items()
            for replication in range(len(self._measurements.get(setting, ())), count if setting.instance.noise else 1)
        ]
        if not missing:
            return
        # Runs that share their noise go to the same shard, which draws it once.
        missing.sort(key=lambda run: run.replication)
        size = math.ceil(len(missing) / math.ceil(len(missing) / self._shard_size))
        shards = [missing[start : start + size] for start in range(0, len(missing), size)]
        shard_results = self._workers.map(
            [partial(measure_runs, shard, self.seed, self.horizon) for shard in shards], self._report_progress
        )
        self._shards_done += len(shards)
        for shard, measurements in zip(shards, shard_results, strict=True):
            for run, measurement in zip(shard, measurements, strict=True):
                self._measurements.setdefault(run.setting, []).append(measurement)

    def _report_progress(self, done: int, total: int) -> None:
        if self._progress:
            # The total has one extra step, since a borderline cell may still require more runs.
            self._progress(self._shards_done + done, self._shards_done + total + 1)

    def get_measurements(self, setting: RunSetup, count: int) -> list[Measurement]:
        """Return the first `count` measurements of `setting`, computing any that are missing."""
        self.compute_missing_runs({setting: count})
        measurements = self._measurements[setting][:count]
        self.read_counts[setting] = max(self.read_counts[setting], len(measurements))
        return measurements

    def __iter__(self) -> Iterator[tuple[Replicate, Measurement]]:
        for setting, measurements in self._measurements.items():
            yield from (
                (Replicate(setting, replication), measurement) for replication, measurement in enumerate(measurements)
            )


def merge_run_counts(*run_counts: Mapping[RunSetup, int]) -> dict[RunSetup, int]:
    """Return the maximum count of each setting over `run_counts`."""
    return {
        setting: max(counts.get(setting, 0) for counts in run_counts)
        for requirement in run_counts
        for setting in requirement
    }


@dataclass(frozen=True)
class TheoremCheck:
    """One clause of a theorem, checked on every run of its algorithm. `first_violation` describes a violating run."""

    id: str
    runs: int
    violated: int
    undecided: int
    first_violation: str | None


def _describe_run(run: Replicate, measurement: Measurement) -> str:
    setting = run.setting
    return (
        f"{setting.instance}, {setting.schedule.__name__}, step factor {setting.step_factor:g}, rho {setting.rho:g}, "
        f"replication {run.replication}: regret {measurement.regret:.9g} against {measurement.bound:.9g}, "
        f"largest g {measurement.worst_g:.9g} against {measurement.g_bound:.9g}"
    )


def summarize_theorem_checks(runs: Iterable[tuple[Replicate, Measurement]]) -> tuple[TheoremCheck, ...]:
    """Return the verdict counts of each theorem clause over `runs`."""
    checks: dict[str, list[Verdict]] = defaultdict(list)
    violations: dict[str, str] = {}
    for run, measurement in runs:
        for name, check in measurement.check_theorem().items():
            checks[name].append(check)
            if check == Verdict.VIOLATED:
                violations.setdefault(name, _describe_run(run, measurement))
    return tuple(
        TheoremCheck(
            name,
            len(verdicts),
            verdicts.count(Verdict.VIOLATED),
            verdicts.count(Verdict.INCONCLUSIVE),
            violations.get(name),
        )
        for name, verdicts in checks.items()
    )
