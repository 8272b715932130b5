"""How many cases, rounds and seeds the tests try. Every test runs, with all its assertions, at either size."""

import os

LARGE = bool(os.environ.get("PFSCHECK_LARGE_SAMPLES"))


def choose_sample_size(usual, large):
    return large if LARGE else usual
