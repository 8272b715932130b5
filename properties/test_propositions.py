"""Propositions 1 and 2."""

from pfscheck.claims import propositions


def test_proposition_1_correction_lower_bound(verify):
    verify(propositions.PROPOSITION_1)


def test_proposition_2_zero_correction_without_active_round(verify):
    verify(propositions.PROPOSITION_2_A)


def test_proposition_2_linear_correction_with_all_rounds_active(verify):
    verify(propositions.PROPOSITION_2_B)
