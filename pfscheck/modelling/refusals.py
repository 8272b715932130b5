"""The messages with which `from_cvxpy` refuses a set that violates an assumption."""

UNBOUNDED_MESSAGE = (
    "Assumption 1 (bounded action set) fails: the set is unbounded, or too elongated for a bound to be verified. "
    "Add a bound, such as cvxpy.norm(x) <= 10"
)
EMPTY_MESSAGE = (
    "Assumption 4 (a level below zero) fails: the set is empty, as no point satisfies all the constraints. "
    "Loosen or remove one of them"
)
EQUALITY_MESSAGE = (
    "Assumption 4 (a level below zero) fails: {constraint} is an equality, so the set has no interior. Use the "
    "equality to eliminate a variable, as in w = cvxpy.hstack([x, 1 - cvxpy.sum(x)]), or allow a band around it"
)
NOT_STRICTLY_FEASIBLE_MESSAGE = (
    "Assumption 4 (a level below zero) fails: no point was found that satisfies all the constraints strictly. If they "
    "force an equality, the set has no interior: eliminate a variable, or allow a band around the equality. "
    "Rewrite a constraint that is never strict, such as cvxpy.pos(x) <= 0, as x <= 0"
)
NOT_CONVEX_MESSAGE = (
    "The paper's assumption that g is convex fails, or cvxpy cannot show it, for {subject}. "
    "Rewrite it by the rules of disciplined convex programming, or use a convex set that lies inside yours"
)
OVERFLOW_MESSAGE = (
    "Assumption 3 (bounded subgradients) cannot be verified: the bound G_g overflows on the ball of radius R = {R:g}. "
    "Rewrite the constraint so that it grows more slowly, such as v <= log(c) for exp(v) <= c"
)
