"""An update with a mistake in it, to show what a failure looks like.

pfscheck check mistaken.py:step
"""

import numpy as np


def step(x, grad, g, s, eta, rho, R):
    y = x - eta * grad
    if s.any():
        y = y - max(g + s @ (y - x) + rho, 0) / np.linalg.norm(s) * s
    return y * (R / max(np.linalg.norm(y), R))
