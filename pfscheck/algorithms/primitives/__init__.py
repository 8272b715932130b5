"""The primitive steps of which an algorithm's program is composed, one module each."""

from pfscheck.algorithms.primitives import arithmetic, ball, norm, polyak
from pfscheck.algorithms.primitives.graph import Function, Rewrite

# What a program may call, by name.
FUNCTIONS: dict[str, Function] = {
    "norm": norm.NORM,
    "polyak": polyak.POLYAK_FUNCTION,
    "project_ball": ball.PROJECT_BALL_FUNCTION,
    "violation": polyak.VIOLATION_FUNCTION,
}
REWRITES: tuple[Rewrite, ...] = (arithmetic.cancel_subtraction, polyak.fuse_projection, polyak.fuse_length)
COQ_DEFINITIONS = (polyak.COQ_DEFINITION,)
