"""Status 0 means proved, unless a file of claims asks for less."""

import pytest

import pfscheck
from pfscheck.proofs.kernel import ProofError
from tests.commandline import run_for_json

pytestmark = pytest.mark.usefixtures("brief_search")
TRUE_CLAIM = "G_T <= G_f**2*T"
# False in one dimension, which the search does not sample.
SURVIVING_FALSE_CLAIM = "abs(d*d - 271*d - 1) >= 2"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "verdict", "proved", "expected_status"),
    [(TRUE_CLAIM, "survived", True, 0), (SURVIVING_FALSE_CLAIM, "survived", False, 3), ("T <= 2", "refuted", False, 1)],
)
def test_falsify_status(claim, verdict, proved, expected_status):
    status, result = run_for_json(["falsify", claim, "--profile", "quick", "--cases", "300", "-j", "1"])
    assert (result["verdict"], result["proved"], status) == (verdict, proved, expected_status)


@pytest.mark.slow
@pytest.mark.parametrize(("expect", "expected_status"), [("", 3), ('expect = "tested"', 0), ('expect = "proved"', 1)])
def test_status_of_claim_without_proof(expect, expected_status, tmp_path, monkeypatch):
    monkeypatch.setattr("pfscheck.commands.prove.verdict.attempt_proof", lambda *_, **__: ProofError("no proof"))
    path = tmp_path / "claims.toml"
    path.write_text(f'[[claim]]\nid = "bound"\nsays = "{TRUE_CLAIM}"\n{expect}')
    result = pfscheck.audit(claims=path, profile="quick", cases=300, jobs=1)
    assert (result["bound"].verdict, result.exit_status) == ("tested", expected_status)
