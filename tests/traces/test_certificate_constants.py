"""Constants that contradict the observations raise an error, and valid constants are accepted."""

import numpy as np
import pytest

import pfscheck
from pfscheck import AssumptionError, Learner, Params, Problem, check_trace, problems
from pfscheck.cli import main
from tests.samples import choose_sample_size
from tests.traces.recordings import build_table, format_rows, write_file

WEDGE = problems.Polytope([[0.05, 1], [0.05, -1], [-1, 0]], [0.05, 0.05, 4], inside=[-3.5, 0])


def record_run(constraint, gradients, x1, R, rho, eta):
    """Return the log of a run, whether or not its constants meet the assumptions."""
    learner = Learner(x1, R, Params(eta=eta, rho=rho))
    rows = []
    for grad in np.array(gradients, dtype=float):
        x = learner.x
        rows.append((x, grad, constraint(x), constraint.subgrad(x)))
        learner.update(*rows[-1][1:])
    return dict(zip(("x", "grad", "g", "s"), map(np.array, zip(*rows, strict=True)), strict=True))


def test_sigma_above_boundary_subgradient_exits_with_status_2(tmp_path, capsys):
    # The regret of this run is 100, and sigma = 100 would certify 17.
    path = write_file(tmp_path, "x1,grad1,g,s1\n" + "-0.5,1,-0.5,-1\n" * 200)
    arguments = ["trace", str(path), "--radius", "1", "--rho", "0.5", "--eta", "0.125", "--gf", "1"]
    assert main([*arguments, "--sigma", "100"]) == 2
    assert capsys.readouterr().out == ""
    assert main([*arguments, "--sigma", "1"]) == 0
    assert "regret <= 116" in capsys.readouterr().out


def test_excessive_sigma_rejected_on_wedge_with_long_subgradients():
    settings = {"rho": 0.01, "eta": 0.3}
    log = record_run(WEDGE, [[-1, 0.01]] * 60, [0, 0], 5, **settings)
    assert np.linalg.norm(log["s"], axis=1).min() > 0.9
    assert check_trace(log, radius=5, **settings, G_f=2, sigma=0.05).certificate
    with pytest.raises(AssumptionError, match="Assumption 4 fails for sigma"):
        check_trace(log, radius=5, **settings, G_f=2, sigma=0.9)


def test_rho_rejected_on_empty_shrunk_set():
    log = record_run(problems.Ball([0, 0], 1), [[1, 0.3]] * 20, [0.3, 0.1], 2, rho=1.5, eta=0.1)
    assert check_trace(log, radius=2, rho=1.5, eta=0.1).verdict == "conforms"
    with pytest.raises(AssumptionError, match="Assumption 4 fails"):
        check_trace(log, radius=2, rho=1.5, eta=0.1, G_f=2)


def test_radius_smaller_than_feasible_set_rejected():
    log = record_run(problems.Ball([0, 0], 100), [[1, 0.3]] * 50, [0.3, 0.1], 1, rho=0, eta=0.1)
    assert check_trace(log, radius=1, eta=0.1).verdict == "conforms"
    with pytest.raises(AssumptionError, match="Assumption 1 fails"):
        check_trace(log, radius=1, eta=0.1, G_f=2)


def test_nonconvex_constraint_values_rejected():
    log = record_run(problems.Ball([0, 0], 1), [[1, 0.3]] * 30, [0.3, 0.1], 2, rho=0, eta=0.07)
    log["g"][10] -= 0.5
    assert check_trace(log, radius=2, eta=0.07).verdict == "conforms"
    with pytest.raises(AssumptionError, match="not convex"):
        check_trace(log, radius=2, eta=0.07, G_f=2)


@pytest.mark.parametrize("number_format", [".17g", ".6g", ".4f"])
@pytest.mark.parametrize("seed", range(choose_sample_size(4, 20)))
def test_tight_constants_accepted(seed, number_format, tmp_path):
    random = np.random.default_rng(seed)
    center = random.normal(size=2) / 4
    families = [WEDGE, problems.SquaredBall(center, 1), problems.Box(center, 1), problems.Diamond(center, 1)]
    for constraint in families:
        gradients = random.normal(size=2) + random.normal(size=(80, 2)) / 2
        problem = Problem(constraint, gradients, x1=[0, 0], epsilon=0.05)
        run = pfscheck.run(problem, Params(eta=0.2, rho=0.05))
        log = {"x": run.x[:-1], "grad": run.grad, "g": run.g, "s": run.s}
        path = write_file(tmp_path, format_rows(build_table(log, lambda value: format(value, number_format))))
        result = check_trace(path, radius=problem.R, rho=0.05, eta=0.2, G_f=problem.G_f, sigma=problem.sigma)
        assert result.certificate.regret_bound == pytest.approx(
            run.certificate(problem.G_f, problem.sigma).regret_bound, rel=1e-3
        )


@pytest.mark.parametrize("constants", [{"G_f": 1, "sigma": 100}, {"G_f": 0.5, "sigma": 1}])
def test_learner_and_trajectory_reject_inconsistent_constants(constants):
    params = Params(eta=0.125, rho=0.5)
    learner = Learner([-0.5], 1, params)
    learner.update([1], -0.5, [-1])
    trajectory = pfscheck.run(Problem(problems.Ball([0], 1), [[1]], x1=[-0.5], epsilon=0.5), params)
    for source in (learner, trajectory):
        assert source.certificate(G_f=1, sigma=1).regret_bound > 0
        with pytest.raises(AssumptionError):
            source.certificate(**constants)
