"""Verdicts and statistics of recorded runs."""

import itertools
import json
import random

import numpy as np
import pytest

import pfscheck
from pfscheck import check_trace
from tests.conformance.commands import EXAMPLES, TRACES, get_usage_error, run_cli
from tests.samples import choose_sample_size
from tests.traces.recordings import OPTIONS, SETTINGS, build_table, format_rows, record_run, write_file

ADAPTIVE = {"radius": 1.02, "rho": 0.05, "c": 1.5, "eps0": 0.7}
# Three rounds on g = |x| - 1. The first update leaves X, and the other two have Polyak steps of length 1/2.
ANALYTIC_RUN = {"x": [0.5, 1, 1], "grad": [-1, -1, -1], "g": [-0.5, 0, 0], "s": [1, 1, 1]}


def format_like_excel(value):
    """Return `value` with at most 11 characters."""
    return f"{value:.9f}" if abs(value) >= 1e-4 or value == 0 else f"{value:.5E}"


FORMATS = {form: form.__mod__ for form in ("%.17g", "%.15g", "%.10g", "%.6g", "%.4g", "%.6f", "%.3f", "%.5e")}
FORMATS |= {"excel": format_like_excel, "rounded, then saved in full": lambda value: f"{round(value, 5):.18e}"}


@pytest.mark.parametrize(("name", "status", "t"), [("clean", 0, None), ("six-digits", 0, None), ("wrong-at-17", 1, 17)])
def test_sample_trace_verdicts(name, status, t):
    cli_result = run_cli("trace", TRACES / f"{name}.csv", *OPTIONS)
    assert (cli_result.status, cli_result.data["round"], cli_result.data["diagnosis"], cli_result.data["cases"]) == (
        status,
        t,
        None,
        1,
    )


def test_summary_matches_analytic_values():
    data = check_trace(ANALYTIC_RUN, radius=2, eta=0.5, G_f=2).to_json()
    assert (data["verdict"], data["G_T"], data["P_T"], data["worst_g"]) == ("conforms", 3, 0.5, 0)
    assert data["active_fraction"] == 2 / 3
    assert data["certificate"]["regret_bound"] == 2 * 4 / 0.5 + 0.25 * 3 - 0.5
    assert data["certificate"]["prior_bound"] == 2 * 4 / 0.5 + 0.25 * 4 * 3


def test_certificate_requires_sigma_only_with_shrinkage():
    without, given = (check_trace(record_run(), **SETTINGS, G_f=5, sigma=sigma).certificate for sigma in (None, 1.9))
    assert without.regret_bound is None
    assert given.regret_bound == pytest.approx(without.shrunk_regret_bound + 5 * 0.05 * 40 / 1.9)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [SETTINGS, ADAPTIVE], ids=["ogd", "ada"])
@pytest.mark.parametrize("form", FORMATS)
def test_error_above_reported_resolution_detected(form, settings, tmp_path):
    def get_verdict(perturbation=None):
        return check_trace(
            write_file(
                tmp_path,
                format_rows(build_table(record_run(T=200, perturbation=perturbation, **settings), FORMATS[form])),
            ),
            **settings,
        )

    right = get_verdict()
    assert right.verdict == "conforms"
    assert get_verdict((17, right.summary.worst_resolution)).verdict != "conforms"
    assert get_verdict((17, 2 * right.summary.worst_resolution)).round == 17


def test_resolution_scales_with_digit_count(tmp_path):
    assert check_trace(record_run(d=12), **SETTINGS).summary.digits == 17
    for digits in (4, 6, 10):
        actual = check_trace(
            write_file(tmp_path, format_rows(build_table(record_run(), f"%.{digits}g".__mod__))), **SETTINGS
        ).summary
        assert actual.digits == digits
        assert 10.0**-digits < actual.resolution < 10.0 ** (1 - digits)


@pytest.mark.parametrize(
    "gradient",
    [
        lambda generator, d: np.ones(d),
        lambda generator, d: generator.choice([-0.5, 0.25, 1], d),
        lambda generator, d: generator.normal(0.5, 1, d).round(2),
    ],
    ids=["constant", "few values", "two decimals"],
)
def test_exact_low_digit_gradients_keep_tolerance_tight(gradient):
    assert check_trace(record_run(gradient=gradient), **SETTINGS).verdict == "conforms"
    assert check_trace(record_run(gradient=gradient, perturbation=(17, 1e-7)), **SETTINGS).round == 17


@pytest.mark.parametrize("name", ["x", "grad", "g", "s"])
def test_single_rounded_field_conforms(name):
    run = record_run()
    assert check_trace(run | {name: run[name].round(4)}, **SETTINGS).verdict == "conforms"
    assert check_trace(run | {name: run[name].astype(np.float32)}, **SETTINGS).verdict == "conforms"


@pytest.mark.parametrize("name", ["grad", "g", "s"])
def test_rounded_field_not_inferred_exact_on_stationary_run(name):
    run = record_run(d=1, gradient=lambda generator, d: generator.uniform(1, 2, d))
    assert check_trace(run | {name: run[name].round(4)}, **SETTINGS).verdict == "conforms"


def test_perturbation_detected_where_gradient_rounding_has_no_effect():
    run = record_run(d=1, gradient=lambda generator, d: generator.uniform(1, 2, d).round(2), perturbation=(17, 1e-6))
    assert check_trace(run, **SETTINGS).round == 17


@pytest.mark.parametrize(("usual", "small"), [("%.9f", "%.2E"), ("%.15g", "%.2E"), ("%.15g", "%.5E")])
def test_spreadsheet_truncation_of_small_values(usual, small, tmp_path):
    def check_run(perturbation=None):
        run = record_run(
            gradient=lambda generator, d: generator.normal(0.5, 1, d) * [1, 1, 0.03], perturbation=perturbation
        )
        rows = build_table(run, lambda value: (small if abs(value) < 0.01 else usual) % value)
        return check_trace(write_file(tmp_path, format_rows(rows)), **SETTINGS)

    assert (check_run().verdict, check_run((17, 1e-4)).round) == ("conforms", 17)


def test_edited_cell_does_not_change_column_precision(tmp_path):
    rows = build_table(record_run(), "%.6g".__mod__)
    rows[18][0] = repr(float(rows[18][0]) + 0.00123456789012)
    assert check_trace(write_file(tmp_path, format_rows(rows)), **SETTINGS).round == 17


@pytest.mark.parametrize("settings", [SETTINGS, ADAPTIVE], ids=["ogd", "ada"])
def test_float32_detected(settings, tmp_path):
    run = record_run(T=2000, dtype=np.float32, **settings)
    for cell in (str, lambda value: repr(float(value)), "%.9g".__mod__, "%.8g".__mod__, "%.6g".__mod__):
        assert check_trace(write_file(tmp_path, format_rows(build_table(run, cell))), **settings).verdict == "conforms"
    assert check_trace(record_run(dtype=np.float32, perturbation=(17, 1e-4), **settings), **settings).round == 17


def test_float32_detected_in_nearly_stationary_run():
    third = np.float32([0, 1 / 3, 1 / 3])
    run = {"x": third, "grad": np.float32([-1, 0, 0]), "g": third - 1, "s": np.float32([1, 1, 1])}
    assert check_trace(run, radius=1 / 3, eta=1 / 3).verdict == "conforms"


@pytest.mark.parametrize(
    "kept", [lambda values: values.astype(np.float32).round(4), lambda values: np.rint(values / 1e-4) * 1e-4]
)
def test_decimal_rounding_detected_under_binary_noise(kept):
    right, wrong = (
        {name: kept(values) for name, values in record_run(perturbation=perturbation).items()}
        for perturbation in (None, (17, 2e-3))
    )
    assert (check_trace(right, **SETTINGS).verdict, check_trace(wrong, **SETTINGS).round) == ("conforms", 17)


@pytest.mark.parametrize(
    "gradient", [lambda generator, d: generator.normal(0.5, 1, d).round(2), lambda _, d: np.full(d, 0.7)]
)
def test_exact_float32_gradients_keep_tolerance_tight(gradient):
    runs = (record_run(gradient=gradient, perturbation=perturbation) for perturbation in (None, (17, 1e-5)))
    right, wrong = (check_trace(run | {"grad": np.float32(run["grad"])}, **SETTINGS) for run in runs)
    assert (right.verdict, wrong.round) == ("conforms", 17)


def test_float32_products_with_float64_points_do_not_deviate():
    grad = np.random.default_rng(0).normal(size=300).astype(np.float32)
    x = np.cumsum([1 / 3, *(-0.067 * grad).tolist()])
    run = {"x": x, "grad": grad, "g": np.full(300, -1), "s": np.zeros(300)}
    assert "--dtype float32" in check_trace(run, radius=9, eta=0.067).notes[0]
    assert check_trace(run, radius=9, eta=0.067, dtype="float32").verdict == "conforms"


@pytest.mark.parametrize(
    ("late", "settings", "expected_text"),
    [(["x"], SETTINGS, "the grad, g and s of the next row"), (["x", "g", "s"], ADAPTIVE, "the grad of the next row")],
)
def test_values_logged_after_update_diagnosed(late, settings, expected_text):
    run = {name: values[1:] if name in late else values[:-1] for name, values in record_run(**settings).items()}
    assert expected_text in check_trace(run, **settings).diagnosis


def test_unambiguous_round_reported_after_ambiguous_round():
    run = record_run(gradient=lambda generator, d: np.full(d, 2 / 3), perturbation=(17, 0.1))
    result = check_trace(run | {"grad": run["grad"].round(2)}, **SETTINGS)
    assert (result.round, result.notes[-1].endswith("first wrong round is 17.")) == (1, True)


def test_rounded_parameter_suggested_only_for_small_errors():
    assert "all its digits" in check_trace(record_run(eta=0.200004), **SETTINGS).notes[0]
    assert check_trace(record_run(eta=0.25), **SETTINGS).notes == ()


def check_formatted_run(run, forms, directory, **settings):
    """Check `run` with x, grad, g and s each written in its entry of `forms`."""
    printed = {name: np.vectorize(lambda v, f=f: float(f % v))(run[name]) for name, f in zip(run, forms, strict=True)}
    return check_trace(write_file(directory, format_rows(build_table(printed))), **settings)


def test_first_adaptive_step_independent_of_gradient_rounding(tmp_path):
    settings = {"radius": 20, "rho": 0.05, "c": 0.01, "eps0": 1e-5}
    right, wrong = (record_run(20, perturbation=perturbation, **settings) for perturbation in (None, (1, 0.3)))
    assert check_formatted_run(right, ["%.4f"] * 4, tmp_path, **settings).verdict == "conforms"
    assert check_formatted_run(wrong, ["%.4f"] * 4, tmp_path, **settings).round == 1


def test_systematic_error_detected_with_low_digit_gradients():
    """On g = x - 1, the run stays at 1 where rho = 0.03 asks for 0.97."""
    grad = np.array([[-0.7], [-0.9], [-1.2], [-0.6], [-0.8], [-1.1], [-0.4], [-1.3]])
    x = np.minimum(np.pi / 10 - 0.5 * (np.cumsum(grad, axis=0) - grad), 1)
    run = {"x": x, "grad": grad, "g": x[:, 0] - 1, "s": np.ones_like(x)}
    assert check_trace(run, radius=2, eta=0.5).verdict == "conforms"
    result = check_trace(run, radius=2, eta=0.5, rho=0.03)
    assert (result.verdict, result.notes[0][:20]) == ("inconclusive", "Round 2 is wrong if ")


def draw_clipped_gradient(generator, d):
    """Return a gradient whose entries are mostly ±0.5 or 0, and occasionally smaller with full precision."""
    return np.clip(4 * generator.normal(size=d), -0.5, 0.5) * generator.integers(0, 2, d)


def test_rare_full_precision_gradients_determine_digit_count():
    run = record_run(20, 12, gradient=draw_clipped_gradient, radius=20, eta=0.0105)
    assert check_trace(run, **SETTINGS | {"radius": 20, "eta": 0.01}).verdict == "deviates"


@pytest.mark.parametrize(("T", "decimal_places"), [(12, 6), (40, 6), (200, 6), (12, 3), (40, 3)])
def test_rare_multi_digit_gradients_may_be_rounded(T, decimal_places):
    run = record_run(T, 1, gradient=draw_clipped_gradient)
    result = check_trace(run | {"grad": run["grad"].round(decimal_places)}, **SETTINGS)
    # A few values of three digits do not show whether they are rounded.
    assert result.verdict == ("conforms" if decimal_places > 3 else "inconclusive")


def test_input_not_inferred_exact_under_other_input_rounding():
    """A push into a corner of a box, with only g rounded to two places."""
    x = np.array([10.0, 0])
    rows = []
    total = 4.0
    for _ in range(30):
        grad = np.array([0.2, -0.9])
        s = 0.1 * np.eye(2)[x.argmax()]
        g = s @ x - 1
        rows.append((x, grad, g, s))
        x = pfscheck.step(x, grad, g, s, 5 / total**0.5, 0.1, 10)
        total += grad @ grad
    run = dict(zip(("x", "grad", "g", "s"), map(np.array, zip(*rows, strict=True)), strict=True))
    run |= {"x": run["x"].round(4), "g": run["g"].round(2)}
    assert check_trace(run, radius=10, rho=0.1, c=5, eps0=4).verdict != "deviates"


def test_integer_points_may_be_rounded():
    run = {"x": np.ones((3, 1)), "grad": np.array([[1.3103], [1.2104], [0.5]]), "g": np.zeros(3), "s": np.ones((3, 1))}
    assert [check_trace(run, radius=1, eta=eta).verdict for eta in (0.003, 0.3)] == ["inconclusive", "deviates"]


def test_last_digit_error_reported_when_other_updates_exact():
    x = (0.31 + 0.2 * np.arange(12) + 0.01 * (np.arange(12) > 8)).round(2)[:, None]
    run = {"x": x, "grad": -np.ones_like(x), "g": (x[:, 0] - 9).round(2), "s": np.ones_like(x)}
    assert check_trace(run, radius=9, eta=0.2).notes[0].startswith("Round 9 is wrong if")


def test_integer_log_not_inferred_rounded():
    x = np.arange(6.0)[:, None]
    run = {"x": x, "grad": -np.ones_like(x), "g": x[:, 0] - 2, "s": np.ones_like(x)}
    assert check_trace(run, radius=10, eta=1).round == 3


def test_binary_noise_makes_rounding_ambiguous():
    grad = -np.random.default_rng(0).integers(-20, 50, (60, 1)) / 1.0
    x = np.array([*itertools.accumulate(grad[:-1, 0], lambda x, a: min(x - 0.01 * a, 40.3), initial=39.9)])[:, None]
    run = {"x": x, "grad": grad, "g": x[:, 0] - 40.3, "s": np.ones_like(x)}
    verdicts = [check_trace(run, radius=100, eta=0.01, rho=rho).verdict for rho in (0, 0.005)]
    assert verdicts == ["conforms", "inconclusive"]


def test_exact_zero_subgradient_keeps_tolerance_tight():
    run = record_run(8, eta=0.02)
    result = check_trace(run | {"g": 0 * run["g"], "s": 0 * run["s"]}, radius=2, eta=0.02)
    assert result.verdict == "conforms"
    assert result.summary.worst_resolution < 1e-9


@pytest.mark.parametrize("scale", [1e-3, 1, 50, 3000])
def test_numpy_formatted_vectors_conform_at_any_scale(scale):
    run = record_run(150, gradient=lambda generator, d: generator.normal(size=d) * [1, 1, 1e-3])
    run |= {"x": scale * run["x"], "s": run["s"] / scale}
    printed = {name: np.array([str(row)[1:-1].split() for row in run[name]], float) for name in ("x", "grad", "s")}
    assert check_trace(run | printed, radius=2 * scale, rho=0.05, eta=0.2 * scale).verdict == "conforms"


def test_large_error_not_accepted_as_guard():
    run = record_run()
    scaled = run | {"g": 1e-6 * run["g"], "s": 1e-6 * run["s"]}
    assert check_trace(scaled, **SETTINGS | {"rho": 0.05e-6}).verdict == "conforms"
    result = check_trace(scaled, **SETTINGS | {"rho": 0.04e-6})
    assert result.verdict == "inconclusive"
    assert "right only if a guard" in result.notes[0]


@pytest.mark.parametrize("seed", range(choose_sample_size(60, 400)))
def test_correct_run_never_deviates_under_mixed_formats_and_scales(seed, tmp_path):
    generator = random.Random(seed)
    far, steep, high = (generator.choice([1e-4, 1e-2, 1, 1, 100, 1e4]) for _ in range(3))
    steps = generator.choice([{"eta": 0.2 * far / steep}, {"c": 0.3 * far, "eps0": 0.5 * steep**2}])
    run = record_run(
        generator.choice([3, 6, 30]), generator.choice([1, 2, 5]), **({"c": 0.3, "eps0": 0.5} if "c" in steps else {})
    )
    scales = {"x": far, "grad": steep, "g": high, "s": high / far}
    forms = generator.choices(["%.2f", "%.3f", "%.6f", "%.3g", "%.4g", "%g", "%.17g"], k=4)
    scaled = {name: scales[name] * values for name, values in run.items()}
    assert check_formatted_run(scaled, forms, tmp_path, radius=2 * far, rho=0.05 * high, **steps).verdict != "deviates"


def test_insufficient_data_is_inconclusive(tmp_path):
    assert check_trace(record_run(T=1), **SETTINGS).exit_status == 3
    assert check_trace({name: values.round(1) for name, values in record_run().items()}, **SETTINGS).exit_status == 3
    tiny = SETTINGS | {"eta": 1e-7}
    far = record_run(**tiny)
    far["x"] += 0.4
    assert check_trace(write_file(tmp_path, format_rows(build_table(far, "%.6g".__mod__))), **tiny).exit_status == 3


@pytest.mark.parametrize(
    ("run", "settings", "mistake", "expected_text"),
    [
        (record_run(rho=0), SETTINGS, "rho-dropped", "rho"),
        (record_run(eta=0.25), SETTINGS, "step-size-factor", "1.25 times"),
        (record_run(guarded=False), SETTINGS, "zero-subgradient", "0/0"),
        (record_run(**ADAPTIVE), ADAPTIVE | {"algorithm": "ada-current"}, "past-gradients-only", "--algorithm ada"),
        (record_run(**ADAPTIVE | {"radius": 9}), ADAPTIVE, "no-projection", "projection"),
    ],
)
def test_mistakes_diagnosed(run, settings, mistake, expected_text, tmp_path):
    for cell in (repr, "%.6g".__mod__):
        result = check_trace(write_file(tmp_path, format_rows(build_table(run, cell))), **settings)
        assert result.mistakes == (mistake,)
        assert expected_text in result.diagnosis


def test_lemma_1_violated_only_by_outward_perturbation():
    assert check_trace(ANALYTIC_RUN | {"x": [0.5, 1, 1.9375]}, radius=2, eta=0.5).broken_claims == ("lemma-1",)
    assert (
        check_trace(ANALYTIC_RUN | {"x": [0.5, 1, 0.75], "g": [-0.5, 0.01, 0.01]}, radius=2, eta=0.5).broken_claims
        == ()
    )


def test_invalid_parameters_rejected():
    clean = TRACES / "clean.csv"
    assert "takes eta" in get_usage_error("trace", clean, "--radius", 2)
    assert "c and eps0" in get_usage_error("trace", clean, "--radius", 2, "--c", 1)
    assert "positive" in get_usage_error("trace", clean, "--radius", -2, "--eta", 1)
    assert "Assumption 2" in get_usage_error("trace", clean, *OPTIONS, "--gf", 1)
    assert "same file" in get_usage_error("trace", clean, *OPTIONS, "--save", clean)


def test_wrong_update_saved_and_replayed(tmp_path):
    path = tmp_path / "found.json"
    run_cli("trace", TRACES / "wrong-at-17.csv", *OPTIONS, "--save", path)
    assert run_cli("replay", path).data["round"] == 17
    assert "without a target" in get_usage_error("replay", path, f"{EXAMPLES}/one_step.py:step")
    data = json.loads(path.read_text())
    data["update"]["got"] = data["expected"]
    path.write_text(json.dumps(data))
    assert run_cli("replay", path).status == 0


def test_omitted_rho_suggested():
    result = check_trace(record_run(), **SETTINGS | {"rho": 0})
    assert result.verdict == "deviates"
    assert "--rho" in result.notes[-1]


def test_step_size_division_by_zero_rejected():
    assert "is undefined" in get_usage_error(
        "trace", TRACES / "clean.csv", "--radius", 2, "--eta", 0.1, "--step", "eta/rho"
    )
