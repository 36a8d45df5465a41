import pytest

from fem_material.errors import InputError
from fem_material.units import factor


@pytest.mark.parametrize("unit", ["N/mm^2", "N/mm**2", "N/mm²", "N*mm**-2", "N*mm^(-2)", "N/(mm)**2"])
def test_powers_as_people_write_them(unit):
    assert factor(unit, "kPa") == pytest.approx(1000)


@pytest.mark.parametrize("unit", ["mm**9**9**9", "9**(99*99*99*99*99)", "9⁹⁹⁹⁹⁹⁹⁹⁹⁹⁹", "(9)**9999999999"])
def test_a_power_that_would_take_for_ever_is_refused(unit):
    with pytest.raises(InputError, match="not a known unit"):
        factor(unit, "mm")
