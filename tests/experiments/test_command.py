"""The `pfscheck reproduce` command, on short horizons."""

import csv
import json
import os
import subprocess
import sys

import pytest

import pfscheck
from pfscheck.cli import main
from pfscheck.experiments import reproduction
from pfscheck.report.figures.directory import FIGURE_FILES, TABLE_FILES


def test_other_horizon_measured_without_verdict(capsys):
    assert main(["reproduce", "--horizon", "100", "--seeds", "2", "--json", "-"]) == 0
    out, err = capsys.readouterr()
    data = json.loads(out)
    assert {cell["verdict"] for cell in data["cells"]} == {"not-comparable"}
    assert (data["comparable"], data["leads"]) == (False, [])
    # Three noisy rows and the other 24 grid points, twice each, and the constant gradient once.
    assert [check["runs"] for check in data["theorems"]] == [55, 55, 7, 7]
    assert "no cell or statement is judged" in err


def test_spread_absent_with_one_seed():
    result = pfscheck.reproduce(seeds=1, horizon=1)
    assert result.cell("ball.regret").spread is None
    assert result.cell("adversarial.regret").measured == pytest.approx(2 * 3.541)


@pytest.mark.slow
def test_result_depends_on_seed_not_worker_count():
    serial, parallel = (pfscheck.reproduce(seeds=120, horizon=30, seed=2**70, jobs=jobs).to_json() for jobs in (1, 2))
    assert serial == parallel
    assert serial["cells"] != pfscheck.reproduce(seeds=120, horizon=30, jobs=1).to_json()["cells"]


@pytest.mark.slow
def test_output_written_with_unusable_home_directory(tmp_path):
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    command = [sys.executable, "-m", "pfscheck", "reproduce", "--horizon", "60", "--out", "a/b", "--json", "a/b/r.json"]
    process = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (process.returncode, process.stderr) == (0, "")
    out = tmp_path / "a/b"
    files = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {*FIGURE_FILES, *TABLE_FILES, "r.json", "home", "matplotlibrc"}
    assert all((out / name).read_bytes().startswith(b"\x89PNG") for name in FIGURE_FILES)
    rows = [row for name in TABLE_FILES for row in csv.DictReader((out / name).read_text().splitlines())]
    cells = json.loads((out / "r.json").read_text())["cells"]
    assert {row["id"]: float(row["measured"]) for row in rows} == {cell["id"]: cell["measured"] for cell in cells}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--seeds", "0"], "--seeds"),
        (["--horizon", "-3"], "--horizon"),
        (["--seeds", "1000000", "--out", "new/folder"], "at most 10,000"),
        (["--horizon", "1" + "0" * 30], "at most 1,000,000"),
        (["--seeds", "10000", "--horizon", "20000"], "seeds times horizon"),
        (["--out", "file"], "it is a file"),
        (["--out", "file/below"], "cannot write"),
        (["--out", "taken"], "names a directory"),
        (["--out", ""], "needs the name of a directory"),
        (["--out", "new", "--json", "new"], "names a directory"),
        (["--out", "new", "--json", f"new/{TABLE_FILES[0]}"], "another option"),
    ],
)
def test_invalid_arguments_rejected_before_simulation(arguments, cause, tmp_path, monkeypatch, capsys):
    (tmp_path / "file").write_text("kept")
    (tmp_path / "taken" / FIGURE_FILES[3]).mkdir(parents=True)
    before = set(tmp_path.rglob("*"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reproduction, "RunCache", lambda *_: pytest.fail("the work began"))
    assert main(["reproduce", *arguments]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("request_", [{"seeds": 2.5}, {"horizon": "10"}, {"seed": -1}, {"seeds": True}])
def test_python_api_rejects_invalid_counts(request_):
    with pytest.raises(pfscheck.UsageError, match="whole number"):
        pfscheck.reproduce(**request_)
