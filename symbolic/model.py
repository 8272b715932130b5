"""A numerical interpretation of the proofs' symbols, from one run of the reference implementation."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq
from sympy import Rational

from pfscheck import Case, Params, Problem, problems
from pfscheck.evaluation.observation import Observation
from pfscheck.oracles.optimum import minimize_total_cost
from pfscheck.oracles.sublevel import SublevelSet
from pfscheck.problems.level import find_level_crossings
from pfscheck.proofs.definitions import SUMMANDS
from pfscheck.proofs.kernel import Compare, Vector, Whole
from tests.samples import choose_sample_size

# Absolute error allowed in a conclusion, on problems of unit scale.
TOLERANCE = 1e-6
# Absolute error allowed in a premise.
PREMISE_TOLERANCE = 1e-12
# The least gap of a strict premise. With a smaller one, rounding could decide the conclusion.
MIN_STRICT_GAP = 1e-3
# Random instances of a premise that is itself a rule.
NESTED_TRIAL_COUNT = 10
# Seeded models for each algorithm: two for each constraint.
MODEL_COUNT = 12
CONSTRAINTS = [
    problems.Ball([0.25, 0], 1),
    problems.Box([0, 0.25, 0], 0.75),
    problems.Diamond([0, 0], 1.5),
    problems.Ellipsoid([0, 0], [[2, 1], [1, 3]]),
    problems.Polytope([[1, 1], [-1, 0], [0, -1]], [1, 1, 1]),
    problems.FlatBottom(problems.Ball([0], 1), 0.5),
]


def sample_case(seed, algorithm):
    """Return a case for `algorithm` from `seed`, of unit scale, with every cost type. `FlatBottom` gives s_1 = 0."""
    rng = np.random.default_rng(seed)
    g = CONSTRAINTS[seed % len(CONSTRAINTS)]
    d = len(g.interior_point())
    cost_types = [
        problems.Linear,
        problems.Quadratic,
        problems.Linear,
        problems.Logistic,
        problems.Hinge,
        problems.Linear,
    ]
    start = rng.uniform(-1.5, 1.5, d) if d > 1 else np.zeros(1)
    problem = Problem(g, [cost_type(rng.standard_normal(d)) for cost_type in cost_types], start, R=3)
    rho = problem.epsilon * rng.choice([0, 0.5, 1])
    steps = {"eta": rng.uniform(0.1, 3)} if algorithm == "ogd" else {"c": rng.uniform(0.1, 3), "eps0": 0.7}
    return Case(problem, Params(rho=rho, algorithm=algorithm, **steps))


class Model:
    """The values of the symbols and functions on `case`. `seed` determines the random instances of rules."""

    def __init__(self, case, seed=0):
        self.observation = Observation(case)
        self.rng = np.random.default_rng(seed)
        self.problem = case.problem
        self.run = case.trajectory
        self.g = case.problem.constraint
        d = self.problem.d
        interior_point = self.g.interior_point()
        directions = np.vstack([np.eye(d), -np.eye(d), self.rng.standard_normal((60, d))])
        self._offsets = np.vstack([directions, directions / 30])
        w = self.rng.standard_normal(d)
        self.constants = {
            **{
                name: getattr(self.problem, name)
                for name in ("R", "G_f", "G_g", "sigma", "epsilon", "gamma", "xi", "T", "d")
            },
            **case.params.get_values(),
            "e_1": np.eye(d)[0],
            "w_0": find_level_crossings(self.g, interior_point, np.ones((1, d)), -self.problem.epsilon)[0],
            "w": w,
            "s_w": self.g.subgrad(w),
            "r": self.g.radius(),
            "slope": self.run.grad[0],
        }
        self._project_cached = cache(
            lambda level, z: SublevelSet(self.g, -level).compute_distances(np.array([z])).point[0]
        )
        self._functions = self._build_problem_functions() | self._build_run_functions()

    def _is_subgradient(self, z, a):
        other_points = np.vstack([z + self._offsets, self.g.interior_point()])
        gaps = self.g.values(other_points) - self.g(z) - (other_points - z) @ a
        return float((gaps >= -1e-4 * np.linalg.norm(other_points - z, axis=1)).all())

    def _project_onto_sublevel(self, level, z):
        return self._project_cached(level, tuple(z))

    def _estimate_kappa(self, level, z):
        """Return kappa at `level` and `z`, by differencing the distance, whose derivative is 1/‖subgradient‖."""
        near, far = (np.linalg.norm(z - self._project_onto_sublevel(level + shift, z)) for shift in (1e-6, -1e-6))
        return 2e-6 / (far - near) / ((near + far) / 2)

    def _project_onto_half_space(self, a, level, z):
        return z - np.linalg.pinv(a[None])[:, 0] * max(a @ z - level, 0)

    def _build_problem_functions(self):
        g = self.g
        costs = self.problem.costs
        R = self.problem.R
        return {
            "dot": lambda a, b: a @ b,
            "inv": lambda b: 1 / b,
            "root": math.sqrt,
            "radical": lambda q, e: e ** (1 / q),
            "maximum": max,
            "exp": math.exp,
            "log": math.log,
            "power": pow,
            "g": g,
            "f": lambda t, u: costs[int(t) - 1](u),
            "grad_f": lambda t, u: costs[int(t) - 1].grad(u),
            "F": lambda t, u: sum(cost(u) for cost in costs[: int(t)]),
            "best": cache(lambda t: minimize_total_cost(SublevelSet(g), costs[: int(t)]).point),
            "subdifferential": self._is_subgradient,
            "subgradient": g.subgrad,
            "lower": lambda z: min([g.interior_point(), *(z + self._offsets)], key=g),
            "clip": lambda z: z * R / max(np.linalg.norm(z), R),
            "project": self._project_onto_sublevel,
            "project_half": self._project_onto_half_space,
            "kappa": self._estimate_kappa,
            "theta": lambda a, b, level: brentq(lambda fraction: g(a + fraction * (b - a)) - level, 0, 1, xtol=1e-14),
            "pull": lambda a, e: max(e, 0) / (a @ a) if a.any() else 0.0,
            "dist": lambda z: float(self.observation.batches[0].shrunk.compute_distances(z[None]).high[0]),
        }

    def _build_run_functions(self):
        run = self.run
        active = np.maximum(self.run.violation, 0)
        last_step_length = run.eta[-1] * np.linalg.norm(run.grad[-1])
        last_drift = math.sqrt(self.problem.gamma) * self.observation("drift_t")[-1] + last_step_length
        by_round = {"x": run.x, "s": run.s, "eta": run.eta, "violation": run.violation, "delta": run.delta}
        by_round["drift"] = np.r_[self.observation("drift_t"), last_drift]
        totals = {
            "G": run.G,
            "P": run.P,
            "W": run.W,
            "loss": np.cumsum(self.observation.batches[0].losses),
            "g_sum": np.cumsum(run.g),
        }
        totals |= {"A": run.P, "V": np.cumsum(active**2), "B": np.cumsum(run.eta * (run.grad**2).sum(axis=1))}
        totals["M"] = np.maximum.accumulate(np.linalg.norm(run.grad, axis=1))
        by_round["eta_before"] = np.r_[run.eta[0], run.eta]
        functions = {name: lambda t, values=values: values[int(t) - 1] for name, values in by_round.items()}
        return functions | {name: lambda t, sums=sums: np.r_[0, sums][int(t)] for name, sums in totals.items()}

    def evaluate_term(self, term, values):
        """Return the numerical value of `term`, where `values` maps variable names to values."""
        if term.is_Rational:
            return float(term)
        if term.is_Symbol:
            return values[term.name] if term.name in values else self.constants[term.name]
        arguments = [self.evaluate_term(argument, values) for argument in term.args]
        if term.is_Function and term.name not in self._functions:
            return sum(
                self.evaluate_term(SUMMANDS[term.func], values | {"t": t}) for t in range(1, int(arguments[0]) + 1)
            )
        if term.is_Function:
            vectors = [sort == "vector" for sort in term.sorts[0]]
            arguments = [
                operand + np.zeros(self.problem.d) if is_vector else operand
                for operand, is_vector in zip(arguments, vectors, strict=True)
            ]
            return self._functions[term.name](*arguments)
        if term.is_Add:
            return sum(arguments)
        return math.prod(arguments) if term.is_Mul else arguments[0] ** arguments[1]

    def _draw_value(self, variable, values):
        rng = self.rng
        d = self.problem.d
        if isinstance(variable, Whole):
            return int(rng.integers(1, self.problem.T + 1))
        if not isinstance(variable, Vector):
            return rng.uniform(-self.problem.epsilon, 0.5) if variable.name == "level" else rng.uniform(-1, 2)
        options = [rng.standard_normal(d) * scale for scale in (0, 0.3, 1, 3)]
        if variable.name == "a" and "z" in values:
            options += [self.g.subgrad(values["z"])] * 3
        else:
            options.append(self.constants["w_0"])
        return options[rng.integers(len(options))]

    def _is_true(self, statement, values, tolerance):
        if not isinstance(statement, Compare):
            return all(self.run_trials(statement, NESTED_TRIAL_COUNT, values))
        gap = self.evaluate_term(statement.gap, values)
        if statement.op == "<":
            return gap > 0
        return abs(gap) <= tolerance if statement.op == "==" else gap >= -tolerance

    def run_trials(self, statement, count, outer=None):
        """Yield whether `statement` holds at each of `count` random instances that satisfies its premises."""
        if isinstance(statement, Compare):
            yield self._is_true(statement, {}, TOLERANCE)
            return
        for _ in range(count):
            values = dict(outer or {})
            for variable in statement.variables:
                values[variable.name] = self._draw_value(variable, values)
            if all(
                self._is_true(premise, values, PREMISE_TOLERANCE) and self._has_margin(premise, values)
                for premise in statement.premises
            ):
                yield self._is_true(statement.conclusion, values, TOLERANCE)

    def _has_margin(self, premise, values):
        """Return whether `premise`, if strict, holds at `values` by more than rounding error."""
        return (
            not isinstance(premise, Compare)
            or premise.op != "<"
            or self.evaluate_term(premise.gap, values) > MIN_STRICT_GAP
        )


@cache
def build_models(algorithm="ogd"):
    """Return the seeded models of `algorithm`."""
    return [Model(sample_case(seed, algorithm), seed) for seed in range(MODEL_COUNT)]


def check_instances(clause, models):
    """Yield whether `clause` holds at each instance in `models`, lazily, so that a caller can stop at a failure."""
    return (holds for model in models for holds in model.run_trials(clause, choose_sample_size(20, 40)))


def falsify_clause(clause):
    """Return `clause` with its conclusion negated or, for an equality, offset by 1/1000."""
    conclusion = clause if isinstance(clause, Compare) else clause.conclusion
    if conclusion.op == "==":
        false_conclusion = conclusion._replace(large=conclusion.large + Rational(1, 1000))
    else:
        false_conclusion = Compare(conclusion.large, "<", conclusion.small)
    return false_conclusion if isinstance(clause, Compare) else clause._replace(conclusion=false_conclusion)
