"""Mistakes in code that processes a vector in blocks, such as a model's parameter tensors or a kernel's tiles."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from pfscheck.conformance.mistakes.base import Mistake
from pfscheck.conformance.record import project_onto_ball
from pfscheck.core.arrays import Array, Mask, divide_or_zero

# In dimension d, the coordinates at which a new block starts.
Split = Callable[[int], Iterable[int]]
# Bounds the number of two-block partitions that are tried.
MAX_SPLIT_INDEX = 64
# The block sizes of vectorized loops and kernels.
BLOCK_SIZES = tuple(2**power for power in range(1, 13))
STAGE_DESCRIPTIONS = {
    "direction": "‖s‖² in the Polyak step",
    "slope": "s·(y - x)",
    "project": "the ball projection",
    "terms": "the sum in the step size",
}


def _generate_splits(dimensions: set[int]) -> Iterator[tuple[str, Split]]:
    """Yield each partition with its description. A default argument binds `k` in each lambda."""
    for k in (1, 2, 3, 4, 5, 8, 10, 16):
        yield f"blocks of {k}", lambda d, k=k: range(k, d, k)  # type: ignore[misc]
    for k in range(1, min(max(dimensions), MAX_SPLIT_INDEX) if len(dimensions) == 1 else 5):
        yield f"the first {k} of the coordinates, and the rest", lambda d, k=k: [k]  # type: ignore[misc]
    for k in range(1, 5):
        yield f"the last {k} of the coordinates, and the rest", lambda d, k=k: [d - k]  # type: ignore[misc]
    yield "two halves", lambda d: [d // 2]
    for k in (2, 3, 4):
        yield f"{k} equal parts", lambda d, k=k: [j * (d // k) + min(j, d % k) for j in range(k)]  # type: ignore[misc]


def _create_stages(split: Split) -> dict[str, Any]:
    def sum_blocks(terms: Array) -> Array:
        """Return, for each coordinate, the sum of `terms` over its block."""
        d = terms.shape[1]
        starts = sorted({0, *(start for start in split(d) if 0 < start < d)})
        return np.repeat(np.add.reduceat(terms, starts, axis=1), np.diff([*starts, d]), axis=1)

    return {
        "direction": lambda s: divide_or_zero(s, sum_blocks(s * s)),
        "slope": lambda rows, s, move: sum_blocks(s * move),
        "project": lambda z, R: z * (R / np.maximum(np.sqrt(sum_blocks(z * z)), R)),
        "terms": lambda record: sum_blocks(record.grad**2),
    }


def _create_remainder_stages(block_size: int, keeps_short_vectors: bool) -> dict[str, dict[str, Any]]:
    """Return, by description, the stages that omit the coordinates after the last whole block of `block_size`."""

    def create_mask(vectors: Array) -> Mask:
        d = vectors.shape[1]
        count = d if keeps_short_vectors and d < block_size else d - d % block_size
        mask: Mask = np.arange(d) < count
        return mask

    return {
        "the Polyak step": {"combine": lambda rows, y, correction: y - correction * create_mask(y)},
        "the gradient step": {"move": lambda rows: -rows.eta * rows.grad * create_mask(rows.x)},
        "the ball projection": {"project": lambda z, R: np.where(create_mask(z), project_onto_ball(z, R), z)},
        "s·(y - x)": {"slope": lambda rows, s, move: (s * move * create_mask(s)).sum(axis=1, keepdims=True)},
        "‖s‖²": {"direction": lambda s: divide_or_zero(s, (s * s * create_mask(s)).sum(axis=1, keepdims=True))},
    }


def generate_remainder_mistakes() -> Iterator[Mistake]:
    """Yield the mistakes that omit an incomplete last block from one stage."""
    for block_size, keeps_short_vectors in itertools.product(BLOCK_SIZES, (True, False)):
        for description, stages in _create_remainder_stages(block_size, keeps_short_vectors).items():
            text = f"{description} omits the coordinates after the last whole block of {block_size}"
            yield Mistake("last-block-dropped", text, stages)


def generate_blockwise_mistakes(dimensions: set[int], adaptive: bool) -> Iterator[Mistake]:
    """Yield the blockwise mistakes for `dimensions`, in increasing order of the number of replaced stages."""
    stage_names = [stage_name for stage_name in STAGE_DESCRIPTIONS if adaptive or stage_name != "terms"]
    splits = [(description, _create_stages(split)) for description, split in _generate_splits(dimensions)]
    for selected_names in (
        combination
        for count in range(len(stage_names))
        for combination in itertools.combinations(stage_names, count + 1)
    ):
        stage_text = " and in ".join(STAGE_DESCRIPTIONS[stage_name] for stage_name in selected_names)
        for description, stages in splits:
            text = (
                f"norms are taken block by block ({description}) in {stage_text}; "
                "the paper takes them over the whole vector"
            )
            yield Mistake("blockwise-norms", text, {stage_name: stages[stage_name] for stage_name in selected_names})
