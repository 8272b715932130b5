"""Matching of known mistakes against records, and a summary of the wrong updates if none matches."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfscheck.conformance.comparison import Precision, UpdateErrors, compare_updates, matches_records
from pfscheck.conformance.mistakes.base import ADAPTIVE_FIELDS, Mistake, build_method, is_adaptive
from pfscheck.conformance.mistakes.blocks import generate_blockwise_mistakes, generate_remainder_mistakes
from pfscheck.conformance.mistakes.fits import MIN_WRONG_UPDATE_COUNT, fit_parametric_mistakes
from pfscheck.conformance.mistakes.lost_accumulator import find_accumulator_loss
from pfscheck.conformance.mistakes.step_size import HALF_ACCUMULATOR_MISTAKES, STEP_SIZE_MISTAKES
from pfscheck.conformance.mistakes.update import UPDATE_MISTAKES
from pfscheck.conformance.record import PAPER, Method, RunRecord
from pfscheck.core.arrays import Array, Mask, divide_or_zero, norm, row_dots, row_norms

# An error above this fraction of the tolerance exceeds floating-point rounding.
SOLVER_ERROR_FRACTION = 1e-3
# An error is parallel to the gradient above this cosine.
MIN_PARALLEL_COSINE = 0.999
# Errors are systematic if more than this fraction peak in one coordinate.
DOMINANT_AXIS_FRACTION = 0.7
# A solver's relative errors vary by more than this factor between the first and last decile.
MIN_ERROR_SPREAD = 3
# The largest median relative error attributed to a solver.
MAX_MEDIAN_SOLVER_ERROR = 1e-4
# The largest 95th percentile of the relative error attributed to a solver.
MAX_TAIL_SOLVER_ERROR = 1e-2
# More equally good explanations than this are uninformative.
MAX_EXPLANATION_COUNT = 3

MISTAKES = (*UPDATE_MISTAKES, *STEP_SIZE_MISTAKES)
# Rounds after the first wrong update on which a candidate is tested first.
SCREEN_ROUNDS = 40
# Limits the rounds that the expensive tests process.
LATE_ROUND = 5000
TEXTBOOK_STAGES = ({"gate"}, {"margin", "multiplier", "direction", "project"})
MAGNITUDE_NAMES = ("‖grad‖", "eta", "‖s‖")


@dataclass(frozen=True)
class Diagnosis:
    """A human-readable `description` with the machine-readable ids of its `mistakes`."""

    description: str
    mistakes: tuple[str, ...] = ()


@np.errstate(all="ignore")
def match_mistakes(records: Sequence[RunRecord], precision: Precision) -> Diagnosis | None:
    """Return a diagnosis that reproduces every update of `records`, or None.

    Single mistakes are tried first, then fitted parameters, and then combinations.
    """
    comparisons = [compare_updates(record, precision) for record in records]
    failing = [(t, record) for record, result in zip(records, comparisons, strict=True) if (t := result.first_wrong)]
    if not failing:
        return None
    # Nearly every candidate fails on a prefix of one wrong run, which is cheap to test first.
    t, earliest = min(failing, key=lambda pair: pair[0])
    ordered = [earliest.slice_rows(0, t + SCREEN_ROUNDS), *sorted(records, key=len)]
    # Step sizes up to a late round are expensive, and a mistake in them appears in early rounds.
    early = [earliest.slice_rows(0, SCREEN_ROUNDS)] if t > LATE_ROUND else []
    passes_screening = create_screening_test(ordered[0].slice_rows(0, LATE_ROUND), precision)
    trials: list[tuple[RunRecord, slice | None]] = [(record, None) for record in (*early, *ordered)]
    trials.insert(len(early), (ordered[0], slice(t - 1, t)))

    def is_consistent(*mistakes: Mistake) -> bool:
        method = build_method(*mistakes)
        if not passes_screening(method):
            return False
        for index, (record, only_block) in enumerate(trials):
            if not matches_records(method, [record], precision, only_block):
                # Move to front: a short record that rejects one candidate usually rejects the next.
                if len(record) <= 2 * SCREEN_ROUNDS:
                    trials.insert(0, trials.pop(index))
                return False
        return _has_tight_tolerance(method, records, comparisons, precision)

    applicable = [mistake for mistake in MISTAKES if mistake.applies_to(earliest)]
    if result := _build_diagnosis((mistake,) for mistake in applicable if is_consistent(mistake)):
        return result
    if result := diagnose_lost_accumulator(records, precision):
        return result
    fitted_mistakes = (
        next(filter(is_consistent, roundings), None) for roundings in fit_parametric_mistakes(records, comparisons)
    )
    if result := _build_diagnosis((mistake,) for mistake in fitted_mistakes if mistake):
        return result
    if sum(int(comparison.wrong.sum()) for comparison in comparisons) < MIN_WRONG_UPDATE_COUNT:
        return None
    by_block = generate_blockwise_mistakes({record.x.shape[1] for record in records}, is_adaptive(earliest.params.rule))
    by_format = (mistake for mistake in HALF_ACCUMULATOR_MISTAKES if mistake.applies_to(earliest))
    candidates = itertools.chain(by_block, generate_remainder_mistakes(), by_format)
    if mistake := next(filter(is_consistent, candidates), None):
        return _build_diagnosis([(mistake,)])
    return _match_combinations(applicable, is_consistent)


def diagnose_lost_accumulator(records: Sequence[RunRecord], precision: Precision) -> Diagnosis | None:
    """Return a diagnosis if the wrong updates of `records` are correct for an accumulator that was lost."""
    t = find_accumulator_loss(records, precision)
    if t is None:
        return None
    description = (
        f"the accumulator is lost by round {t}: the sum of ‖grad‖² in the step size starts again, as when it is reset "
        "or a checkpoint omits it"
    )
    return Diagnosis(description, ("accumulator-lost",))


def _match_combinations(applicable: Sequence[Mistake], is_consistent: Callable[..., bool]) -> Diagnosis | None:
    """Return the diagnosis of the pairs, or else the common triples, of `applicable` that pass `is_consistent`."""
    # Step-size mistakes come last, so this order computes each step-size sequence once.
    pairs = (
        (candidate, other)
        for k, other in enumerate(applicable)
        for candidate in applicable[:k]
        if not candidate.replaced_stages & other.replaced_stages
    )
    # A library's AdaGrad departs from the paper in three fields at once.
    mistakes_by_field = [
        [mistake for mistake in applicable if field_name in mistake.stages] for field_name in ADAPTIVE_FIELDS
    ]
    # The textbook Polyak step is conditional, queries g at y, and has no rho.
    gates, others = (
        [candidate for candidate in applicable if candidate.replaced_stages & stage_names]
        for stage_names in TEXTBOOK_STAGES
    )
    choices = (
        *itertools.combinations(mistakes_by_field, 3),
        ([candidate for candidate in applicable if candidate.id == "queried-at-y"], gates, others),
    )
    triples = (triple for groups in choices for triple in itertools.product(*groups))
    return _build_diagnosis(
        [pair for pair in pairs if is_consistent(*pair)] or (triple for triple in triples if is_consistent(*triple))
    )


@np.errstate(all="ignore")
def diagnose_solver_errors(records: Sequence[RunRecord], precision: Precision) -> Diagnosis | None:
    """Return a diagnosis if most projecting updates of `records`, from the first on, have small unsystematic errors."""
    sizes = []
    relative_errors = []
    early = []
    axes = []
    is_parallel = []
    for record in (record.slice_rows(0, LATE_ROUND) for record in records if len(record)):
        comparison = compare_updates(record, precision)
        deviation = record.x[1:] - PAPER.evaluate_record(record).x_next
        solved = comparison.active | comparison.projected
        d = record.x.shape[1]
        # An error within the tolerance still indicates a solver if it far exceeds floating-point rounding.
        is_significant = comparison.error > comparison.allowed * (1 if record.rounding else SOLVER_ERROR_FRACTION)
        early += is_significant[solved][:2].tolist()
        sizes += (comparison.error / np.maximum(row_norms(record.x[:-1]) + comparison.step, 1))[
            comparison.wrong
        ].tolist()
        relative_errors += divide_or_zero(comparison.error, comparison.step)[solved & is_significant].tolist() + [
            0.0
        ] * int((solved & ~is_significant).sum())
        axes += [(k, d - k) for k in np.abs(deviation[comparison.wrong]).argmax(axis=1) if d > 2]
        is_unconstrained = comparison.wrong & ~solved & (d > 1)
        is_parallel += (
            np.abs(row_dots(deviation, record.grad))
            > MIN_PARALLEL_COSINE * row_norms(deviation) * row_norms(record.grad)
        )[is_unconstrained].tolist()
    if len(sizes) < 2 * MIN_WRONG_UPDATE_COUNT or not early or not np.isfinite(sizes).all():
        return None
    typical, large = np.quantile(sizes, [0.5, 0.95])
    low, middle, high = np.quantile(relative_errors, [0.1, 0.5, 0.9])
    one_axis = any(np.bincount(column).max() > DOMINANT_AXIS_FRACTION * len(axes) for column in zip(*axes, strict=True))
    scattered = (
        middle > 0 and high > MIN_ERROR_SPREAD * low and not one_axis and sum(is_parallel) <= len(is_parallel) / 2
    )
    if scattered and typical <= MAX_MEDIAN_SOLVER_ERROR and large <= MAX_TAIL_SOLVER_ERROR and np.mean(early) >= 0.5:
        description = (
            f"the errors are of a solver's size, typically {typical:.0e}, as when a numerical optimiser projects"
        )
        return Diagnosis(f"{description}; both projections have closed forms", ("solver-tolerance",))
    return None


def _has_tight_tolerance(
    method: Method, records: Sequence[RunRecord], comparisons: Sequence[UpdateErrors], precision: Precision
) -> bool:
    """Return whether the tolerance of `method` is mostly below the errors. A huge step's covers any point."""
    is_tight = []
    for record, comparison in zip(records, comparisons, strict=True):
        if t := comparison.first_wrong:
            n = t + LATE_ROUND
            allowed = compare_updates(record.slice_rows(0, n), precision, method).allowed
            is_tight.append((allowed <= 2 * comparison.error[:n])[comparison.wrong[:n]])
    return bool(np.concatenate(is_tight).mean() >= 0.5)


def _build_diagnosis(explanations: Iterable[tuple[Mistake, ...]]) -> Diagnosis | None:
    """Return one diagnosis that lists all `explanations`, or None if there are none or too many."""
    distinct = {tuple(mistake.id for mistake in mistakes): mistakes for mistakes in reversed(list(explanations))}
    # Drop explanations with a redundant mistake, such as a weight decay of 1e-17 in addition to momentum.
    id_sets = {ids: set(" ".join(ids).split()) for ids in distinct}
    distinct = {
        ids: candidate
        for ids, candidate in distinct.items()
        if not any(other < id_sets[ids] for other in id_sets.values())
    }
    if not 1 <= len(distinct) <= MAX_EXPLANATION_COUNT:
        return None
    texts = ["; and ".join(mistake.description for mistake in distinct[ids]) for ids in sorted(distinct)]
    description = texts[0] if len(texts) == 1 else "these fit equally: either " + "; or ".join(texts)
    return Diagnosis(description, tuple(dict.fromkeys(" ".join(itertools.chain(*sorted(distinct))).split())))


def _describe_magnitude_threshold(sizes: dict[str, Array], wrong: Mask) -> list[str]:
    """Describe the threshold on `sizes` that best separates the `wrong` updates, if few others exceed it."""
    bounds = []
    for name, size in sizes.items():
        minimum = size[wrong].min()
        maximum = size[wrong].max()
        bounds.append((int((size >= minimum).sum()), f"{name} is about {minimum:.3g} or more"))
        if maximum > 0:
            bounds.append((int((size <= maximum).sum()), f"{name} is about {maximum:.3g} or less"))
    match_count, description = min(bounds)
    return [description] if 0 < match_count <= min(3 * int(wrong.sum()), len(wrong) / 5) else []


def describe_error_pattern(records: Sequence[RunRecord], precision: Precision) -> str | None:
    """Return the conditions that the wrong updates of `records` share, or None if no update is wrong."""
    columns: dict[str, list[Any]] = {}
    for record in records:
        comparison = compare_updates(record, precision)
        n = len(record)
        features = {
            "wrong": comparison.wrong,
            "t": record.rounds.astype(int),
            "d": np.full(n, record.x.shape[1]),
            "the Polyak step is due": comparison.active,
            "no Polyak step is due": ~comparison.active,
            "the point must be brought back to the ball": comparison.projected,
            "the subgradient vanishes": ~record.s.any(axis=1),
            "the gradient vanishes": ~record.grad.any(axis=1),
            "s has both zero and other entries": record.s.any(axis=1) & ~record.s.all(axis=1),
            "g = 0": record.g == 0,
            "rho = 0": np.full(n, record.params.rho == 0),
            "‖grad‖": row_norms(record.grad),
            "eta": record.eta,
            "‖s‖": row_norms(record.s),
        }
        for name, values in features.items():
            columns.setdefault(name, []).append(values)
    joined = {name: np.concatenate(chunks) for name, chunks in columns.items()}
    if not joined or not (wrong := joined.pop("wrong")).any():
        return None
    count = int(wrong.sum())
    text = f"{count:,} of {len(wrong):,} updates {'is' if count == 1 else 'are'} wrong"
    # A rare error may miss the first few values of t or d by chance.
    margin = 0 if count > len(wrong) / 5 else 3
    minima = {name: int(joined[name][wrong].min()) for name in ("t", "d")}
    conditions = [f"{name} >= {value}" for name, value in minima.items() if value > joined[name].min() + margin]
    conditions += [
        name for name, feature in joined.items() if feature.dtype == bool and feature[wrong].all() and not feature.all()
    ]
    conditions += _describe_magnitude_threshold({name: joined[name] for name in MAGNITUDE_NAMES}, wrong)
    return (
        f"{text}; in all of them {' and '.join(conditions)}" if conditions and count >= MIN_WRONG_UPDATE_COUNT else text
    )


# An error of this many tolerances is dominated by the mistake rather than by rounding.
SIGNIFICANT_ERROR_RATIO = 100


def create_screening_test(record: RunRecord, precision: Precision) -> Callable[[Method], bool]:
    """Return a predicate of whether a method explains at least half of the most significant error in `record`."""
    comparison = compare_updates(record, precision)
    with np.errstate(all="ignore"):
        margins = np.where(
            np.isfinite(comparison.error),
            comparison.error / np.maximum(comparison.allowed, 1e-300),
            SIGNIFICANT_ERROR_RATIO,
        )
    if not comparison.wrong.any():
        return lambda method: True
    k = int(margins.argmax())
    rounding_margin = SIGNIFICANT_ERROR_RATIO * comparison.allowed[k] * (margins[k] < SIGNIFICANT_ERROR_RATIO)
    prefix = record.slice_rows(0, k + 1)
    is_finite = np.isfinite(record.x[k + 1]).all()

    @np.errstate(all="ignore")
    def passes_screening(method: Method) -> bool:
        stages = method.evaluate_record(prefix, slice(k, k + 1))
        # A mistaken step may be so long that its rounding error dominates.
        rounding = rounding_margin + SIGNIFICANT_ERROR_RATIO * precision.relative * np.abs(stages.move).sum()
        deviation = norm(stages.x_next[0] - prefix.x[k + 1])
        is_close = deviation <= comparison.error[k] / 2 + rounding or not (
            is_finite or np.isfinite(stages.x_next).all()
        )
        return bool(is_close) or any(map(passes_screening, method.boundary_variants))

    return passes_screening
