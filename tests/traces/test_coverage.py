"""Verdicts on logs with resumes, gaps, contradictions and a bias below the rounding."""

import random

import numpy as np
import pytest

from pfscheck import check_trace
from tests.samples import choose_sample_size

ADAPTIVE = {"radius": 2, "rho": 0.05, "c": 0.5, "eps0": 1.0}
FIXED = {"radius": 2, "rho": 0.05, "eta": 0.2}


def simulate_log(T, settings, *, d=3, seed=0, state=None, reset_rounds=(), eta_factor=1.0, dtype=np.float64):
    """Return the log of a run on g = ‖x‖² - 1 up to round `T`, from `state` = (t, x, accumulator)."""
    gradients = (np.eye(d)[0] + 0.4 * np.random.default_rng(seed).standard_normal((T, d))).astype(dtype)
    first_round, x, total = state or (1, np.zeros(d, dtype), 0.0)
    rows = []
    for t in range(first_round, T + 1):
        total = 0.0 if t in reset_rounds else total
        grad, g, s = gradients[t - 1], x @ x - 1, 2 * x
        rows.append((t, x, grad, g, s, total))
        y = x - eta_factor * (settings.get("eta") or settings["c"] / (settings["eps0"] + total) ** 0.5) * grad
        if s.any():
            y = y - max(g + s @ (y - x) + settings["rho"], 0) / (s @ s) * s
        x = y / max(np.linalg.norm(y) / settings["radius"], 1)
        total += grad @ grad
    return dict(zip(("t", "x", "grad", "g", "s", "total"), map(np.array, zip(*rows, strict=True)), strict=True))


def get_state(log, t):
    (row,) = np.flatnonzero(log["t"] == t)
    return t, log["x"][row], log["total"][row]


def join_logs(*logs):
    return {name: np.concatenate([log[name] for log in logs]) for name in logs[0]}


def drop_rounds(log, rounds):
    return {name: values[~np.isin(log["t"], rounds)] for name, values in log.items()}


def round_log(log, number_format):
    return log | {
        name: np.vectorize(lambda value: float(number_format % value))(log[name]) for name in ("x", "grad", "g", "s")
    }


@pytest.mark.parametrize("checkpoint_round", [2, 21, 24])
@pytest.mark.parametrize("seed", [0, 1], ids=["same gradients", "other gradients"])
def test_resume_conforms_with_certificate(checkpoint_round, seed):
    head = simulate_log(24, ADAPTIVE)
    tail = simulate_log(60, ADAPTIVE, seed=seed, state=get_state(head, checkpoint_round))
    result = check_trace(join_logs(head, tail), **ADAPTIVE, G_f=5)
    assert (result.verdict, result.runs, result.updates, result.summary.T) == ("conforms", 1, 59, 60)
    assert result.certificate is not None


def test_frequent_resumes_conform():
    logs = [simulate_log(4, ADAPTIVE)]
    for t in range(3, 20, 2):
        logs.append(simulate_log(t + 3, ADAPTIVE, seed=t, state=get_state(logs[-1], t)))
    result = check_trace(join_logs(*logs), **ADAPTIVE)
    assert (result.verdict, result.updates, result.superseded) == ("conforms", 21, 18)


@pytest.mark.parametrize("checkpoint_round", [11, 16, 21])
def test_resume_and_second_run_conform_with_counter_per_epoch(checkpoint_round):
    head = simulate_log(24, ADAPTIVE)
    tail = simulate_log(40, ADAPTIVE, state=get_state(head, checkpoint_round))
    log = join_logs(head, tail, simulate_log(30, ADAPTIVE, seed=1))
    result = check_trace(log | {"t": (log["t"] - 1) % 10, "epoch": (log["t"] - 1) // 10}, **ADAPTIVE)
    assert (result.verdict, result.runs, result.updates) == ("conforms", 2, 68)


def test_resume_with_lost_accumulator_deviates():
    head = simulate_log(24, ADAPTIVE)
    tail = simulate_log(60, ADAPTIVE, state=get_state(head, 21), reset_rounds=[21])
    result = check_trace(join_logs(head, tail), **ADAPTIVE)
    assert (result.verdict, result.round, result.row, result.mistakes) == ("deviates", 21, 25, ("accumulator-lost",))


def test_resume_with_stale_accumulator_deviates():
    head = simulate_log(24, ADAPTIVE)
    tail = simulate_log(60, ADAPTIVE, state=(21, head["x"][20], head["total"][-1]))
    result = check_trace(join_logs(head, tail), **ADAPTIVE)
    assert (result.verdict, result.round, result.mistakes) == ("deviates", 21, ())


@pytest.mark.parametrize("checkpoint_round", [21, 24])
def test_round_with_two_iterates_is_inconclusive(checkpoint_round):
    log = join_logs(simulate_log(24, FIXED), simulate_log(60, FIXED, state=(checkpoint_round, np.zeros(3), 0)))
    assert check_trace(log, **FIXED).verdict == "inconclusive"


def test_point_with_two_constraint_values_is_inconclusive():
    x = np.tile([np.pi / 10, np.e / 10], (50, 1))
    log = {"x": x, "grad": 0 * x, "g": np.linspace(-1, -0.9, 50), "s": 2 * x}
    assert check_trace(log, **ADAPTIVE).verdict == "inconclusive"
    assert check_trace(log | {"g": np.full(50, -0.9)}, **ADAPTIVE).verdict == "conforms"
    # Different runs may have different constraints.
    two_runs = log | {"g": np.repeat([-1, -0.9], 25), "run": np.repeat([1, 2], 25)}
    assert check_trace(two_runs, **ADAPTIVE).verdict == "conforms"


def test_rounded_point_may_have_two_constraint_values():
    log = simulate_log(300, FIXED | {"eta": 0.01}, d=1)
    log["grad"][::10] *= 1e-3
    log["x"] = 0.01 * (log["grad"] - np.cumsum(log["grad"], axis=0)) / 4
    log |= {"g": log["x"][:, 0] ** 2 - 1, "s": 2 * log["x"], "x": log["x"].round(4)}
    assert ((np.diff(log["x"][:, 0]) == 0) & (np.diff(log["g"]) != 0)).any()
    assert check_trace(log, **FIXED | {"eta": 0.0025}).verdict == "conforms"


@pytest.mark.parametrize("options", [{}, {"step": "c/sqrt(eps0 + G_t - grad_norm_t**2)"}], ids=["ada", "formula"])
def test_accumulator_recovered_after_gap(options):
    result = check_trace(drop_rounds(simulate_log(200, ADAPTIVE), [5]), **ADAPTIVE, **options)
    assert (result.verdict, result.updates, result.left_out) == ("conforms", 197, 1)


@pytest.mark.parametrize(("missing_rounds", "t"), [([5], 101), ([5, 150], 101), ([100, 101, 102], 103)])
def test_lost_accumulator_deviates_after_gap(missing_rounds, t):
    result = check_trace(drop_rounds(simulate_log(200, ADAPTIVE, reset_rounds=[101]), missing_rounds), **ADAPTIVE)
    assert (result.verdict, result.round, result.mistakes) == ("deviates", t, ("accumulator-lost",))


@pytest.mark.parametrize("seed", range(choose_sample_size(12, 100)))
def test_correct_log_with_gaps_conforms(seed):
    generator = random.Random(seed)
    settings = ADAPTIVE | {"radius": generator.choice([1.02, 2]), "c": generator.choice([0.5, 3, 20])}
    log = simulate_log(60, settings, d=generator.choice([1, 2, 10]), seed=seed)
    log = round_log(drop_rounds(log, generator.sample(range(2, 60), 4)), generator.choice(["%.17g", "%.6g", "%.5f"]))
    assert check_trace(log, **settings).verdict == "conforms"


@pytest.mark.parametrize(
    ("settings", "missing_rounds"),
    [
        (FIXED, range(10, 190)),
        (ADAPTIVE, range(3, 200, 3)),
        (ADAPTIVE | {"step": "c/sqrt(eps0 + M_t - grad_norm_t)"}, [3]),
    ],
)
def test_mostly_unverified_log_is_inconclusive(settings, missing_rounds):
    log = drop_rounds(simulate_log(200, settings), missing_rounds)
    result = check_trace(log, **settings)
    assert (result.verdict, result.updates > 0) == ("inconclusive", True)


@pytest.mark.parametrize(("eta_factor", "verdict"), [(1, "conforms"), (1.02, "deviates"), (0.99, "deviates")])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_summed_residual_detects_bias_below_rounding(eta_factor, verdict, dtype):
    settings = FIXED | {"eta": 0.001}
    log = round_log(simulate_log(1200, settings, eta_factor=eta_factor, dtype=dtype), "%.4f")
    result = check_trace(log, **settings)
    assert (result.verdict, result.update) == (verdict, None)
