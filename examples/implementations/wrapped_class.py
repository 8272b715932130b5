"""A class with an interface of its own, and the few lines that present it to pfscheck.

pfscheck check wrapped_class.py:run --algorithm ada
"""

import numpy as np


class AdaptiveLearner:
    def __init__(self, start, radius, scale, regulariser, margin):
        self.point = np.array(start)
        self.radius, self.scale, self.total, self.margin = radius, scale, regulariser, margin

    def observe(self, gradient, value, normal):
        move = -self.scale / np.sqrt(self.total) * gradient
        self.total += gradient @ gradient
        if normal @ normal > 1e-12:
            move -= max(value + normal @ move + self.margin, 0) / (normal @ normal) * normal
        self.point += move
        self.point /= max(np.linalg.norm(self.point) / self.radius, 1)


def run(problem, params):
    learner = AdaptiveLearner(problem.x1, problem.R, params.c, params.eps0, params.rho)
    played = []
    for f in problem.costs:
        x = learner.point.copy()
        played.append(x)
        learner.observe(f.grad(x), problem.constraint(x), problem.constraint.subgrad(x))
    return played
