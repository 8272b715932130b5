"""The command and its saved files."""

import json
from pathlib import Path

import pytest

from pfscheck.cli import main

STORED = Path(__file__).parents[1] / "release" / "stored" / "0.1.0" / "inequality-on-a-box.json"


def test_leading_minus_sign_is_not_parsed_as_option(capsys):
    assert main(["falsify", "-rho >= 0", "--given", "-T <= -2", "--json", "-"]) == 1
    data = json.loads(capsys.readouterr().out)
    assert (data["inequality"], data["counterexample"]["case"]["T"]) == ("-rho >= 0", 2)


def test_invalid_text_gives_status_2_and_one_line(capsys):
    assert main(["falsify", "eta <= 1", "--algorithm", "ada"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_format_1_file_replays(capsys):
    assert main(["replay", str(STORED)]) == 1
    assert "left side = 0.5, right side = 0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "to_case", "status"),
    [
        ({"exact": False, "left": 0, "lines": []}, {}, 1),
        ({"inequality": "dist_next <= dist_t + 1"}, {}, 0),
        ({"given": ["rho > 0"]}, {}, 0),
        ({}, {"params": {"eta": 0.25}}, 0),
        ({"inequality": "1/dist_t <= 0"}, {}, 3),
        ({}, {"sigma": 1}, 2),
        ({}, {"x1": [5, 5]}, 2),
        ({"algorithm": "ada"}, {}, 2),
        ({"inequality": 7}, {}, 2),
        ({"given": None}, {}, 2),
        ({"format": 2}, {}, 2),
    ],
)
def test_replay_ignores_stored_verdict(tmp_path, changes, to_case, status):
    saved = json.loads(STORED.read_text(encoding="utf-8")) | changes
    saved["case"] |= to_case
    (file := tmp_path / "edited.json").write_text(json.dumps(saved), encoding="utf-8")
    assert main(["replay", str(file)]) == status
