"""The quantities, and the one definition of each statement."""

from pfscheck.claims import corollaries, extensions, lemmas, propositions, theorems
from pfscheck.claims.claim import Claim, Clause

__all__ = ["EXTENSIONS", "FORMAL", "Claim", "Clause"]

FORMAL = (
    lemmas.LEMMA_1,
    lemmas.LEMMA_2,
    lemmas.LEMMA_3,
    lemmas.LEMMA_4,
    lemmas.LEMMA_5,
    theorems.THEOREM_1_REGRET,
    theorems.THEOREM_1_FEASIBILITY,
    theorems.THEOREM_2_REGRET,
    theorems.THEOREM_2_FEASIBILITY,
    corollaries.COROLLARY_1_FEASIBILITY,
    corollaries.COROLLARY_1_REGRET,
    corollaries.COROLLARY_2_FEASIBILITY,
    corollaries.COROLLARY_2_REGRET,
    corollaries.COROLLARY_2_CUMULATIVE,
    corollaries.COROLLARY_3_REGRET,
    corollaries.COROLLARY_3_FEASIBILITY,
    corollaries.COROLLARY_4,
    corollaries.COROLLARY_5_FEASIBILITY,
    corollaries.COROLLARY_5_REGRET,
    propositions.PROPOSITION_1,
    propositions.PROPOSITION_2_A,
    propositions.PROPOSITION_2_B,
    lemmas.DEFINITION_1,
    theorems.PRIOR_BOUND,
    theorems.ANYTIME_CERTIFICATE,
    theorems.CURRENT_GRADIENT,
    theorems.OPTIMAL_SCALE,
    lemmas.SLATER,
)
EXTENSIONS = (
    extensions.FEASIBILITY,
    extensions.BOUNDED_CORRECTION,
    extensions.ADAPTIVE_REGRET,
    extensions.ANY_STEP,
    extensions.UNKNOWN_GRADIENT_BOUND,
)
