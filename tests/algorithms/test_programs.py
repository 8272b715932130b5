"""Programs: their type errors, and the agreement of each primitive's meanings."""

import numpy as np
import pytest

from pfscheck import UsageError
from pfscheck.algorithms.history import GradientHistory
from pfscheck.algorithms.program import EXACT, FLOAT, PAPER_UPDATE, Program, compile_graph
from pfscheck.core import reals
from pfscheck.problems.exact_forms import Tangent

PROGRAMS = [
    PAPER_UPDATE,
    Program("y = x - eta_t*grad; p = polyak(y, x); step_length = norm(p); x_next = project_ball(y - 1.5*p)"),
    Program("v = x + -grad*(eta_t + rho); excess = violation(v, x)**2 - R; x_next = excess*v - polyak(x, x)"),
]


def draw_inputs(seed):
    """Return short dyadic inputs. Some subgradients are zero or lie on an axis."""
    random = np.random.default_rng(seed)
    x, grad, s = random.integers(-8, 9, (3, 3)) / 4
    s *= random.integers(0, 2, 3)
    g, eta, rho, R = random.integers([-8, 1, 0, 1], 9) / 4
    return x, grad, (g, s), eta, rho, R


def to_exact_inputs(x, grad, tangent, *scalars):
    x, grad, s = map(reals.from_floats, (x, grad, tangent[1]))
    g = reals.from_float(tangent[0])
    return x, grad, Tangent(g, s, reals.dot(s, x) - g), *map(reals.from_float, scalars)


def to_floats(value):
    return reals.to_floats(value) if isinstance(value, list) else reals.to_float(value)


@pytest.mark.parametrize("program", PROGRAMS, ids=["paper", "relaxed", "arithmetic"])
def test_float_and_exact_meanings_agree_with_and_without_rewrites(program):
    names = list(program.assignments)
    nodes = program.assignments.values()
    for seed in range(100):
        inputs = draw_inputs(seed)
        expected = compile_graph(nodes, FLOAT)(*inputs)
        with reals.use_precision(128):
            exact_inputs = to_exact_inputs(*inputs)
            alternatives = [
                program.compile(FLOAT, *names)(*inputs),
                map(to_floats, program.compile(EXACT, *names)(*exact_inputs)),
                map(to_floats, compile_graph(nodes, EXACT)(*exact_inputs)),
            ]
        for values in alternatives:
            for actual_value, expected_value in zip(values, expected, strict=True):
                assert actual_value == pytest.approx(expected_value, abs=1e-12)


@pytest.mark.parametrize("program", PROGRAMS, ids=["paper", "relaxed", "arithmetic"])
def test_batch_equals_single_updates(program):
    compute_update = program.compile(FLOAT, "x_next")
    samples = [draw_inputs(seed) for seed in range(30)]
    x, grad, tangents, eta, rho, R = zip(*samples, strict=True)
    tangent = tuple(map(np.array, zip(*tangents, strict=True)))
    (batch,) = compute_update(np.array(x), np.array(grad), tangent, *map(np.array, (eta, rho, R)))
    assert np.array_equal(batch, [compute_update(*inputs)[0] for inputs in samples])


def test_violation_keeps_digits_of_short_step():
    compute_violation = PAPER_UPDATE.compile(FLOAT, "violation(y, x)")
    assert compute_violation(np.ones(1), np.ones(1), (0.0, -np.ones(1)), 1e-30, 0.0, 2.0) == [1e-30]


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("x_next = x + eta_t", 11),
        ("y = x\nx_next = x*grad", 17),
        ("x_next = polyak(x)", 9),
        ("x_next = y; y = x", 9),
        ("x = grad; x_next = x", 0),
        ("x_next == x", 0),
        ("x_next = x**2", 10),
        ("y = x", None),
        ("x_next = norm(x)", None),
        ("x_next = polyak(x, grad)", None),
    ],
)
def test_invalid_program_is_rejected_at_its_offset(text, offset):
    with pytest.raises(UsageError) as error:
        Program(text).compile(FLOAT, "x_next")
    assert getattr(error.value, "offset", None) == offset


def test_history_is_the_same_by_round_and_by_block():
    squared_norms = np.random.default_rng(0).random((9, 2))
    by_round = GradientHistory()
    expected = [by_round.add_round(row) for row in squared_norms]
    by_block = GradientHistory()
    blocks = [by_block.add_rounds(block) for block in np.split(squared_norms, [4])]
    for name in expected[0]:
        for actual, quantities in zip(np.concatenate([block[name] for block in blocks]), expected, strict=True):
            assert np.all(actual == quantities[name])
    assert np.array_equal(by_block.G_t, np.cumsum(squared_norms, axis=0)[-1])
