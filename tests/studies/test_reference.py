"""The reference cases, whose costs come from a separate implementation."""

import pytest
from cases import CASES, load_case

import pp_gasdyn as gd

EVENING = {"coupling": "sequential", "hours": 8, "start_h": 11}
needs_cases = pytest.mark.skipif(not CASES.exists(), reason="the reference cases are absent")


def test_the_bundled_six_junction_net_is_certified_at_the_cheapest_cost():
    result = gd.run_transient_ogf(*gd.networks.six_junction(), terminal="linepack", **EVENING)
    assert result.feasible and result.certified and result.gap == 0
    assert result.gas_cost == pytest.approx(12_015.478, rel=1e-6)


@needs_cases
@pytest.mark.parametrize(
    ("name", "grid", "cost", "tolerance", "certified"),
    [
        ("six_junction", {"coupling": "sequential", "dx_m": 25_000}, 33_804.494, 1e-6, True),
        ("six_junction_narrow", EVENING, 12_033.49, 1e-4, False),
        ("six_junction_starved", EVENING, 736_980, 1e-4, False),
        ("gaslib40_rts24", {"dt_s": 3600}, 4_140_385, 1e-4, False),
    ],
)
def test_reference_cost(name, grid, cost, tolerance, certified):
    gas, power, options = load_case(name)
    result = gd.run_transient_ogf(gas, power, **options, **grid)
    assert result.feasible and result.certified == certified and result.iterations < 40
    measured = result.gas_cost if "coupling" in grid else result.cost
    assert measured == pytest.approx(cost, rel=tolerance)
