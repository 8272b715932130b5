"""The prover finds proofs of true statements, and none of a false or an undefined one."""

import random
import re

import pytest

from pfscheck import UsageError
from pfscheck.commands.prove.verdict import attempt_proof, run_preliminary_search
from pfscheck.proofs.automatic.formatting import format_as_claim
from pfscheck.proofs.automatic.run import BRIEF, THOROUGH, NotDefinedError, NotProvedError
from pfscheck.proofs.definitions import grad
from pfscheck.proofs.language import g, norm, t, to_assertion, x
from pfscheck.proofs.prove import CheckedProof, describe_proof
from tests.proving.random_statements import generate_statement
from tests.proving.statements import parse_line
from tests.samples import choose_sample_size

# One for each method that statements.toml does not need. The benchmark runs the long lists.
STATEMENTS_BY_METHOD = {
    "an equation": "sum(t) == T*(T + 1)/2",
    "a strict bound": "g_t < 0; dist_1 == 0; eta < xi*rho/(G_f*G_g)",
    "an absolute value": "abs(regret) <= 2*R*G_f*T",
    "the depth of X": "g_t >= -G_g*R",
    "an inactive round": "P_T == 0; g_t + rho + eta*G_f*G_g <= 0",
    "a margin": "g_t <= 0; rho == alpha/sqrt(T); eta == xi*alpha/(G_f*G_g*sqrt(T))",
    "a power of a root": "dist_t <= sqrt(gamma)**(t-1)*dist_1 + eta*G_f/xi",
    "Bernoulli's inequality": "gamma**(t/2) <= 1/(1 + t*sigma**2/(2*G_g**2))",
    "a sum from round 2": "sum(1/sqrt(t)) <= 2*sqrt(T) - 1",
    "a sum of the earlier rounds": "dist_t**2 <= dist_1**2 + eta**2*G_t/xi",
    "an induction with a power": "dist_next <= gamma**(t/2)*2*R + eta*M_t/xi",
    "a sum of constants": "sum(2) == 2*T",
    "a logarithm that telescopes": "sum(1/(t + 1)) <= log(T + 1)",
    "Cauchy-Schwarz": "sum(sqrt(delta_t)) <= sqrt(T*P_T)",
    "a lagging root": "regret <= 3*R*sqrt(G_f**2 + G_T); rho == 0 @ R/sqrt(G_f**2 + G_before)",
    "roots that differ by G_f": "sqrt(G_T + eps0) <= G_f*sqrt(T + 1); eps0 <= G_f**2 @ ada",
}


@pytest.mark.slow
@pytest.mark.parametrize("method", STATEMENTS_BY_METHOD)
def test_true_statement_proved(method):
    assert isinstance(attempt_proof(parse_line(STATEMENTS_BY_METHOD[method]), THOROUGH), CheckedProof)


@pytest.mark.parametrize(
    "line",
    [
        "regret <= 1.9999999999999*R*G_f*sqrt(T); rho == 0; eta == 2*R/(G_f*sqrt(T))",
        "sum(1/sqrt(t)) < 2*sqrt(T) - 1",
        # The step sizes increase, so the bound for any step size does not apply.
        "regret <= 2*R**2/eta_T + sum(eta_t*grad_norm_t**2)/2; rho == 0 @ eta*t",
    ],
)
def test_marginally_false_statement_not_proved(line):
    assert isinstance(attempt_proof(parse_line(line), BRIEF), NotProvedError)


@pytest.mark.parametrize(
    "line",
    [
        "1/G_T <= 1/G_T",
        "sqrt(-1 - R) <= sqrt(-1 - R)",
        "0*sum(log(t - 1)) <= 0",
        "T >= 1 @ c/sqrt(G_t)",
        "T >= 1 @ 2 - t",
    ],
)
def test_possibly_undefined_statement_not_proved(line):
    assert isinstance(attempt_proof(parse_line(line), BRIEF), NotDefinedError)


@pytest.mark.slow
def test_random_statement_never_both_proved_and_refuted():
    seeds = range(choose_sample_size(16, 40))
    proved_count = 0
    refuted_count = 0
    for line in (generate_statement(random.Random(seed)) for seed in seeds):
        try:
            statement = parse_line(line)
        except UsageError:
            continue
        result = attempt_proof(statement, BRIEF._replace(work=300))
        evidence = run_preliminary_search(statement, seed=0)
        assert isinstance(result, CheckedProof | NotProvedError), line
        if isinstance(result, CheckedProof):
            assert (evidence.refutation, evidence.undefined) == (None, None), line
            assert describe_proof(statement.claim, [[result]]).sections[-1].lines
            proved_count += 1
        if evidence.refutation:
            refuted_count += 1
    assert min(proved_count, refuted_count) >= len(seeds) / 8


def test_printed_step_distinguishes_other_vectors_from_gradient_and_iterate():
    statement = to_assertion(norm(x(t)) + g(2 * x(t)) <= norm(grad(t)) + g(x(t)))
    assert set(re.split(" [+] | <= ", format_as_claim(statement).text)) == {"||x_t||", "g(2*x_t)", "grad_norm_t", "g_t"}
