"""Claims about the experiments, each with its test and the setup that would explain the printed figures."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, stdev

from pfscheck.algorithms import corollary_1
from pfscheck.claims.grades import Assessment, assess_finding
from pfscheck.core.results import validate_choice
from pfscheck.core.verdict import Verdict
from pfscheck.experiments.cache import RunCache, merge_run_counts
from pfscheck.experiments.cells import COLUMNS, CellQuery, Metric, evaluate_in_stages
from pfscheck.experiments.printed import HORIZON, RANDOM_ROWS, SHARE_COLUMNS
from pfscheck.experiments.runs import Measurement
from pfscheck.experiments.settings import INSTANCES, R, RunSetup, create_problem_template
from pfscheck.experiments.significance import MIN_STANDARD_ERRORS, STAGE_RUN_COUNTS, Agreement, combine_verdicts

# A verdict and its lines of evidence.
ClaimOutcome = tuple[Verdict, list[str]]
ClaimTest = Callable[[RunCache], ClaimOutcome]

LARGE_RUN_COUNT = STAGE_RUN_COUNTS[0]
# Runs for a paired comparison, or for a value that does not affect a verdict.
SMALL_RUN_COUNT = 20

BALL, HEAVY, HALFSPACE = (RunSetup(INSTANCES[row]) for row in RANDOM_ROWS)
WEAKER_HEAVY = RunSetup(replace(HEAVY.instance, mean=0.8))
WEAKER_HALFSPACE = RunSetup(replace(HALFSPACE.instance, mean=-1.45)).to_adaptive()
SHRUNK = replace(BALL, rho=0.3)
SHRUNK_HEAVY = replace(HEAVY, rho=0.3)
BARELY_SHRUNK = replace(BALL, rho=0.01)
LONG_STEP = replace(BALL, step_factor=2.0)
GUARANTEED = replace(BALL, schedule=corollary_1)


@dataclass(frozen=True, eq=False)
class ExperimentClaim:
    """A claim about the experiments. `reading` is the tested statement, and `expected` never affects the verdict.

    `run_counts` only lets the runs be computed in one batch. `test` may read and add others.
    """

    id: str
    title: str
    source_location: str
    reading: str
    remaining_validity: str
    expected: Verdict
    run_counts: dict[RunSetup, int]
    test: ClaimTest

    def to_json(self) -> dict[str, str]:
        """Return the claim's JSON fields."""
        return {
            "id": self.id,
            "title": self.title,
            "place": self.source_location,
            "reading": self.reading,
            "stands": self.remaining_validity,
            "expected": self.expected,
        }


@dataclass(frozen=True)
class ExperimentResult:
    """The verdict on the claim `id`, from `runs` runs, with lines of `evidence`."""

    id: str
    verdict: Verdict
    runs: int
    evidence: tuple[str, ...]

    @property
    def assessment(self) -> Assessment:
        return assess_finding(self.id, self.verdict)


EXPERIMENT_CLAIMS: dict[str, ExperimentClaim] = {}


def _register_claim(
    name: str,
    title: str,
    source_location: str,
    reading: str,
    remaining_validity: str,
    expected: Verdict,
    **settings: list[RunSetup],
) -> Callable[[ClaimTest], ClaimTest]:
    """Return a decorator that registers a test. `settings` lists its setups under "few", "many" or "more" runs."""

    def register_test(test: ClaimTest) -> ClaimTest:
        counts = {"few": SMALL_RUN_COUNT, "many": LARGE_RUN_COUNT, "more": STAGE_RUN_COUNTS[1]}
        run_counts = {setting: counts[size] for size, listed in settings.items() for setting in listed}
        EXPERIMENT_CLAIMS[name] = ExperimentClaim(
            name, title, source_location, reading, remaining_validity, expected, run_counts, test
        )
        return test

    return register_test


def _format_agreement(comparison: Agreement) -> str:
    digits = comparison.printed.decimals + (comparison.noise < 10 * comparison.printed.rounding)
    return f"{comparison.mean:.{digits}f} ± {comparison.noise:.{digits}f} (printed {comparison.printed.text})"


def _describe_fit(comparisons: Iterable[Agreement]) -> str:
    verdict = combine_verdicts([comparison.verdict for comparison in comparisons])
    return {Verdict.REPRODUCED: "fits", Verdict.NOT_REPRODUCED: "does not fit", Verdict.INCONCLUSIVE: "may fit"}[
        verdict
    ]


def _format_pass_count(runs: Sequence[Measurement]) -> str:
    held = sum(set(run.check_theorem().values()) == {Verdict.HOLDS} for run in runs)
    return f"{held} of {len(runs)} runs"


def _compute_mean(read: Metric, runs: Sequence[Measurement]) -> float:
    return fmean(map(read, runs))


def _get_regret_at_edge(run: Measurement) -> float:
    return run.regret_at_edge


def _get_bound_without_overhead(run: Measurement) -> float:
    return run.bound - run.overhead


@_register_claim(
    "experiment.halfspace-assumption",
    "The half-space problem meets Assumption 1",
    "Section 7.1",
    "The half-space x₁ ≤ 2 lies in the ball of radius 5, so that regret against it is finite and the theorems "
    "apply as stated.",
    "Both bounds hold against the best point of the half-space inside the ball, where the iterates stay.",
    Verdict.NOT_REPRODUCED,
    many=[HALFSPACE],
)
def evaluate_halfspace_assumption(cache: RunCache) -> ClaimOutcome:
    """Return the verdict and evidence on whether the half-space satisfies Assumption 1, from the runs in `cache`."""
    radius = create_problem_template(HALFSPACE.instance.shape, HORIZON).constraint.radius()
    runs = cache.get_measurements(HALFSPACE, LARGE_RUN_COUNT)
    # Moving the comparator from 2 e_1 along the boundary adds `orthogonal_norm` to the regret for each unit moved.
    violation_distances = [
        (run.bound - run.regret_at_edge) / run.orthogonal_norm for run in runs if run.orthogonal_norm > 0
    ]
    columns = ("prior", "theorem-1", "gradient-ratio", "active", *SHARE_COLUMNS)
    fit = [CellQuery("halfspace", column).compute_agreement(cache) for column in columns]
    return Verdict.REPRODUCED if radius <= R else Verdict.NOT_REPRODUCED, [
        f"The feasible set's radius is {'infinite' if radius == math.inf else f'{radius:g}'}, against R = {R:g}.",
        f"In {len(violation_distances)} of {len(runs)} runs the total cost falls without limit along the boundary: a "
        f"feasible "
        f"comparator at distance {math.floor(max(violation_distances, default=0)) + 1} from 2e₁ puts the regret above "
        f"Theorem 1's "
        "bound.",
        f"With the set cut to the ball, Theorem 1 holds in {_format_pass_count(runs)}.",
        f"The mean cost is not stated. A mean of {HALFSPACE.instance.mean:g}e₁ {_describe_fit(fit)} the prior bound, "
        f"{_format_agreement(fit[0])}, Theorem 1, {_format_agreement(fit[1])}, and the row's ratios and shares. It is "
        f"a fit only.",
    ]


@_register_claim(
    "experiment.halfspace-regret",
    "The half-space regrets are 173 and 148",
    "Table 3, Section 7.4, Appendix B.1",
    "Against the best point of the half-space inside the ball, OGD-PFS has regret 173 and AdaOGD-PFS 148.",
    "The bounds hold with either comparator, and AdaOGD-PFS has the lower mean regret on this problem.",
    Verdict.NOT_REPRODUCED,
    many=[HALFSPACE, HALFSPACE.to_adaptive(), BALL, HEAVY],
)
def evaluate_halfspace_regret(cache: RunCache) -> ClaimOutcome:
    """Return the verdict and evidence on the printed half-space regrets, from the runs in `cache`."""
    queries = [CellQuery("halfspace", column) for column in ("regret", "ada-regret")]
    [stated] = evaluate_in_stages(cache, [queries])
    edge = [replace(query, read=_get_regret_at_edge).compute_agreement(cache) for query in queries]
    runs = cache.get_measurements(HALFSPACE, LARGE_RUN_COUNT) + cache.get_measurements(
        HALFSPACE.to_adaptive(), LARGE_RUN_COUNT
    )
    ball, heavy = (CellQuery(row, "regret").compute_agreement(cache).mean for row in RANDOM_ROWS[:2])
    rank = ("lowest", "second lowest", "highest")[(ball < stated[0].mean) + (heavy < stated[0].mean)]
    return combine_verdicts([agreement.verdict for agreement in stated]), [
        f"Against the certified x*, the regret is {_format_agreement(stated[0])} for OGD-PFS and "
        f"{_format_agreement(stated[1])} for "
        "AdaOGD-PFS.",
        f"The comparator 2e₁ {_describe_fit(edge)} the table: {_format_agreement(edge[0])} and "
        f"{_format_agreement(edge[1])}. It is a fit only, and "
        f"its total cost is {_compute_mean(lambda run: run.regret - run.regret_at_edge, runs):.0f} above that of x*.",
        f"Section 7.4 gives this problem the lowest regret of the three; it has the {rank} (ball {ball:.0f}, "
        f"heavy-tailed {heavy:.0f}).",
        f"Against x*, the theorems hold in {_format_pass_count(runs)}.",
    ]


@_register_claim(
    "experiment.heavy-tailed-mean",
    "The heavy-tailed row follows from its set-up",
    "Section 7.1, Tables 3 and 4",
    "With the ball problem's mean cost e₁ and noise N(0, 1.44 I), the active fraction is 0.637 and the Polyak "
    "share 1.4%.",
    "The row's regrets, bounds and total improvement agree, and it has the least active constraint of the three.",
    Verdict.NOT_REPRODUCED,
    many=[HEAVY, WEAKER_HEAVY, WEAKER_HEAVY.to_adaptive(), BALL],
)
def evaluate_heavy_tailed_mean(cache: RunCache) -> ClaimOutcome:
    """Return the verdict and evidence on the heavy-tailed row's stated mean cost, from the runs in `cache`."""
    [stated] = evaluate_in_stages(cache, [[CellQuery("heavy-tailed", column) for column in ("active", "polyak-share")]])
    fit = {
        column: CellQuery("heavy-tailed", column, WEAKER_HEAVY.instance).compute_agreement(cache)
        for column in COLUMNS
        if column != "theorem-2"
    }
    heavy, ball = (CellQuery(row, "gradient-ratio").compute_agreement(cache).mean for row in ("heavy-tailed", "ball"))
    return combine_verdicts([agreement.verdict for agreement in stated]), [
        f"With mean e₁ the active fraction is {_format_agreement(stated[0])} and the Polyak share "
        f"{_format_agreement(stated[1])}.",
        f"A mean of {WEAKER_HEAVY.instance.mean:g}e₁ {_describe_fit(fit.values())} the row, Theorem 2 aside: "
        f"{_format_agreement(fit['active'])} and {_format_agreement(fit['polyak-share'])}. It is a fit only.",
        f"The noise is Gaussian, with a larger variance and no heavier tail: G_T / (G_f² T) is {heavy:.2f}, against "
        f"{ball:.2f} on the ball problem.",
    ]


@_register_claim(
    "experiment.theorem-2-column",
    "Table 3 prints Theorem 2's whole bound",
    "Table 3",
    "On the ball problem, the runs that gave the row's regrets and other bounds give 2150 for Theorem 2's "
    "bound, its term c G_f² / (2√ε₀) included.",
    "The term is about 0.5% of the bound. The bound holds, and the comparisons drawn from it are unchanged.",
    Verdict.NOT_REPRODUCED,
    many=[WEAKER_HEAVY.to_adaptive(), HALFSPACE.to_adaptive()],
    few=[WEAKER_HALFSPACE],
    more=[BALL, BALL.to_adaptive()],
)
def evaluate_theorem_2_column(cache: RunCache) -> ClaimOutcome:
    """Return the verdict and evidence on the printed bound of Theorem 2, from the runs in `cache`."""
    # Only the ball row decides the verdict, since the other two depend on a fitted mean cost.
    query = CellQuery("ball", "theorem-2", given=("regret", "prior", "theorem-1", "ada-regret"))
    [[full_bound]] = evaluate_in_stages(cache, [[query]])
    reduced_bounds = [
        replace(query, read=_get_bound_without_overhead).compute_agreement(cache, full_bound.runs),
        CellQuery("heavy-tailed", "theorem-2", WEAKER_HEAVY.instance, _get_bound_without_overhead).compute_agreement(
            cache
        ),
        CellQuery("halfspace", "theorem-2", read=_get_bound_without_overhead).compute_agreement(cache),
    ]
    marginal = CellQuery("ball", "theorem-2").compute_agreement(cache, full_bound.runs)
    halfspace = CellQuery("halfspace", "theorem-2").compute_agreement(cache)
    weaker = _compute_mean(lambda run: run.bound, cache.get_measurements(WEAKER_HALFSPACE, SMALL_RUN_COUNT))
    return full_bound.verdict, [
        f"Given the ball row's printed regrets and other bounds, the whole bound is {_format_agreement(full_bound)}: "
        f"{full_bound.distance:.1f} standard deviations off. Taken alone, the cell is {marginal.distance:.1f} off.",
        f"The bound without that term {_describe_fit(reduced_bounds)} the column: "
        f"{_format_agreement(reduced_bounds[0])}, {_format_agreement(reduced_bounds[1])} at the fitted "
        f"mean {WEAKER_HEAVY.instance.mean:g}e₁, and {_format_agreement(reduced_bounds[2])}. It is a fit only.",
        f"The half-space's whole bound is {_format_agreement(halfspace)}, but that depends on the assumed mean cost: "
        f"{WEAKER_HALFSPACE.instance.mean:g}e₁ gives {weaker:.0f}.",
    ]


def _decide_positive_mean(differences: Sequence[float]) -> Verdict:
    """Return the verdict on the statement that the mean of `differences` is positive."""
    mean = fmean(differences)
    uncertainty = MIN_STANDARD_ERRORS * stdev(differences) / math.sqrt(len(differences))
    if mean > uncertainty:
        return Verdict.REPRODUCED
    return Verdict.NOT_REPRODUCED if mean <= -uncertainty else Verdict.INCONCLUSIVE


@_register_claim(
    "experiment.rho-sensitivity",
    "Raising rho boosts the Polyak correction",
    "Appendix B.3, Figure 6",
    "On the ball problem, raising rho from 0 to 0.3 raises the Polyak term, and by more than it moves the gradient "
    "term.",
    "With linear costs the gradient term does not move at all. A larger step raises both terms, as the paper says.",
    Verdict.REPRODUCED,
    few=[BALL, SHRUNK, LONG_STEP, HEAVY, SHRUNK_HEAVY],
)
def evaluate_rho_sensitivity(cache: RunCache) -> ClaimOutcome:
    """Return the verdict and evidence on the effect of rho on the Polyak term, from the runs in `cache`."""
    baseline, shrunk, longer = (
        cache.get_measurements(setting, SMALL_RUN_COUNT) for setting in (BALL, SHRUNK, LONG_STEP)
    )
    share = COLUMNS["polyak-share"].read
    active = COLUMNS["active"].read

    def get_polyak_term(run: Measurement) -> float:
        return run.polyak_gain

    def get_gradient_term(run: Measurement) -> float:
        return run.gradient_gain

    def format_change(
        read: Metric, digits: int, before: list[Measurement] = baseline, after: list[Measurement] = shrunk
    ) -> str:
        return f"from {_compute_mean(read, before):.{digits}f} to {_compute_mean(read, after):.{digits}f}"

    verdict = _decide_positive_mean(
        [
            get_polyak_term(after) - get_polyak_term(before) - abs(get_gradient_term(after) - get_gradient_term(before))
            for before, after in zip(baseline, shrunk, strict=True)
        ]
    )
    heavy = cache.get_measurements(HEAVY, SMALL_RUN_COUNT), cache.get_measurements(SHRUNK_HEAVY, SMALL_RUN_COUNT)
    return verdict, [
        f"Raising rho to {SHRUNK.rho:g} moves the Polyak term {format_change(get_polyak_term, 1)}, or by "
        f"{_compute_mean(get_polyak_term, shrunk) / _compute_mean(get_polyak_term, baseline) - 1:.1%}, the gradient "
        f"term {format_change(get_gradient_term, 1)}, and the "
        f"active fraction {format_change(active, 3)}.",
        f"The Polyak share, in per cent, goes {format_change(share, 1)}, since both bounds gain G_f rho T / sigma.",
        "The paper does not name the problem. On the heavy-tailed one, whose constraint has more room to become "
        f"active, the term moves {format_change(get_polyak_term, 1, *heavy)}, and its share "
        f"{format_change(share, 1, *heavy)}.",
        f"Doubling the step moves the Polyak term {format_change(get_polyak_term, 0, after=longer)}, and the gradient "
        f"term "
        f"{format_change(get_gradient_term, 0, after=longer)}.",
    ]


@_register_claim(
    "experiment.improvement",
    "Theorem 1 improves the bound by 38–43%",
    "Abstract, Section 7.2, Table 4",
    "With rho = 0 and the step 2R / (G_f √T), Theorem 1's bound is below the prior bound by the printed 41.0%, "
    "37.8% and 42.5%.",
    "The figure stands for these parameters. It does not carry over to those that guarantee feasibility.",
    Verdict.REPRODUCED,
    many=[BALL, HEAVY, HALFSPACE],
    few=[GUARANTEED, BARELY_SHRUNK],
)
def evaluate_improvement(cache: RunCache) -> ClaimOutcome:
    """Return the verdict and evidence on the printed improvement of the bound, from the runs in `cache`."""
    [totals] = evaluate_in_stages(cache, [[CellQuery(row, "total-share") for row in RANDOM_ROWS]])

    def describe_feasibility(setting: RunSetup) -> str:
        runs = cache.get_measurements(setting, SMALL_RUN_COUNT)
        return (
            f"is infeasible in {_compute_mean(lambda run: run.infeasible, runs):.0%} of rounds (largest g "
            f"{max(run.worst_g for run in runs):.2g}), and the gain is "
            f"{_compute_mean(COLUMNS['total-share'].read, runs):.2g}%"
        )

    return combine_verdicts([agreement.verdict for agreement in totals]), [
        f"The improvement, in per cent, is {', '.join(map(_format_agreement, totals))}.",
        f"With rho = 0 the ball run {describe_feasibility(BALL)}.",
        f"With Corollary 1's parameters, which guarantee feasibility, it {describe_feasibility(GUARANTEED)}.",
        f"With the paper's step and rho = {BARELY_SHRUNK.rho:g}, which guarantees nothing, it "
        f"{describe_feasibility(BARELY_SHRUNK)}.",
    ]


def get_claim_run_counts(ids: Iterable[str]) -> dict[RunSetup, int]:
    """Return the number of runs of each setting that the claims `ids` need."""
    return merge_run_counts(*(EXPERIMENT_CLAIMS[name].run_counts for name in ids))


def evaluate_experiment_claims(
    ids: Sequence[str], seed: int, cache: RunCache | None = None
) -> dict[str, ExperimentResult]:
    """Return the result of each claim in `ids` at the paper's horizon, from `cache` or new runs with `seed`."""
    ids = [validate_choice(name, "claim", EXPERIMENT_CLAIMS) for name in ids]
    cache = cache or RunCache(seed, HORIZON)
    cache.compute_missing_runs(get_claim_run_counts(ids))
    results = {}
    for name in ids:
        cache.read_counts.clear()
        verdict, evidence = EXPERIMENT_CLAIMS[name].test(cache)
        results[name] = ExperimentResult(name, verdict, cache.read_counts.total(), tuple(evidence))
    return results
