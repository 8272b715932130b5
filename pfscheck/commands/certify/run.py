"""The guarantees on one run, from the same claims and the same evaluation as the audit's."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pfscheck.algorithms import Case, Params
from pfscheck.algorithms.simulation import simulate_with_callback
from pfscheck.claims import EXTENSIONS, FORMAL, internal_quantities, quantities
from pfscheck.claims.formatting import format_relation
from pfscheck.commands.certify.result import Bound, Certification
from pfscheck.core.arrays import ULP, Array, row_norms, set_fields
from pfscheck.core.verdict import Verdict
from pfscheck.core.workers import Progress
from pfscheck.evaluation.intervals import HIGH, LOW
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case, select_rounds
from pfscheck.oracles import Bracket, best_point, distance
from pfscheck.oracles.conic import SolverWarning
from pfscheck.problems import Problem
from pfscheck.problems.costs import get_slopes

# The results on the regret or on g, clause by clause. The lemmas need a distance in every round, and are omitted.
GUARANTEES = [
    replace(claim, clauses=(clause,), nontrivial=())
    for claim in (*FORMAL, *EXTENSIONS)
    for clause in claim.clauses
    if clause.conclusion.lhs in (quantities.regret, quantities.g_t, internal_quantities.g_sum)
]
ROUNDS_PER_PROGRESS_REPORT = 200
# Relative to the trivial bound. A wider bracket of the regret gets a warning.
MAX_RELATIVE_BRACKET_WIDTH = 1e-4
# Rounding errors in a value, besides one for each coordinate, in units of ULP.
EXTRA_ROUNDING_COUNT = 8


def _infer_margin(problem: Problem, params: Params) -> float | None:
    """Return the alpha for which Corollaries 1 and 5 choose the rho of `params`, if it is valid for `problem`."""
    alpha = params.rho * math.sqrt(problem.T)
    max_alpha = min(problem.epsilon, -problem.constraint(problem.x1))
    return min(alpha, max_alpha) if 0 < alpha <= max_alpha * (1 + EXTRA_ROUNDING_COUNT * ULP) else None


def _evaluate_guarantees(observation: Observation) -> Iterator[tuple[Bound, Array]]:
    """Yield each guarantee that applies to the one run in `observation`, with its right side in each round."""
    for claim in GUARANTEES:
        (clause,) = claim.clauses
        algorithms = (observation.cases[0].params.algorithm,) if claim.any_step else claim.algorithms
        verdict = evaluate_case(replace(claim, algorithms=algorithms), observation).verdict
        if verdict == Verdict.INAPPLICABLE:
            continue
        left, right = clause.conclusion.args
        values, bounds = np.broadcast_arrays(observation.get_brackets(left)[HIGH], observation.get_brackets(right)[LOW])
        is_per_round = left == quantities.g_t
        if is_per_round:
            bounds = np.where(select_rounds(clause.when, observation), bounds, np.inf)
        index = int((bounds - values).argmin())
        bound = Bound(
            id=claim.id,
            source_location=claim.source_location,
            statement=format_relation(clause.conclusion).text,
            quantity=left.name,
            verdict=verdict,
            value=float(values[index]),
            bound=float(bounds[index]),
            slack=float(bounds[index] - values[index]),
            round=index + 1 if is_per_round else None,
        )
        yield bound, bounds


def _generate_warnings(result: Certification) -> Iterator[str]:
    problem = result.case.problem
    run = result.trajectory
    regret = result.regret
    if result.verdict == Verdict.VIOLATED:
        yield "A proved bound fails on this run, so a constant is wrong, or g or a cost is not convex."
    if result.regret_bound is None:
        yield "No regret bound applies, since the step size rises during the run."
    elif result.regret_bound >= result.trivial_bound > 0:
        yield (
            f"The regret bound, {result.regret_bound:,.6g}, is useless: any play at all has regret at most "
            f"{result.trivial_bound:,.6g}, the trivial bound."
        )
    path_length = float(run.eta @ row_norms(run.grad))
    distance_to_optimum = float(row_norms(regret.point - problem.x1))
    if run.grad.any() and path_length < distance_to_optimum / 2:
        yield (
            f"The steps are so small that the learner is frozen: together they cover {path_length:.3g}, and the best "
            "point "
            f"is {distance_to_optimum:.3g} from the start. Use a larger step, or a longer run."
        )
    max_g = (
        problem.G_g * (problem.R + float(row_norms(problem.constraint.interior_point()))) - problem.constraint.depth()
    )
    if "bound on g" in result.curves and result.curves["bound on g"][-1] >= max_g:
        yield (
            f"The least of the feasibility bounds is {result.curves['bound on g'][-1]:.6g} in the last round, which is "
            f"useless: g is at most {max_g:.6g} on the whole ball. The bound grows with the step size and with "
            f"(G_g/sigma)^2, which is {(problem.G_g / problem.sigma) ** 2:.3g} here."
        )
    if regret.high - regret.low > MAX_RELATIVE_BRACKET_WIDTH * result.trivial_bound > 0:
        yield "The bracket of the regret is wide, since the best point could not be located precisely."
    if given := [name for name, origin in result.origins.items() if origin == "given"]:
        yield f"The bounds rest on {', '.join(given)} as your own class gives them: they were tested, not derived."


def _evaluate_costs(problem: Problem, point: Array) -> Array:
    slopes = get_slopes(problem.costs)
    return np.array([cost(point) for cost in problem.costs]) if slopes is None else slopes @ point


def _bracket_regret(observation: Observation) -> Bracket:
    """Return the regret from the exact oracles, and make `observation` use them for the regret and for dist_1."""
    (case,) = observation.cases
    (runs,) = observation.batches
    problem = case.problem
    run = case.trajectory
    optimum = best_point(problem)
    start = distance(problem, problem.x1, case.params.rho)
    total_loss = math.fsum(runs.losses)
    magnitude = float(np.abs(runs.losses).sum() + row_norms(run.grad) @ row_norms(run.x[:-1]))
    rounding = (problem.d + EXTRA_ROUNDING_COUNT) * ULP * magnitude
    regret = Bracket(total_loss - optimum.high - rounding, total_loss - optimum.low + rounding, optimum.point)
    set_fields(runs, regrets=np.array([[regret.low], [regret.high]]))
    set_fields(runs, first_distances=np.array([[start.low], [start.high]]))
    return regret


def _certify_case(case: Case, progress: Progress) -> Certification:
    problem = case.problem
    # The oracles take about a quarter as long as the run.
    total_work = problem.T + problem.T // 4 + 1

    def report_round(t: int, *_: Array) -> None:
        if t % ROUNDS_PER_PROGRESS_REPORT == 0:
            progress(t, total_work)

    run = simulate_with_callback(problem, case.params, report_round)
    set_fields(case, trajectory=run)
    progress(problem.T, total_work)
    observation = Observation(case)
    regret = _bracket_regret(observation)
    guarantees = list(_evaluate_guarantees(observation))
    regret_bound = min((bound.bound for bound, _ in guarantees if bound.quantity == "regret"), default=None)
    if case.params.rule.regret_bound:
        regret_bound = run.certificate(problem.G_f, problem.sigma).regret_bound
    curves = {"regret": np.cumsum(observation.batches[0].losses - _evaluate_costs(problem, regret.point)), "g": run.g}
    if g_curves := [curve for bound, curve in guarantees if bound.round]:
        curves["bound on g"] = np.min(g_curves, axis=0)
    progress(total_work, total_work)
    return Certification(
        case=case,
        regret=regret,
        regret_bound=regret_bound,
        trivial_bound=(problem.R + problem.constraint.radius()) * float(row_norms(run.grad).sum()),
        worst_g=float(run.g.max()),
        worst_round=int(run.g.argmax()) + 1,
        bounds=tuple(bound for bound, _ in guarantees),
        warnings=(),
        curves=curves,
    )


def certify_run(problem: Problem, params: Params, progress: Progress) -> Certification:
    """Run `params` on `problem` and evaluate every guarantee that applies, calling `progress` periodically."""
    case = replace(Case(problem, params), alpha=_infer_margin(problem, params))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SolverWarning)
        result = _certify_case(case, progress)
    solver_warnings = dict.fromkeys(f"{warning.message}." for warning in caught)
    return replace(result, warnings=(*_generate_warnings(result), *solver_warnings))
