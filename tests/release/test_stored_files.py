"""Files that a release wrote open, with the same result, in every later one.

Each directory in stored/ is named after the release that wrote its files. Never regenerate them.
"""

import dataclasses
import json

import numpy as np
import pytest

import pfscheck
from pfscheck.storage.families import SCHEMAS
from tests.commandline import run_for_json
from tests.manual import ROOT

STORED = ROOT / "tests" / "release" / "stored"
IMPLEMENTATIONS = ROOT / "examples" / "implementations"
FAMILIES = json.loads((STORED / "0.1.0" / "families.json").read_text())
COUNTEREXAMPLE_PATHS = sorted(path for path in STORED.glob("*/*.json") if path.name != "families.json")


@pytest.mark.parametrize("path", COUNTEREXAMPLE_PATHS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_counterexample_replays_with_same_values(path):
    document = json.loads(path.read_text())
    expected = document.get("counterexample", document)
    target = [str(IMPLEMENTATIONS / expected["target"].rpartition("/")[2])] if "target" in expected else []
    status, result = run_for_json(["replay", str(path), *target])
    actual = result["counterexample"]
    assert status == 1
    for field in {"kind", "round", "algorithm", "inequality", "given"} & expected.keys():
        assert actual[field] == expected[field]
    for field in {"left", "right", "got", "expected"} & expected.keys():
        assert actual[field] == pytest.approx(expected[field], rel=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
def test_stored_family_round_trips(family, tmp_path):
    expected = FAMILIES[family]
    (tmp_path / "case.json").write_text(json.dumps(expected))
    status, result = run_for_json(["replay", str(tmp_path / "case.json")])
    actual = result["counterexample"]
    assert status == 1
    assert np.allclose(actual["iterates"], expected["iterates"], rtol=1e-12, atol=1e-15)
    for field in ("constraint", "costs", "x1", "params"):
        assert actual["case"][field] == expected["case"][field]


def test_stored_claims_file_has_expected_verdicts():
    result = pfscheck.audit(claims=STORED / "0.2.0" / "claims.toml", profile="quick", jobs=1)
    assert (result["steps-rise"].verdict, result.exit_status) == ("refuted", 0)


def test_every_built_in_family_has_a_schema_with_all_its_fields():
    classes = [getattr(pfscheck.problems, name) for name in pfscheck.problems.__all__]
    families = {cls for cls in classes if dataclasses.is_dataclass(cls)} - {pfscheck.Problem}
    assert families == SCHEMAS.keys()
    for family, schema in SCHEMAS.items():
        assert {field.name for field in dataclasses.fields(family)} == set(schema.__struct_fields__)


@pytest.mark.parametrize(
    ("inequality", "read_as", "expected_right_side"),
    [("dist_next <= T^1/4", None, 0.25), (r"\dist(x_{t+1}, \calX_\rho) \le \rho \quad (0)", "dist_next <= rho*0", 0)],
)
def test_formula_that_is_now_ambiguous_replays_as_release_read_it(inequality, read_as, expected_right_side, tmp_path):
    document = json.loads((STORED / "0.1.0" / "inequality.json").read_text())
    (tmp_path / "case.json").write_text(json.dumps(document | {"inequality": inequality, "read_as": read_as}))
    with pytest.raises(pfscheck.UsageError):
        pfscheck.falsify(inequality)
    status, result = run_for_json(["replay", str(tmp_path / "case.json")])
    assert (status, result["counterexample"]["right"]) == (1, expected_right_side)
