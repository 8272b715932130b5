"""A positive base to any real power is positive."""

import pytest

from tests.commandline import run_for_json


@pytest.mark.parametrize("power", ["t**c", "2**-t", "(t + 1)**(c - R)", "(eps0 + G_t)**c", "T**(t/3)"])
def test_real_power_of_positive_base_is_proved_positive(power):
    status, result = run_for_json(["prove", f"{power} > 0", "--step", f"c*eps0/{power}", "--cases", "5", "-j", "1"])
    assert (status, result["verdict"]) == (0, "proved")


def test_power_of_base_that_can_be_zero_is_refuted():
    status, result = run_for_json(["prove", "G_t**c > 0", "--step", "c/t", "-j", "1"])
    assert (status, result["verdict"]) == (1, "refuted")
