"""The prover knows the sign of a power whose exponent counts rounds."""

import pytest

from tests.commandline import run_for_json


@pytest.mark.parametrize("power", ["2**t", "(R + 1)**(t/2)", "t**T"])
def test_power_of_positive_base_is_proved_positive(power):
    status, result = run_for_json(["prove", f"{power} > 0", "--step", f"eta/{power}", "--cases", "5", "-j", "1"])
    assert (status, result["verdict"]) == (0, "proved")


def test_power_of_base_that_can_be_zero_is_refuted():
    status, result = run_for_json(["prove", "gamma**t > 0", "-j", "1"])
    assert (status, result["verdict"]) == (1, "refuted")
