import pytest

from pfscheck.conformance import corpus, shrinking


@pytest.fixture
def without_long_runs(monkeypatch):
    """Remove the long and the wide runs, which are most of the corpus, for errors that appear at any size."""
    groups = {name: group for name, group in corpus.GROUPS.items() if name not in ("long-runs", "large-dimensions")}
    monkeypatch.setattr(corpus, "GROUPS", groups)
    monkeypatch.setitem(corpus.CASE_COUNTS, "quick", 2)


@pytest.fixture
def without_shrinking(monkeypatch):
    """Disable shrinking, which restarts the implementation repeatedly, for tests of failure reports."""
    monkeypatch.setattr(shrinking, "MAX_RESTART_COUNT", -1)
