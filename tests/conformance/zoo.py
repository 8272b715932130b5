"""Correct and incorrect implementations, independent of the package. Each is a set of edits to one loop."""

import textwrap

RUN = """
import math
import numpy as np
from numpy.linalg import norm

def run(problem, params):
    x, R, rho = problem.x1.copy(), problem.R, params.rho
    S = params.eps0
    xs = [x]
    for t, f in enumerate(problem.costs, 1):
        grad = f.grad(x)
        eta = params.eta or params.c / math.sqrt(S)
        y = x - eta * grad
        g, s = problem.constraint(x), problem.constraint.subgrad(x)
        v = g + s @ (y - x) + rho
        if s @ s > 0:
            y = y - max(v, 0) / (s @ s) * s
        x = y * R / norm(y) if norm(y) > R else y
        S = S + grad @ grad if params.c else S
        xs.append(x)
    return xs
"""
ETA = "params.c / math.sqrt(S)"
SUM = "S + grad @ grad"
ORACLE = "problem.constraint(x), problem.constraint.subgrad(x)"
VIOLATION = "g + s @ (y - x) + rho"
GUARD = "if s @ s > 0:"
POLYAK = "max(v, 0) / (s @ s) * s"
PROJECTION = "y * R / norm(y) if norm(y) > R else y"
AT_Y = "problem.constraint(y), problem.constraint.subgrad(y)"
FLOAT32_EDITS = {
    "problem.x1.copy(), problem.R, params.rho": "np.float32(problem.x1), np.float32(problem.R), np.float32(params.rho)",
    "S = params.eps0": "S = np.float32(params.eps0 or 0)",
    "f.grad(x)": "np.float32(f.grad(x))",
    ORACLE: "np.float32(problem.constraint(x)), np.float32(problem.constraint.subgrad(x))",
}
TENSOR = """
class Tensor:
    def __init__(self, values, tracked=True):
        self.values, self.tracked, self.shape = values, tracked, values.shape
    def __array__(self, dtype=None, copy=None):
        if self.tracked:
            raise RuntimeError("detach it first")
        return self.values
    def detach(self):
        return Tensor(self.values, False)

def run"""
GRAD = "grad = f.grad(x)"
STATE = {"xs = [x]": "xs, m = [x], 0"}
HALVES = "np.concatenate([{} for b in np.split(np.arange(len(x)), [len(x) // 2]) if len(b)])"
NOISE = "x = x + (v > 0) * 1e-7 * np.sin(1e5 * x + t) * np.cos(1e3 * g); S = S +"

# name: (algorithm, edits)
CORRECT = {
    "plain": ("ogd", {}),
    "adaptive": ("ada", {}),
    "current": ("ada-current", {ETA: "params.c / math.sqrt(S + grad @ grad)"}),
    "half-space": ("ogd", {VIOLATION: "s @ y - (s @ x - g - rho)"}),
    "unit normal": ("ada", {POLYAK: "max(v / norm(s), 0) * (s / norm(s))", PROJECTION: "y / max(1, norm(y) / R)"}),
    "squared norms": ("ada", {SUM: "S + norm(grad) ** 2", ETA: "math.sqrt(params.c**2 / S)"}),
    "lists": ("ogd", {"xs.append(x)": "xs.append(x.tolist())", "f.grad(x)": "f.grad(list(x))"}),
    "T iterates": ("ada", {"return xs": "return np.array(xs[:-1])"}),
    "generator of one buffer": (
        "ogd",
        {"xs = [x]": "yield x", "x = y * R": "x[:] = y * R", "xs.append(x)": "yield x", "return xs": "return"},
    ),
    "in place": (
        "ogd",
        {"problem.x1.copy()": "problem.x1", "y = x - eta * grad": "grad *= eta; y = x - grad"}
        | {"xs = [x]": "xs = [x.copy()]", "x = y * R": "s *= 0; x[:] = y * R", "append(x)": "append(x.copy())"},
    ),
    "guard": ("ogd", {GUARD: "if s @ s > 1e-12:"}),
    "guard 1e-8": ("ada", {GUARD: "if s @ s > 1e-8:"}),
    "padded divisors": (
        "ada",
        {GUARD: "if True:", "/ (s @ s)": "/ (s @ s + 1e-12)", PROJECTION: "y * min(1, R / (norm(y) + 1e-12))"},
    ),
    "thresholds": ("ogd", {GUARD: "if v > 1e-10:", "norm(y) > R": "norm(y) > R + 1e-10"}),
    "columns": ("ada", {"xs.append(x)": "xs.append(x[:, None])", "f.grad(x)": "f.grad(x[None])"}),
    "weight matrices": ("ogd", {"xs.append(x)": "xs.append(x.reshape(2 - len(x) % 2, -1))"}),
    "one column a round": ("ogd", {"return xs": "return np.array(xs).T"}),
    "tensors": ("ogd", {"def run": TENSOR, "append(x)": "append(Tensor(x))", "f.grad(x)": "f.grad(Tensor(x))"}),
    "one tensor": ("ada", {"def run": TENSOR, "return xs": "return Tensor(np.array(xs))"}),
    "long double": ("ada", {"problem.x1.copy()": "problem.x1.astype(np.longdouble)"}),
}

# name: (algorithm, expected mistake ids, edits)
KNOWN_MISTAKES = {
    "Polyak at y": ("ogd", "queried-at-y", {ORACLE: AT_Y, VIOLATION: "g + rho"}),
    "oracle at y": ("ada", "queried-at-y", {ORACLE: AT_Y}),
    "0/0": ("ogd", "zero-subgradient", {GUARD: "if True:"}),
    "0/0 raised": ("ada", "zero-subgradient", {GUARD: "if True:", POLYAK: "max(float(v), 0) / float(s @ s) * s"}),
    "idle at a zero gradient": ("ogd", "stays-at-zero-gradient", {GUARD: "if s @ s > 0 and grad.any():"}),
    "no positive part": ("ogd", "no-positive-part", {"max(v, 0)": "v"}),
    "rho dropped": ("ogd", "rho-dropped", {" + rho": ""}),
    "rho subtracted": ("ada", "rho-sign", {" + rho": " - rho"}),
    "norm": ("ogd", "norm-not-squared", {"/ (s @ s)": "/ norm(s)"}),
    "s normalised": ("ogd", "s-normalised", {"v = g": "s = s / (norm(s) or 1); v = g"}),
    "ascent": ("ogd", "gradient-sign", {"x - eta": "x + eta"}),
    "no projection": ("ogd", "no-projection", {PROJECTION: "y"}),
    "sphere": ("ogd", "always-to-sphere", {PROJECTION: "y * R / norm(y)"}),
    "sphere, guarded": ("ada", "always-to-sphere", {"norm(y) > R": "norm(y) > 0"}),
    "norm > 1": ("ogd", "norm-compared-with-1", {"norm(y) > R": "norm(y) > 1"}),
    "unit ball": ("ogd", "norm-compared-with-1", {PROJECTION: "y / max(1, norm(y))"}),
    "outside": ("ada", "eps0-outside-root", {"S = params.eps0": "S = 0", "math.sqrt(S)": "(S**0.5 + params.eps0)"}),
    "eps0 each round": ("ada", "eps0-each-round", {SUM: SUM + " + params.eps0"}),
    "eps0 replaced": ("ada", "eps0-ignored", {"S = params.eps0": "S = 1e-8"}),
    "eps0 absent": ("ada", "eps0-ignored", {"S = params.eps0": "S = 0"}),
    "current gradient": ("ada", "current-gradient", {ETA: "params.c / math.sqrt(S + grad @ grad)"}),
    "past gradients": ("ada-current", "past-gradients-only", {}),
    "steps accumulated": ("ada", "step-accumulated", {SUM: "S + (eta * grad) @ (eta * grad)"}),
    "first skipped": ("ada", "first-gradient-skipped", {SUM: "S + (t > 1) * grad @ grad"}),
    "diagonal": ("ada", "per-coordinate", {SUM: "S + grad**2", "math.sqrt(S)": "np.sqrt(S)"}),
    "diagonal, current": ("ada", "per-coordinate current-gradient",
                          {SUM: "S + grad**2", "math.sqrt(S)": "np.sqrt(S + grad**2)"}),
    "a library's AdaGrad": ("ada", "per-coordinate current-gradient eps0-outside-root",
                            {"S = params.eps0": "S = 0", SUM: "S + grad**2",
                             "math.sqrt(S)": "(np.sqrt(S + grad**2) + params.eps0)"}),
    "current, no eps0": ("ada", "current-gradient eps0-ignored",
                         {"S = params.eps0": "S = 1e-8", "math.sqrt(S)": "math.sqrt(S + grad @ grad)"}),
    "one array": ("ogd", "same-array", {"x = y * R": "x[:] = y * R"}),
    "one array, stacked": ("ada", "same-array", {"x = y * R": "x[:] = y * R", "return xs": "return np.array(xs)"}),
    "overwritten": ("ogd", "same-array", {"xs.append(x)": "x = xs[-1] if t % 2 else x * 1; x[:] = z; xs.append(x)",
                                          "x = y * R": "z = y * R"}),
    "x_1 left out": ("ogd", "x1-omitted", {"xs = [x]": "xs = []"}),
    "x_1 twice": ("ada", "x1-repeated", {"xs.append(x)": "pass", "grad = f.grad": "xs.append(x); grad = f.grad"}),
    "last point twice": ("ogd", "other-points-returned", {"return xs": "return xs[:-1] + xs[-2:-1]"}),
    "float32": ("ogd", "float32", FLOAT32_EDITS),
    "float32 results": ("ada", "float32", {"xs.append(x)": "xs.append(np.float32(x))"}),
    "float32 gradients": ("ogd", "float32", {"f.grad(x)": "np.float32(f.grad(x))"}),
    "rounded": ("ogd", "few-digits", {"xs.append(x)": "xs.append(x.round(6))"}),
    "a millionth in eta": ("ogd", "step-size-factor", {"x - eta": "x - 1.000001 * eta"}),
    "a millionth in the Polyak step": ("ada", "polyak-factor", {"max(v, 0)": "0.999999 * max(v, 0)"}),
    "a millionth in the result": ("ogd", "result-factor", {"S = S +": "x = x * (1 + 1e-6); S = S +"}),
    "a millionth in R": ("ogd", "radius-factor", {"problem.R,": "problem.R * 1.000001,"}),
    "a millionth in rho": ("ogd", "rho-factor", {" + rho": " + rho * 1.000001"}),
    "padded too much": ("ogd", "padded-denominator", {"/ (s @ s)": "/ (s @ s + 1e-8)"}),
    "wide guard": ("ogd", "wide-guard", {GUARD: "if s @ s > 1e-3:"}),
    "both published faults": ("ogd", "queried-at-y zero-subgradient", {ORACLE: AT_Y, GUARD: "if True:"}),
    "two faults": ("ada", "rho-dropped no-projection", {" + rho": "", PROJECTION: "y"}),
    "a fault in float32": ("ogd", "rho-dropped float32", FLOAT32_EDITS | {" + rho": ""}),
}  # fmt: skip

# Machine-learning idioms. name: (algorithm, expected mistake ids, substring of the diagnosis, edits)
MACHINE_LEARNING_MISTAKES = {
    "weight decay": ("ogd", "weight-decay", " 0.01 times", {GRAD: GRAD + " + 0.01 * x"}),
    "weight decay in the sum": ("ada", "weight-decay", " 0.0005 times", {GRAD: GRAD + " + 5e-4 * x"}),
    "decoupled decay": ("ada", "weight-decay", " 0.03 times", {"y = x - eta": "y = x * (1 - 0.03 * eta) - eta"}),
    "shrinking": ("ogd", "weight-decay", " 0.001 times", {"y = x - eta": "y = 0.999 * x - eta"}),
    "momentum": ("ogd", "momentum", " 0.9:", STATE | {GRAD: "grad = m = 0.9 * m + f.grad(x)"}),
    "both": ("ogd", "weight-decay momentum", "0.0005", STATE | {GRAD: "grad = m = 0.9 * m + f.grad(x) + 5e-4 * x"}),
    "average": ("ada", "momentum", " 0.99:", STATE | {GRAD: "grad = m = 0.99 * m + 0.01 * f.grad(x)"}),
    "Nesterov": ("ogd", "momentum", "Nesterov momentum of 0.8",
                 STATE | {GRAD: "m = 0.8 * m + f.grad(x); grad = f.grad(x) + 0.8 * m"}),
    "heavy ball": ("ada", "momentum", " 0.5:", {"x - eta * grad": "x - eta * grad + 0.5 * (x - xs[max(t - 2, 0)])"}),
    "never cleared": ("ada", "gradients-not-cleared", "zero_grad", STATE | {GRAD: "grad = m = m + f.grad(x)"}),
    "clipped entries": ("ogd", "gradient-clipped", "±100", {"f.grad(x)": "np.clip(f.grad(x), -100, 100)"}),
    "clipped norm": ("ada", "gradient-clipped", "norm 5", {GRAD: GRAD + "; grad *= 5 / max(norm(grad), 5)"}),
    "a library's clipping": ("ogd", "gradient-clipped", "norm 1",
                             {GRAD: GRAD + "; grad *= min(1 / (norm(grad) + 1e-6), 1)"}),
    "clipped step": ("ogd", "step-clipped", "length 2", {"x - eta": "x - 2 / max(eta * norm(grad), 2) * eta"}),
    "blocks in the projection": ("ogd", "blockwise-norms", "two halves",
                                 {PROJECTION: HALVES.format("y[b] * R / max(norm(y[b]), R)")}),
    "blocks in the Polyak step": ("ada", "blockwise-norms", "s·(y - x)", {POLYAK: HALVES.format(
        "max(g + s[b] @ (y - x)[b] + rho, 0) / (s[b] @ s[b] or 1) * s[b]")}),
    "padded norm": ("ogd", "padded-denominator", "1e-08 is added to ‖s‖,", {"/ (s @ s)": "/ (norm(s) + 1e-8) ** 2"}),
    "floor under the divisor": ("ogd", "padded-denominator", "least 0.001", {"/ (s @ s)": "/ max(s @ s, 1e-3)"}),
    "padded projection": ("ogd", "padded-projection", "1e-06", {PROJECTION: "y * min(1, R / (norm(y) + 1e-6))"}),
    "padded behind a test": ("ada", "padded-projection", "1e-08", {"y * R / norm(y)": "y * R / (norm(y) + 1e-8)"}),
    "padded root": ("ada", "padded-step-size", "1e-08", {"math.sqrt(S)": "(math.sqrt(S) + 1e-8)"}),
    "sum starts higher": ("ada", "sum-starts-elsewhere", "eps0 + 1,", {"S = params.eps0": "S = params.eps0 + 1"}),
    "sum starts at 0.3": ("ada", "sum-starts-elsewhere", "at 0.3,", {"S = params.eps0": "S = 0.3"}),
    "gate at y": ("ogd", "queried-at-y only-when-infeasible", "y_t",
                  {ORACLE: AT_Y, VIOLATION: "g + rho", GUARD: "if g > 0:"}),
    "gate at x": ("ada", "queried-at-y only-when-infeasible", "g(x_t) > 0",
                  {ORACLE: AT_Y, GUARD: "if problem.constraint(x) > 0 and s.any():"}),
    "gate, no positive part": ("ogd", "queried-at-y only-when-infeasible no-positive-part", "y_t",
                               {ORACLE: AT_Y, GUARD: "if g > 0:", "max(v, 0)": "v"}),
    "solver": ("ogd", "solver-tolerance", "solver's size", {"S = S +": NOISE}),
}  # fmt: skip

# Errors that no known mistake describes. name: (algorithm, edits)
UNKNOWN_MISTAKES = {
    "late": ("ogd", {"x - eta": "x - (1.01 if t > 1024 else 1) * eta"}),
    "late projection": ("ada", {"norm(y) > R": "norm(y) > R and t < 2000"}),
    "d = 37": ("ogd", {"max(v, 0)": "max(v, 0) * (len(x) != 37)"}),
    "rho dropped in high dimensions": ("ogd", {" + rho": " + rho * (len(x) < 20)"}),
    "clipped on one side": ("ogd", {"f.grad(x)": "np.minimum(f.grad(x), 100)"}),
    "capped step size": ("ogd", {"x - eta": "x - min(eta, 500)"}),
    "tiny gradients ignored": ("ogd", {"x - eta": "x - (norm(grad) > 2e-3) * eta"}),
    "skipped deep inside": ("ogd", {GUARD: "if s @ s > 0 and g >= -10 * rho - 100:"}),
    "s kept where it is zero": ("ogd", STATE | {"v = g": "m = s = s if s.any() else m + s; v = g"}),
    "projected twice": ("ogd", {"v = g": "y = y * min(1, R / (norm(y) or 1)); v = g"}),
    "coarse threshold": ("ogd", {GUARD: "if v > 1e-6:"}),
    "slack ball": ("ogd", {"norm(y) > R": "norm(y) > R * 1.00001"}),
    "a millionth in one coordinate": ("ogd", {"g, s = ": "y[-1] -= 1e-6 * eta * grad[-1]; g, s = "}),
    "forgetting": ("ada", {SUM: "0.9999 * S + grad @ grad"}),
    "gradient at the start": ("ogd", {"f.grad(x)": "f.grad(problem.x1)"}),
    "starts at the origin": ("ogd", {"problem.x1.copy()": "0 * problem.x1"}),
    "NaN at a zero gradient": ("ogd", {"x - eta * grad": "x - eta * norm(grad) * (grad / norm(grad))"}),
    "always NaN": ("ada", {"xs.append(x)": "xs.append(x * np.nan)"}),
}


def apply_edits(edits):
    text = RUN
    for old, new in edits.items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def write_source(directory, text, name="impl.py"):
    path = directory / name
    path.write_text(textwrap.dedent(text))
    return path


def build_function(directory, edits):
    import runpy

    return runpy.run_path(str(write_source(directory, apply_edits(edits))))["run"]
