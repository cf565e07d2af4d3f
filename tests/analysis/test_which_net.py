"""Both nets have an ext_grid, so every finding says which net it means."""

import pandapipes as ppi
import pandapower as pp
import pytest
from nets import network, profile

import pp_gasdyn as gd

GRID = {"hours": 2, "dt_s": 3600, "dx_m": 50_000}


@pytest.fixture
def both():
    gas = network([(0, 1, 40, 600)])
    ppi.create_sink(gas, 1, 10.0, shed_cost_per_kg=5.0)
    power = pp.create_empty_network()
    pp.create_ext_grid(power, pp.create_bus(power, 380), min_p_mw=0, max_p_mw=100)
    pp.create_load(power, 0, 200)
    return gas, power


def test_a_binding_limit_names_its_net(both):
    gas, power = both
    gas.ext_grid["max_mdot_kg_per_s"] = 5.0
    binding = gd.run_transient_ogf(gas, power, **GRID).binding.query("table == 'ext_grid'")
    found = dict(zip(binding.column, binding.net, strict=True))
    assert found == {"max_mdot_kg_per_s": "gas", "max_p_mw": "power"}


def test_a_shortfall_names_its_net(both):
    gas, power = both
    power.ext_grid["max_ramp_mw_per_min"] = 0.1
    profile(power, "ext_grid", "min_p_mw", 0, [0, 90], 3600)
    profile(power, "ext_grid", "max_p_mw", 0, [10, 100], 3600)
    power.load["p_mw"] = 95.0
    with pytest.raises(gd.InfeasibleError, match="power ext_grid 0 must ramp up") as caught:
        gd.run_transient_ogf(gas, power, **GRID)
    assert set(caught.value.shortfall.net) == {"power"}


def test_a_violation_names_its_net(both):
    gas, _ = both
    gas.ext_grid["max_mdot_kg_per_s"] = 5.0
    with pytest.warns(UserWarning, match="not feasible: ext_grid 0"):
        violations = gd.simulate_transient(gas, **GRID).violations
    assert violations[["net", "table"]].to_numpy().tolist() == [["gas", "ext_grid"]]
