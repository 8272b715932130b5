"""Saved counterexamples."""

import json

import pytest

from tests.conformance.commands import EXAMPLES, get_usage_error, run_cli, use_few_cases

INCORRECT_TARGET = f"{EXAMPLES}/mistaken.py:step"
CORRECT_TARGET = f"{EXAMPLES}/one_step.py:step"


@pytest.fixture(scope="module")
def saved_failure(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "found.json"
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_few_cases(monkeypatch)
        result = run_cli("check", INCORRECT_TARGET, "--save", path, "--seed", 3)
    return result.data, path


@pytest.mark.slow
@pytest.mark.usefixtures("few_cases")
def test_saved_file_equals_result_counterexample(saved_failure):
    data, path = saved_failure
    assert json.loads(path.read_text()) == data["counterexample"]
    assert {"format": 1, "kind": "implementation", "seed": 3}.items() <= data["counterexample"].items()
    assert data["replay"] == f"pfscheck replay {path} {INCORRECT_TARGET}"
    assert run_cli("check", INCORRECT_TARGET, "--save", path, "--seed", 3).data == data
    assert [run_cli("replay", path, target).status for target in (INCORRECT_TARGET, CORRECT_TARGET)] == [1, 0]


def test_invalid_files_rejected(saved_failure, tmp_path):
    data, path = saved_failure
    assert f"found with {INCORRECT_TARGET}" in get_usage_error("replay", path)
    saved = data["counterexample"]
    corrupt_files = {
        "not JSON": "{",
        'no "format"': "[]",
        "upgrade": json.dumps(saved | {"format": 2}),
        "no counterexample": json.dumps(data | {"counterexample": None}),
        "unknown kind": json.dumps(saved | {"kind": "poem"}),
        "lacks the field": json.dumps(saved | {"case": {}}),
        "malformed": json.dumps(saved | {"earlier": 3}),
        "unknown dtype": json.dumps(saved | {"dtype": 3}),
    }
    path = tmp_path / "damaged.json"
    for message, text in corrupt_files.items():
        path.write_text(text)
        assert message in get_usage_error("replay", path, CORRECT_TARGET)
