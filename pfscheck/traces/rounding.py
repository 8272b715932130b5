"""How much rounding each column of a trace has been through."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pfscheck.conformance.comparison import Precision, UpdateErrors, compare_updates
from pfscheck.conformance.digits import (
    ALL_DIGITS,
    ARRAY_PLACES,
    HALVES,
    SURELY_ROUNDED,
    Digits,
    FloatFormat,
    digits_of,
    ends_by,
    fits,
    has_at_most,
    has_noise,
    is_half,
    sample,
)
from pfscheck.conformance.record import PAPER, Rounding, RunRecord
from pfscheck.core.arrays import Array, Mask, row_norms

INPUTS = ("grad", "g", "s")
TRIED_ROUNDS = 5000
MIN_WITNESS_COUNT = 5
# Nobody is taken to log with less than %.2f or %.3g.
FEWEST_DECIMALS = 2
FEWEST_DIGITS = 3


def _finest(found: list[Digits]) -> Digits:
    return Digits(max(one.significant for one in found), max(one.decimals for one in found))


def _unrounded(digits: Digits | None, finest: Digits) -> Digits:
    """A column that was never cut short may still have been stored in a narrow type."""
    return replace(finest, single=bool(digits and digits.single), half=digits.half if digits else None)


def _is_telling(column: Array, digits: Digits) -> bool:
    """Whole numbers, or a few short values that recur, are more likely exact than rounded."""
    varied = len(sample(column)) >= min(max(len(column) // 3, MIN_WITNESS_COUNT), 20)
    return digits.decimals > 0 and (digits.significant >= SURELY_ROUNDED or varied)


def _coarsest_of_field(columns: list[Digits], of_whole: Digits) -> Digits:
    """For a column that shows no format of its own. A vector is printed in one format."""
    if not columns:
        return Digits(decimals=FEWEST_DECIMALS)
    shown = _finest(columns)
    return shown if shown.decimals > 0 or shown.significant >= FEWEST_DIGITS else of_whole


def _coarsest(column: Array, digits: Digits | None, of_field: Digits) -> Digits:
    if digits is None or not digits.decimals:
        return of_field
    return digits if _is_telling(column, digits) or of_field.significant < SURELY_ROUNDED else of_field


def _sharpest(column: Array, digits: Digits | None, finest: Digits) -> Digits:
    """A column that is too short to prove its rounding may have the file's finest, or none."""
    if digits is None or (digits.significant < ALL_DIGITS - 1 and has_noise(column[:TRIED_ROUNDS])):
        return Digits()
    if digits.significant >= SURELY_ROUNDED:
        return digits
    fills_format = digits.decimals >= finest.decimals or digits.significant >= finest.significant
    is_rounded = _is_telling(column, digits) or (fills_format and finest.significant >= FEWEST_DIGITS)
    return _unrounded(digits, finest if is_rounded else Digits())


def _halves(fields: Mapping[str, Array], declared: str | None) -> dict[str, FloatFormat]:
    """The fields that are stored in half precision. Once one shows it, another need only fit."""
    shown = {name: [kind for kind in HALVES if is_half(values, kind)] for name, values in fields.items()}
    seen = [kind for kind in reversed(HALVES) if kind.name == declared or any(kind in own for own in shown.values())]
    found = {name: own or [kind for kind in seen if fits(fields[name], kind)] for name, own in shown.items()}
    return {name: kinds[0] for name, kinds in found.items() if kinds}


def _shows_short_rows(values: Array, places: int) -> bool:
    """Whether more rows end by this place in every entry than chance would have."""
    rows = values[np.isfinite(values).all(axis=1) & values.any(axis=1)][1 : TRIED_ROUNDS + 1]
    chances = np.where(rows == 0, 1, np.minimum(2 * Digits(places + 1).bound_error(rows) * 10.0**places, 1)).prod(
        axis=1
    )
    short = (ends_by(rows, places) | (rows == 0)).all(axis=1)
    surprising = len(rows) * chances[short].min(initial=1) < 0.1
    return bool(surprising or short.sum() > chances.sum() + 3 * np.sqrt((chances * (1 - chances)).sum()) + 0.5)


def _mixed_places(values: Array) -> int | None:
    """The places of values from 10 up, if each value is in one of the two forms and neither form covers them all."""
    values = values[:: len(values) // TRIED_ROUNDS + 1]
    values = values[np.isfinite(values) & (values != 0)]
    for places in ARRAY_PLACES:
        fixed = ends_by(values, places)
        scientific = has_at_most(values, places + 1)
        if (fixed | scientific).all() and not fixed.all() and not scientific.all():
            return places
    return None


class ShownRounding(NamedTuple):
    """The likely rounding of each column, the coarsest and the sharpest that it permits, and the file's finest."""

    likely: Rounding
    coarsest: Rounding
    sharpest: Rounding
    finest: Digits


def shown_rounding(fields: Mapping[str, Array], declared: str | None) -> ShownRounding:
    columns = {name: values.reshape(len(values), -1).T for name, values in fields.items()}
    halves = _halves(fields, declared)
    # A wide file is sampled by its first columns, whose digits then stand for the rest.
    own = {name: [digits_of(column) for column in group[:64]] for name, group in columns.items()}
    finest = _finest([digits for group in own.values() for digits in group if digits] or [Digits()])
    if finest.significant < FEWEST_DIGITS:
        finest = Digits(FEWEST_DIGITS, finest.decimals or FEWEST_DECIMALS)
    likely = {}
    coarsest = {}
    sharpest = {}
    for name, group in columns.items():
        rest = digits_of(group[64:].T) if len(group) > 64 else None
        found = list(zip(group, own[name] + [rest] * (len(group) - 64), strict=True))
        likely[name] = [
            digits if digits and _is_telling(column, digits) else _unrounded(digits, finest) for column, digits in found
        ]
        sharpest[name] = [_sharpest(column, digits, finest) for column, digits in found]
        # Whole inputs, such as s = ±1, are mostly exact. Whole points may have moved by too little to show.
        of_whole = Digits(FEWEST_DIGITS, FEWEST_DECIMALS) if name == "x" else finest
        of_field = _coarsest_of_field([digits for _, digits in found if digits], of_whole)
        coarsest[name] = [_coarsest(column, digits, of_field) for column, digits in found]
        if (places := max(digits.significant for digits in coarsest[name]) - 1) in ARRAY_PLACES:
            for rounding in (coarsest, likely, sharpest)[: 3 if _shows_short_rows(group.T, places) else 1]:
                rounding[name] = [replace(digits, short_at=places) for digits in rounding[name]]
        elif places < ALL_DIGITS - 2 and (mixed := _mixed_places(group.T)):
            for rounding in (likely, coarsest, sharpest):
                rounding[name] = [replace(digits, short_at=mixed) for digits in rounding[name]]
        if name in halves:
            for rounding in (likely, coarsest, sharpest):
                rounding[name] = [replace(digits, half=halves[name], single=False) for digits in rounding[name]]
    return ShownRounding(likely, coarsest, sharpest, finest)


def _bound_rounding_effect(record: RunRecord, name: str) -> Array:
    """Bound how far rounding the input `name` moves each update. With d = 1, a Polyak step cancels that of grad."""
    values = getattr(record, name)
    columns = values.reshape(len(values), -1)
    nudge = np.copysign(record.bound_rounding_error(name, columns), columns)
    nudged = [replace(record, **{name: (columns + side * nudge).reshape(values.shape)}) for side in (1, -1)]
    moves = []
    for block in record.iterate_blocks():
        before, *after = (PAPER.evaluate_record(one, block).x_next for one in (record, *nudged))
        moves.append(row_norms(np.array(after) - before).max(axis=0))
    return np.concatenate(moves)


def _mostly_right(values: Array, wrong: Mask) -> bool:
    """Each distinct value has one vote: a run that settles at g = -rho repeats a short number that is exact."""
    if not wrong.any():
        return True
    groups = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    return bool(np.mean(np.bincount(groups, wrong) / np.bincount(groups)) <= 0.25)


def _long_values_agree(values: Array, is_witness: Mask, effect: Array, tight: UpdateErrors) -> bool:
    """Among exact values such as 0.5, a few long ones may be rounded. Only other long ones can speak for them."""
    is_long = ~has_at_most(values.reshape(len(values), -1), FEWEST_DIGITS - 1).all(axis=1)
    doubted, confirmed = (
        len(np.unique(values[is_long & rows], axis=0))
        for rows in (tight.wrong & (tight.error < 10 * (effect + tight.allowed)), is_witness & ~tight.wrong)
    )
    return not doubted or confirmed >= max(MIN_WITNESS_COUNT, 3 * doubted)


def sharpened(record: RunRecord, finest: Digits, precision: Precision) -> RunRecord:
    """Short inputs beside long iterates may be exact. They are, if the updates agree far better than they would."""
    if not len(record):
        return record
    opening = record.slice_rows(0, TRIED_ROUNDS)
    rounding = dict(record.rounding)
    unproven = list[Array]()
    # Inputs with enough witnesses go first, since until then their rounding hides that of the others.
    groups = (INPUTS, *((name,) for name in INPUTS))
    for is_lenient, names, as_stored in itertools.product((False, True), groups, (False, True)):
        if as_stored and not any(digits.single or digits.half for name in names for digits in rounding[name]):
            continue
        exact = rounding | {
            name: [_unrounded(digits, finest) if as_stored else finest for digits in rounding[name]] for name in names
        }
        if not (names := tuple(name for name in names if exact[name] != rounding[name])):
            continue
        tight = compare_updates(replace(opening, rounding=exact), precision)
        effects = [_bound_rounding_effect(replace(opening, rounding=rounding), name) for name in names]
        # A run that settles has g near -rho, which reads the same whether it is exact or rounded.
        witnesses = [
            (effect > 30 * tight.allowed) & (name != "g" or opening.g != -opening.params.rho)
            for name, effect in zip(names, effects, strict=True)
        ]
        agree = all(
            _mostly_right(getattr(opening, name)[rows], tight.wrong[rows])
            and _long_values_agree(getattr(opening, name), rows, effect, tight)
            for name, rows, effect in zip(names, witnesses, effects, strict=True)
        )
        # For an input with few witnesses, it is enough that no wrong update could be its rounding's doing.
        unseen = [effect for effect, rows in zip(effects, witnesses, strict=True) if rows.sum() < MIN_WITNESS_COUNT]
        unrelated = (1000 * sum(unproven + unseen) + 10 * tight.allowed <= tight.error)[tight.wrong].all()
        is_whole_and_mostly_right = len(opening) == len(record) and tight.wrong.mean() <= 0.25
        is_harmless = is_lenient and unrelated and (len(unseen) < len(names) or is_whole_and_mostly_right)
        if agree and (is_harmless or not (unproven or unseen)):
            rounding = exact
            unproven = unproven + unseen
    return replace(record, rounding=rounding)
