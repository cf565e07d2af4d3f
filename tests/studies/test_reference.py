"""The reference cases, whose costs come from a separate implementation."""

import pytest
from cases import load_case
from conic_nets import NARROW_M, ROOMY_M, STARVED_M

import pp_gasdyn as gd

EVENING = {"hours": 8, "start_h": 11}


@pytest.mark.parametrize(
    ("diameter_m", "grid", "cost", "tolerance", "certified"),
    [
        (ROOMY_M, EVENING, 12_015.478, 1e-6, True),
        (ROOMY_M, {"dx_m": 25_000}, 33_804.494, 1e-6, True),
        (NARROW_M, EVENING, 12_033.49, 1e-4, False),
        (STARVED_M, EVENING, 736_980, 1e-4, False),
    ],
)
def test_six_junction(diameter_m, grid, cost, tolerance, certified):
    nets = gd.networks.six_junction(diameter_m)
    result = gd.run_transient_ogf(*nets, coupling="sequential", terminal="linepack", **grid)
    assert result.feasible and result.certified == certified and result.iterations < 40
    assert (result.gap == 0) == certified
    assert result.gas_cost == pytest.approx(cost, rel=tolerance)


def test_gaslib40_with_the_ieee_24_bus_system():
    gas, power, options = load_case("gaslib40_rts24")
    result = gd.run_transient_ogf(gas, power, **options, dt_s=3600)
    assert result.feasible and not result.certified and result.iterations < 40
    assert result.cost == pytest.approx(4_140_385, rel=1e-4)
