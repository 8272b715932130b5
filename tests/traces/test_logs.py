"""Correct runs conform in each logger's format, and a perturbed update is detected in each."""

import csv
import gzip
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from pfscheck import check_trace
from tests.conformance.commands import get_usage_error, run_cli
from tests.traces.recordings import (
    OPTIONS,
    SETTINGS,
    build_table,
    create_column_names,
    format_rows,
    record_run,
    write_file,
)

LOGS = Path(__file__).parent / "logs"
ADAPTIVE = {"radius": 2, "rho": 0.05, "c": 1.5, "eps0": 0.7}
CORRECT_RUN = record_run()
PERTURBED_RUN = record_run(perturbation=(17, 0.05))


@pytest.mark.parametrize("path", sorted(LOGS.iterdir()), ids=lambda path: path.name)
def test_sample_log_verdicts(path):
    cli_result = run_cli("trace", path, *OPTIONS)
    assert cli_result.status == (3 if path.name == "every-fifth.csv" else 0), cli_result.text


def build_labeled_table(run, keep=slice(None), /, **columns):
    """Return the table of `run` with leading `columns`, each a constant or one value per round."""
    header, *rows = build_table(run)
    more = zip(*(np.broadcast_to(values, len(rows)).astype(str) for values in columns.values()), strict=True)
    return [[*columns, *header], *[[*labels, *row] for labels, row in zip(more, rows, strict=True)][keep]]


def check_rows(directory, rows, settings=SETTINGS, **options):
    return check_trace(write_file(directory, format_rows(rows)), **settings, **options)


@pytest.mark.parametrize("name", ["t", "step", "_step", "iter", "Iteration", "global_step", "trainer/global_step"])
def test_only_consecutive_rounds_compared(name, tmp_path):
    counter = {name: np.arange(40)}
    assert check_rows(tmp_path, build_labeled_table(CORRECT_RUN, np.s_[::5], **counter)).verdict == "inconclusive"
    correct, incorrect = (
        rows[:8] + rows[12:]
        for rows in (build_labeled_table(CORRECT_RUN, **counter), build_labeled_table(PERTURBED_RUN, **counter))
    )
    result = check_rows(tmp_path, correct)
    assert (result.verdict, result.updates, result.left_out) == ("conforms", 34, 1)
    assert {"round": 17, "run": 1, "row": 14}.items() <= check_rows(tmp_path, incorrect).to_json().items()


@pytest.mark.parametrize("absent", ["", "NA", "<NA>", "#N/A", "missing"])
def test_last_point_accepted_without_counter(absent, tmp_path):
    rows = build_labeled_table(CORRECT_RUN, t=np.arange(40))
    last = [absent, *map(str, CORRECT_RUN["x"][-1])]
    result = check_rows(tmp_path, [*rows[:8], *rows[12:-1], last + [absent] * (len(rows[0]) - len(last))])
    assert (result.verdict, result.updates, result.left_out) == ("conforms", 34, 1)


def test_adaptive_run_compared_after_gap(tmp_path):
    rows = build_labeled_table(record_run(**ADAPTIVE), t=np.arange(1, 41))
    result = check_rows(tmp_path, rows[:8] + rows[12:], ADAPTIVE)
    assert (result.verdict, result.updates, result.left_out) == ("conforms", 34, 1)
    assert check_rows(tmp_path, rows[:1] + rows[12:], ADAPTIVE).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("label", "settings"),
    [("seed", ADAPTIVE), (None, ADAPTIVE), *((label, SETTINGS) for label in ("run", "trial", "Fold ID", None))],
)
def test_multiple_runs_checked_separately(label, settings, tmp_path):
    def build_tables(perturbation):
        runs = {
            "a": record_run(**settings),
            "b": record_run(perturbation=perturbation, gradient=lambda s, d: s.normal(size=d), **settings),
        }
        one, other = (
            build_labeled_table(run, t=np.arange(40), **({label: key} if label else {})) for key, run in runs.items()
        )
        interleaved = [one[0], *(row for pair in zip(one[1:], other[1:], strict=True) for row in pair)]
        return [one + other[1:], interleaved] if label else [one + other[1:], one + other]

    for correct, incorrect in zip(build_tables(None), build_tables((17, 1e-6)), strict=True):
        result = check_rows(tmp_path, correct, settings)
        perturbed = check_rows(tmp_path, incorrect, settings)
        assert (result.verdict, result.runs, result.updates) == ("conforms", 2, 78)
        assert (perturbed.verdict, perturbed.run, perturbed.round) == ("deviates", 2, 17)


def test_subsampling_and_restart_suggested_without_counter(tmp_path):
    header, *rows = build_table(record_run(T=200, eta=0.02))
    settings = SETTINGS | {"eta": 0.02}
    assert "thinned" in " ".join(check_rows(tmp_path, [header, *rows[::5]], settings).notes)
    assert "restart" in " ".join(check_rows(tmp_path, [header, *rows, *rows], settings).notes)


def bfloat16(values):
    """Round `values` to bfloat16. Like `np.float16`, it has the name of its type."""
    bits = values.astype(np.float32).view(np.uint32)
    return ((bits + 0x7FFF + (bits >> 16 & 1)) & 0xFFFF0000).view(np.float32)


@pytest.mark.parametrize("cell", [repr, "%.8g".__mod__, "%.6f".__mod__, "%.4f".__mod__, "%.5g".__mod__])
@pytest.mark.parametrize("kept", [np.float16, bfloat16], ids=["float16", "bfloat16"])
def test_half_precision_detected_in_any_number_format(kept, cell, tmp_path):
    correct, incorrect = (
        check_rows(tmp_path, build_table({name: np.float64(kept(values)) for name, values in run.items()}, cell))
        for run in (CORRECT_RUN, PERTURBED_RUN)
    )
    assert (correct.verdict != "deviates", correct.dtype) == (True, kept.__name__)
    assert (incorrect.verdict, incorrect.round) == ("deviates", 17)


def test_declared_half_precision_arithmetic_conforms():
    run = record_run(dtype=np.float16)
    assert check_trace(run, **SETTINGS).verdict != "deviates"
    assert check_trace(run, **SETTINGS, dtype="float16").verdict == "conforms"
    assert check_trace(record_run(dtype=np.float16, perturbation=(17, 0.05)), **SETTINGS, dtype="float16").round == 17


def format_vector_cells(run, vector, scalar=float):
    rows = ([vector(x), vector(grad), scalar(g), vector(s)] for x, grad, g, s in zip(*run.values(), strict=True))
    file = io.StringIO()
    csv.writer(file).writerows([list(run), *rows])
    return file.getvalue()


def format_tensor(values):
    return f"tensor({np.array2string(np.array(values), precision=4, separator=', ')}, grad_fn=<SubBackward0>)"


def to_row_dicts(run):
    return [{name: values[t].tolist() for name, values in run.items()} for t in range(len(run["g"]))]


def format_octave(run):
    matrices = {name: values.reshape(len(values), -1) for name, values in run.items()}
    return "# Created by Octave 7.3.0\n" + "".join(
        f"# name: {name}\n# type: matrix\n# rows: {len(values)}\n# columns: {values.shape[1]}\n"
        + format_rows((["", *map(repr, row)] for row in values.tolist()), " ")
        for name, values in matrices.items()
    )


def encode_hdf5(run, matlab=False):
    file = io.BytesIO()
    with pytest.importorskip("h5py").File(file, "w", userblock_size=512 if matlab else 0) as stored:
        for name, values in run.items():
            stored[f"run/{name}"] = np.atleast_2d(values.T) if matlab else values
            stored[f"run/{name}"].attrs.update({"MATLAB_class": b"double"} if matlab else {})
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:] if matlab else file.getvalue()


def encode_parquet(columns):
    arrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    file = io.BytesIO()
    parquet.write_table(arrow.table({name: list(values) for name, values in columns.items()}), file)
    return file.getvalue()


FORMAT_WRITERS = {
    "lists": lambda run: format_vector_cells(run, np.ndarray.tolist),
    "tuples": lambda run: format_vector_cells(run, lambda values: tuple(values.tolist())),
    "lists of numpy scalars": lambda run: format_vector_cells(run, list, repr),
    "numpy's print": lambda run: format_vector_cells(run, str),
    "numpy's repr": lambda run: format_vector_cells(run, repr),
    "wrapped lines": lambda run: format_vector_cells(run, lambda values: np.array2string(values, max_line_width=20)),
    "columns": lambda run: format_vector_cells(run, lambda values: str(values[:, None])),
    "tensors": lambda run: format_vector_cells(run, format_tensor, format_tensor),
    "parameters": lambda run: format_vector_cells(
        run, lambda values: f"Parameter containing:\n{format_tensor(values)}", format_tensor
    ),
    "tensors on a device": lambda run: format_vector_cells(
        run, lambda values: f"tensor({values.tolist()}, device='cuda:0')"
    ),
    "TensorFlow": lambda run: format_vector_cells(
        run, lambda x: f"<tf.Tensor: shape=(3,), dtype=float64, numpy={x!r}>"
    ),
    "prefixed": lambda run: format_rows([[f"train/{name}" for name in create_column_names(3)], *build_table(run)[1:]]),
    "units": lambda run: format_rows(
        [create_column_names(3), ["m"] * 3 + ["1/m"] * 3 + ["-"] * 4, *build_table(run)[1:]]
    ),
    "JSON by rows": lambda run: json.dumps(to_row_dicts(run), indent=1),
    "JSON by columns": lambda run: json.dumps({name: values.tolist() for name, values in run.items()}),
    "JSON with settings": lambda run: json.dumps({"config": {"eta": 0.2}, "history": to_row_dicts(run)}),
    "JSON of pandas": lambda run: json.dumps({name: dict(enumerate(item.tolist())) for name, item in run.items()}),
    "Octave": format_octave,
    "HDF5": encode_hdf5,
    "MAT 7.3": lambda run: encode_hdf5(run, matlab=True),
    "Parquet of lists": encode_parquet,
    "Parquet": lambda run: encode_parquet(
        dict(zip(create_column_names(3), np.column_stack(list(run.values())).T, strict=True))
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMAT_WRITERS)
def test_each_format_conforms_and_detects_perturbation(form, tmp_path):
    correct, incorrect = (
        check_trace(write_file(tmp_path, FORMAT_WRITERS[form](run), "run.dat"), **SETTINGS)
        for run in (CORRECT_RUN, PERTURBED_RUN)
    )
    assert (correct.verdict, correct.updates, incorrect.verdict, incorrect.round) == ("conforms", 39, "deviates", 17)


def test_column_names_mapped(tmp_path):
    header, *rows = build_labeled_table(CORRECT_RUN, np.s_[:20], tick=np.arange(40) + np.arange(40) // 10)
    path = write_file(
        tmp_path, format_rows([[{"g": "slack"}.get(name, name.replace("x", "w_")) for name in header], *rows])
    )
    assert "--column x=NAME" in get_usage_error("trace", path, *OPTIONS)
    cli_result = run_cli("trace", path, *OPTIONS, "--column", "x=w", "--column", "g=slack", "--column", "t=tick")
    assert (cli_result.status, cli_result.data["updates"]) == (0, 18)
    assert "KEY=NAME" in get_usage_error("trace", path, *OPTIONS, "--column", "y=w")


def test_unsupported_format_identified_in_error(tmp_path, monkeypatch):
    assert "readRDS" in get_usage_error(
        "trace", write_file(tmp_path, gzip.compress(b"X\n\0\0\0\3" + bytes(40))), *OPTIONS
    )
    assert "gzip" in get_usage_error(
        "trace", write_file(tmp_path, gzip.compress(format_rows(build_table(CORRECT_RUN)).encode())), *OPTIONS
    )
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    monkeypatch.setattr("pfscheck.traces.reading.run_isolated", lambda call, seconds: call())
    assert ".[formats]" in get_usage_error("trace", write_file(tmp_path, b"PAR1" + bytes(40)), *OPTIONS)


def test_aliased_rows_diagnosed():
    result = check_trace(CORRECT_RUN | {"x": np.tile(CORRECT_RUN["x"][-1], (40, 1))}, **SETTINGS)
    assert (result.verdict, result.mistakes) == ("deviates", ("same-array",))


def test_custom_step_size():
    run = record_run(**ADAPTIVE)
    assert check_trace(run, **ADAPTIVE, step="c/sqrt(eps0 + G_t - grad_norm_t**2)").verdict == "conforms"
    assert check_trace(run, **ADAPTIVE, step="c/sqrt(eps0 + G_t)").verdict == "deviates"
