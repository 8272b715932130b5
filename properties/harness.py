"""What the property tests share."""

import itertools
import pickle
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from hypothesis import HealthCheck, Phase, assume, example, given, settings, target
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers

import pfscheck
from pfscheck.algorithms import ALGORITHMS
from pfscheck.core.choices import SeededChoices
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_case, evaluate_with_refinement
from pfscheck.generators.cases import UnsatisfiableRequestError, build_case
from pfscheck.search.domain import create_domains
from pfscheck.strategies import draw_requested_case
from tests.samples import choose_sample_size

# Hypothesis mixes in the constants of whichever modules are loaded, so a seed alone would not fix a test's examples.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

# Every field is set, so that CI's own defaults change nothing.
SEEDED = settings(
    max_examples=choose_sample_size(20, 60),
    derandomize=True,
    database=None,
    deadline=None,
    print_blob=False,
    report_multiple_bugs=False,
    phases=[Phase.explicit, Phase.generate, Phase.target, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)

# Claims with the same hypotheses share their corpus, with its runs and distances.
CORPORA = {}
STREAMS = {}
OBSERVATION_CACHE = {}


def get_cached_observation(case):
    """Hypothesis draws the very same case again and again, for one claim and for the next. It is run once."""
    key = pickle.dumps((case.problem, case.params, case.alpha))
    return OBSERVATION_CACHE.get(key) or OBSERVATION_CACHE.setdefault(key, Observation(case))


def create_case_strategy(claim, algorithms=ALGORITHMS):
    return st.one_of(
        [draw_requested_case(domain.request) for domain in create_domains(claim) if domain.algorithm in algorithms]
    )


def verify_claim(claim, implementation, algorithms=ALGORITHMS):
    """No case violates the claim, and enough of them put it to work."""
    counts = Counter()

    def record_outcome(outcome, case):
        where = f" in round {outcome.round}" * bool(outcome.round)
        assert outcome.verdict != "violated", f"{claim.id} is violated{where} of\n{case}"
        counts.update(nontrivial=outcome.nontrivial, inconclusive=outcome.verdict == "inconclusive")

    @SEEDED
    @given(create_case_strategy(claim, algorithms))
    def assert_claim_holds(case):
        if implementation is pfscheck.run:
            outcome = evaluate_case(claim, get_cached_observation(case))
        else:
            outcome = evaluate_case(claim, Observation(case, implementation(case.problem, case.params)))
        assume(outcome.verdict != "inapplicable")
        record_outcome(outcome, case)
        target(max(outcome.tightness or 0.0, 0.0))

    # Hypothesis favours small cases, so a fixed corpus runs as well.
    for domain in (domain for domain in create_domains(claim) if domain.algorithm in algorithms):
        cases = tuple(_take_seeded_cases(domain, choose_sample_size(60, 100), 300))
        corpus = CORPORA.get(cases) or CORPORA.setdefault(cases, Observation(cases))
        if implementation is pfscheck.run:
            for outcome, case in zip(evaluate_with_refinement(claim, corpus), corpus.cases, strict=True):
                record_outcome(outcome, case)
        else:
            for case in corpus.cases:
                assert_claim_holds = example(case)(assert_claim_holds)
    assert_claim_holds()
    assert counts["nontrivial"] >= 15, f"too few real cases: {dict(counts)}"
    assert counts["inconclusive"] <= 1, f"too many inconclusive cases: {dict(counts)}"


def _generate_cases(request):
    stream = random.Random(0)
    while True:
        with suppress(UnsatisfiableRequestError):
            yield build_case(SeededChoices(stream), request)


def _take_seeded_cases(domain, record_outcome, max_T):
    # Some hypotheses allow no short run.
    max_horizon = max_T if domain.accepts_any_geometry else max(max_T, 300)
    key = domain.name, domain.request.strictly_feasible, max_horizon
    STREAMS[key], cases = itertools.tee(STREAMS.get(key) or _generate_cases(replace(domain.request, max_T=max_horizon)))
    return itertools.islice(cases, record_outcome)


def generate_seeded_cases(claim, record_outcome, max_T=300):
    """Cases that aim at the claim's hypotheses, the same in every run."""
    return (case for domain in create_domains(claim) for case in _take_seeded_cases(domain, record_outcome, max_T))


def replace_conclusion(claim, relation, clause_index=0):
    """The claim with another conclusion in one part."""
    clauses = list(claim.clauses)
    clauses[clause_index] = replace(clauses[clause_index], conclusion=relation)
    return replace(claim, clauses=tuple(clauses))
