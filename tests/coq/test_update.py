"""Coq accepts the paper's program as the update of Model.v, and no other."""

import pytest

from pfscheck.algorithms.program import PAPER_UPDATE, Program
from pfscheck.proofs.coq.update import render_update_module

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("old", "new", "is_accepted"),
    [("y - p", "y - p", True), ("y - p", "y - 1.5*p", False), ("(y, x)", "(x, x)", False)],
)
def test_only_the_papers_program_is_accepted(old, new, is_accepted, compile_source):
    process = compile_source(render_update_module(Program(PAPER_UPDATE.text.replace(old, new))))
    assert (process.returncode == 0) == is_accepted, process.stderr
