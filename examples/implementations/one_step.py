"""The first shape: one update of OGD-PFS.

pfscheck check one_step.py:step
"""

import numpy as np


def step(x, grad, g, s, eta, rho, R):
    y = x - eta * grad
    violation = g + s @ (y - x) + rho
    if violation > 0 and s @ s > 0:
        y = y - violation / (s @ s) * s
    length = np.linalg.norm(y)
    return y if length <= R else y * (R / length)
