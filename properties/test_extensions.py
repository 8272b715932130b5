"""The results beyond the paper."""

from pfscheck.claims import extensions


def test_feasibility_from_observed_gradients(verify):
    verify(extensions.FEASIBILITY)


def test_correction_is_bounded(verify):
    verify(extensions.BOUNDED_CORRECTION)


def test_sharper_adaptive_regret_bound(verify):
    verify(extensions.ADAPTIVE_REGRET)


def test_any_step_size(verify):
    verify(extensions.ANY_STEP)


def test_feasibility_without_gradient_bound(verify):
    verify(extensions.UNKNOWN_GRADIENT_BOUND)
