"""Helpers that run the command line in the test process, which avoids the import time of a subprocess."""

import contextlib
import io
import shlex
import sys
from types import SimpleNamespace

from pfscheck.cli import main
from pfscheck.conformance import checking, corpus
from tests.commandline import parse_strict_json
from tests.manual import ROOT

EXAMPLES = ROOT / "examples" / "implementations"
TRACES = ROOT / "examples" / "traces"


def use_few_cases(monkeypatch):
    """Reduce the cases of `check` through `monkeypatch`, for tests that do not need the whole corpus."""
    monkeypatch.setattr(corpus, "GROUPS", {name: corpus.GROUPS[name] for name in ("small-cases", "zeros")})
    monkeypatch.setitem(corpus.CASE_COUNTS, "default", 2)
    monkeypatch.setattr(checking, "GUARANTEE_GROUPS", ())
    monkeypatch.setitem(checking.EXTRA_GUARANTEE_RUN_COUNTS, "default", 2)


def run_cli(*arguments):
    """Run the command line with `arguments`, and return its status, JSON data and standard error text."""
    out = io.StringIO()
    err = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([*map(str, arguments), "--json", "-"])
    data = parse_strict_json(out.getvalue()) if out.getvalue() else None
    return SimpleNamespace(status=status, data=data, text=err.getvalue())


def get_usage_error(*arguments):
    """Assert that `arguments` give status 2, and return the one-line error message."""
    result = run_cli(*arguments)
    assert (result.status, result.data, result.text.count("\n")) == (2, None, 1), result.text
    return result.text


def format_python_command(path):
    return shlex.join([sys.executable, "-S", str(path)])
