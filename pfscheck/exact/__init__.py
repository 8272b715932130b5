"""A second implementation, on rationals and rigorous balls, that decides whether a case is a counterexample.

Floating point may propose a point or a multiplier here. It never decides anything.
"""

from pfscheck.exact.confirmation import Confirmation, confirm_case

__all__ = ["Confirmation", "confirm_case"]
