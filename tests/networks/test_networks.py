import copy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from cases import load_case

import pp_gasdyn as gd
from pp_gasdyn._data.fluid import Fluid

COARSE = {"dt_s": 3600, "dx_m": 50000}


def assert_same(ours, theirs, columns):
    columns = columns.split()
    np.testing.assert_allclose(ours[columns].astype(float), theirs[columns].astype(float), 1e-6)


def five_minute_values(net):
    return {
        (record["element"], record["variable"]): np.repeat(
            record["values"], (np.diff(record["edges_s"]) / 300).astype(int), axis=1
        )
        for record in net["gasdyn_profiles"]
    }


@pytest.mark.parametrize(
    ("name", "diameter_m"), [("", 1.524), ("_narrow", 1.2192), ("_starved", 1.1582)]
)
def test_six_junction_has_the_numbers_of_the_case(name, diameter_m):
    gas, power = gd.networks.six_junction(diameter_m)
    case_gas, case_power, _ = load_case(f"six_junction{name}")
    assert_same(gas.junction, case_gas.junction, "min_p_bar max_p_bar initial_p_bar")
    pipe = "from_junction to_junction length_km inner_diameter_mm friction_factor"
    assert_same(gas.pipe, case_gas.pipe, pipe)
    ratios = "from_junction to_junction pressure_ratio min_pressure_ratio max_pressure_ratio"
    assert_same(gas.compressor, case_gas.compressor, ratios)
    supply = "junction min_mdot_kg_per_s max_mdot_kg_per_s cost_per_kg"
    assert_same(pd.concat([gas.source, gas.ext_grid]), case_gas.source, supply)
    assert_same(gas.sink, case_gas.sink, "junction mdot_kg_per_s")
    units = (net.gas_unit.drop(columns=["name", "gasdyn_row"]) for net in (gas, case_gas))
    pd.testing.assert_frame_equal(*units)
    for net in (power, case_power):
        net.line["x_ohm"] = net.line.x_ohm_per_km * net.line.length_km
    assert_same(power.line, case_power.line, "from_bus to_bus x_ohm max_i_ka")
    assert_same(power.gen, case_power.gen, "bus min_p_mw max_p_mw slack")
    assert_same(power.poly_cost, case_power.poly_cost, "cp0_eur cp1_eur_per_mw cp2_eur_per_mw2")
    assert_same(power.load, case_power.load, "bus p_mw")
    assert_same(power.sgen, case_power.sgen, "bus max_p_mw")
    for net, case_net in ((gas, case_gas), (power, case_power)):
        ours, theirs = five_minute_values(net), five_minute_values(case_net)
        assert ours.keys() == theirs.keys()
        for key in ours:
            np.testing.assert_allclose(ours[key], theirs[key], rtol=1e-6)


def test_six_junction_needs_no_keyword_for_the_physics_of_the_case():
    *nets, options = load_case("six_junction_narrow")
    theirs = gd.run_transient_ogf(*nets, **options, **COARSE)
    ours = gd.run_transient_ogf(*gd.networks.six_junction(1.2192), terminal="linepack", **COARSE)
    assert ours.feasible and theirs.feasible
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-6)


@pytest.mark.parametrize("diameter_m", [1.15, 1.3, 2.0])
def test_pipeflow_finds_the_start_of_six_junction(diameter_m):
    gas, _ = gd.networks.six_junction(diameter_m)
    ppi.pipeflow(gas, use_numba=False)
    drop_bar = np.ptp(gas.junction.initial_p_bar)
    # pipeflow adds a laminar term to the friction.
    np.testing.assert_allclose(
        gas.res_junction.p_bar, gas.junction.initial_p_bar, 0, 2e-3 * drop_bar
    )
    assert gas.compressor.pressure_ratio[0] <= 1.1 + 1e-12
    squared = Fluid(gas.fluid).p_over_rho(np.array([35e5]), gas.junction.tfluid_k.to_numpy())
    np.testing.assert_allclose(squared, 410**2, rtol=1e-14)


def test_a_diameter_without_a_start_inside_the_limits_gets_none():
    assert "initial_p_bar" not in gd.networks.six_junction(0.8)[0].junction
    with pytest.raises(gd.InputError, match="diameter_m"):
        gd.networks.six_junction(-1)


@pytest.mark.parametrize("name", gd.networks.__all__)
def test_the_host_libraries_solve_the_saved_nets(name):
    gas, power = getattr(gd.networks, name)()
    gas, power = ppi.from_json_string(ppi.to_json(gas)), pp.from_json_string(pp.to_json(power))
    ppi.pipeflow(gas, use_numba=False)
    pp.rundcopp(power)
    assert gas.res_junction.p_bar.between(gas.junction.min_p_bar, gas.junction.max_p_bar).all()
    assert power.OPF_converged
    assert gas.junction.name.is_unique and len(gas.junction_geodata.dropna()) == len(gas.junction)


def test_ten_junction_ramps_up_without_congestion():
    gas, power = gd.networks.ten_junction()
    result = gd.run_transient_ogf(gas, power, dx_m=50000, power_dt_s=3600)
    assert result.feasible and result.certified
    units_mw = power.res_gen_ts.p_mw.unstack().iloc[:, :8].sum(axis=1)
    assert units_mw.is_monotonic_increasing
    assert units_mw.iloc[0] < 150 and units_mw.iloc[-1] > 1200
    assert (gas.res_pipe_ts.mdot_from_kg_per_s > 0).all()


def test_fuel_is_tight_on_the_second_evening_of_regional_only():
    gas, power = gd.networks.regional()
    result = gd.run_transient_ogf(gas, power, **COARSE)
    assert result.feasible
    assert result.shed_mwh == pytest.approx(0, abs=1e-3)
    quay = gas.res_junction_ts.xs(gas.gas_unit.junction[2], level=1)
    assert quay.price_per_kg.loc[: 20 * 3600].max() < 0.55
    assert quay.price_per_kg.loc[40 * 3600 :].max() > 0.65
    assert quay.p_bar.loc[40 * 3600 :].min() == pytest.approx(gas.junction.min_p_bar[11], abs=1e-2)


def test_regional_rides_out_each_outage_and_only_a_cut_spur_reaches_households():
    gas, power = gd.networks.regional()
    households = gas.sink.index[gas.sink.name.str.endswith("households")]
    up = pd.Series([True, False, True], pd.to_timedelta(["0h", "40h", "44h"]))
    cold = []
    for table in ("pipe", "compressor", "ext_grid"):
        for name in gas[table].name:
            net = copy.deepcopy(gas)
            gd.set_profile(net, table, "in_service", up.rename(name))
            assert gd.run_transient_ogf(net, power, start_h=36, hours=12, **COARSE).feasible
            if net.res_sink_ts.shed_kg_per_s.unstack()[households].to_numpy().max() > 1e-3:
                cold.append(name)
    assert cold == ["Eastfork - Harbour"]
