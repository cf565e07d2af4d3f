"""Prices and binding limits against finite differences of the cost."""

import copy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest

import pp_gasdyn as gd

STEP_S, STEPS = 1800.0, 8
GRID = {"dt_s": STEP_S, "dx_m": 2e4, "hours": 4, "sound_speed_m_per_s": 350.0}
SHAPE = np.array([0.7, 0.72, 0.9, 1.0, 1.25, 1.2, 0.85, 0.8])


def gas_net(peak_kg_per_s=30.0):
    """Cheap gas comes down a long line through a compressor; dear gas is near the demand."""
    net = ppi.create_empty_network(fluid="hgas")
    start = [60.0, 55.0, 59.0, 52.0]
    ppi.create_junctions(net, 4, 60, 288.15, min_p_bar=45.0, max_p_bar=66.0, initial_p_bar=start)
    ppi.create_pipes_from_parameters(net, [0, 2], [1, 3], 40.0, inner_diameter_mm=400.0, k_mm=0.05)
    ppi.create_compressor(net, 1, 2, 1.07, min_pressure_ratio=1.0, max_pressure_ratio=1.1)
    ppi.create_ext_grid(net, 0, 60.0, 288.15, cost_per_kg=0.3)
    ppi.create_source(net, 3, 0.0, max_mdot_kg_per_s=4.0, cost_per_kg=0.5)
    ppi.create_sink(net, 3, 0.0, shed_cost_per_kg=5.0)
    gd.set_profile(net, "sink", "mdot_kg_per_s", pd.DataFrame(peak_kg_per_s * SHAPE), STEP_S)
    return net


def both_nets(peak_kg_per_s=20.0, peak_mw=300.0):
    gas, power = gas_net(peak_kg_per_s), pp.create_empty_network()
    pp.create_buses(power, 2, 220.0)
    pp.create_line_from_parameters(power, 0, 1, 10, 0.0, 0.3, 0.0, 0.3, max_loading_percent=80.0)
    pp.create_gen(power, 0, 0.0, slack=True, min_p_mw=0.0, max_p_mw=200.0)
    pp.create_gen(power, 1, 0.0, min_p_mw=0.0, max_p_mw=400.0)
    pp.create_gen(power, 1, 0.0, min_p_mw=5.0, max_p_mw=30.0)
    pp.create_poly_costs(power, [0, 1, 2], "gen", [20.0, 30.0, 150.0], cp2_eur_per_mw2=0.01)
    pp.create_load(power, 1, 0.0)
    gd.set_profile(power, "load", "p_mw", pd.DataFrame(peak_mw * SHAPE), STEP_S)
    gd.create_gas_unit(gas, power, 3, 1, fuel_kg_per_s=(0.0, 0.04, 1e-5))
    return gas, power


def run(nets, **options):
    return gd.run_transient_ogf(*nets, **{**GRID, **options})


def slope(nets, change, size, cost="cost", **options):
    """The central difference of the cost."""
    costs = []
    for amount in (size, -size):
        changed = copy.deepcopy(nets)
        change(changed, amount)
        costs.append(getattr(run(changed, **options), cost))
    return (costs[0] - costs[1]) / (2 * size)


def pulse(steps, amount):
    return amount * np.isin(np.arange(STEPS), steps)


def more_gas(junction, step):
    def change(nets, amount):
        sink = ppi.create_sink(nets[0], junction, 0.0)
        frame = pd.DataFrame({sink: pulse([step], amount)})
        gd.set_profile(nets[0], "sink", "mdot_kg_per_s", frame, STEP_S)

    return change


def more_load(bus, steps):
    def change(nets, amount):
        unit = pp.create_sgen(nets[1], bus, 0.0, controllable=False)
        gd.set_profile(nets[1], "sgen", "p_mw", pd.DataFrame({unit: -pulse(steps, amount)}), STEP_S)

    return change


CASES = {
    "roomy": (lambda: (gas_net(15.0),), {}),
    "congested": (lambda: (gas_net(30.0),), {}),
    "shedding": (lambda: (gas_net(40.0),), {}),
    "joint": (both_nets, {}),
    "joint, starved": (lambda: both_nets(25.0, 400.0), {"power_shed_cost_per_mwh": 500.0}),
    "sequential": (lambda: both_nets(25.0, 380.0), {"coupling": "sequential"}),
    "hourly dispatch": (both_nets, {"power_dt_s": 3600.0}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_gas_price_is_the_cost_of_one_more_kg(case):
    make, options = CASES[case]
    nets = make()
    run(nets, **options)
    prices = nets[0].res_junction_ts.price_per_kg
    for junction, step in ((3, 4), (1, 1)):
        expected = slope(nets, more_gas(junction, step), 0.02, **options) / STEP_S
        assert prices[(step + 1) * STEP_S, junction] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("case", ["joint", "joint, starved", "sequential", "hourly dispatch"])
def test_a_power_price_is_the_cost_of_one_more_mwh(case):
    make, options = CASES[case]
    nets = make()
    run(nets, **options)
    steps = [4, 5] if "power_dt_s" in options else [4]
    cost = "power_cost" if case == "sequential" else "cost"
    for bus in (0, 1):
        expected = slope(nets, more_load(bus, steps), 0.2, cost, **options) / (len(steps) / 2)
        price = nets[1].res_bus_ts.lam_p[(steps[-1] + 1) * STEP_S, bus]
        assert price == pytest.approx(expected, rel=3e-3)


def assert_savings(nets, wanted, **options):
    """Each wanted limit is listed, with the saving that a finite difference gives."""
    binding = run(nets, **options).binding
    assert binding.saving_per_percent.is_monotonic_decreasing
    binding = binding.set_index(["table", "element", "column"], verify_integrity=True)
    for (side, table, element, column), size in wanted.items():

        def change(changed, amount, side=side, table=table, cell=(element, column)):
            changed[side][table].loc[cell] += amount

        row = binding.loc[table, element, column]
        cost = "power_cost" if side and options.get("coupling") == "sequential" else "cost"
        saving = slope(nets, change, size, cost, **options) * (1 if row.relax == "lower" else -1)
        assert row.saving_per_unit == pytest.approx(saving, rel=1e-2), column


def test_pressure_and_flow_limits():
    wanted = {
        (0, "junction", 3, "min_p_bar"): 0.02,
        (0, "compressor", 0, "max_pressure_ratio"): 5e-4,
        (0, "ext_grid", 0, "p_bar"): 0.02,
        (0, "source", 0, "max_mdot_kg_per_s"): 0.02,
    }
    assert_savings((gas_net(40.0),), wanted)


def test_storage_ramp_and_shaft_limits():
    net = gas_net(40.0)
    net.compressor[["max_power_mw", "max_pressure_ratio"]] = 0.3, 1.5
    net.source["max_ramp_kg_per_s_per_min"] = 0.02
    net.source["max_mdot_kg_per_s"] = 50.0
    net.source["cost_per_kg"] = 2.0
    ppi.create_mass_storage(
        net, 3, 0.0, 5e3, 1e3, 6e3, min_mdot_kg_per_s=-5.0, max_mdot_kg_per_s=5.0
    )
    wanted = {
        (0, "compressor", 0, "max_power_mw"): 1e-3,
        (0, "source", 0, "max_ramp_kg_per_s_per_min"): 1e-4,
        (0, "mass_storage", 0, "max_m_stored_kg"): 20.0,
        (0, "mass_storage", 0, "min_m_stored_kg"): 20.0,
    }
    assert_savings((net,), wanted, terminal="free")


@pytest.mark.parametrize("free", [False, True])
def test_regulators_and_fixed_compressors(free):
    net = gas_net(40.0)
    net.compressor["controllable"] = False
    end = ppi.create_junction(net, 58, 288.15, initial_p_bar=58.0)
    net.pipe.loc[1, "from_junction"] = end
    ppi.create_pressure_control(net, 2, end, end, 58.0, controllable=free, min_dp_bar=1.0)
    wanted = {(0, "press_control", 0, "controlled_p_bar"): 0.02}
    if free:
        wanted = {
            (0, "press_control", 0, "min_dp_bar"): 0.02,
            (0, "compressor", 0, "pressure_ratio"): 5e-4,
        }
    assert_savings((net,), wanted)


@pytest.mark.parametrize("options", [{}, {"coupling": "sequential"}, {"power_dt_s": 3600.0}])
def test_power_limits(options):
    gas, power = both_nets(15.0)
    power.gen["max_ramp_mw_per_min"] = [np.nan, 1.7, np.nan]
    power.gen.loc[1, "max_p_mw"] = 260.0
    wanted = {
        (1, "line", 0, "max_loading_percent"): 0.1,
        (1, "gen", 2, "min_p_mw"): 0.1,
        (1, "gen", 1, "max_ramp_mw_per_min"): 0.003,
    }
    assert_savings((gas, power), wanted, **options)


def test_a_limit_has_its_times():
    net = gas_net(15.0)
    net.source["cost_per_kg"] = 0.6
    cheap = pd.DataFrame(0.6 - pulse([2, 3, 5], 0.5))
    gd.set_profile(net, "source", "cost_per_kg", cheap, STEP_S)
    row = run((net,)).binding.set_index("table").loc["source"]
    assert (row.first_s, row.last_s, row.steps) == (3 * STEP_S, 6 * STEP_S, 3)
    assert row.saving_per_percent == pytest.approx(row.saving_per_unit * 0.04)


@pytest.mark.parametrize("dt_s", [300.0, 1800.0])
@pytest.mark.parametrize(
    "price, ends", [(0.0, {"terminal": "free"}), (0.3, {"initial": "periodic"})]
)
def test_the_tie_break_lists_nothing(dt_s, price, ends):
    """With one price everywhere, the tie-break runs into limits that cost no money."""
    net = gas_net(15.0)
    net.ext_grid[["controllable", "cost_per_kg"]] = True, price
    net.source[["cost_per_kg", "max_ramp_kg_per_s_per_min"]] = price, 0.01
    net.source["max_mdot_kg_per_s"] = 12.0
    result = run((net,), dt_s=dt_s, **ends)
    p_bar = net.res_junction_ts.p_bar
    assert p_bar.max() > 65.9 or p_bar.min() < 45.1
    assert result.binding.empty
    assert "saving_per_unit" in result.binding
    assert "cause" not in repr(result)


def cause(result):
    (line,) = [line for line in repr(result).splitlines() if line.startswith("cause")]
    return line


def test_a_shed_states_its_cause():
    assert "p_bar" in cause(run((gas_net(40.0),)))
    capped = gas_net(20.0)
    capped.ext_grid["max_mdot_kg_per_s"] = 12.0
    assert "max_mdot_kg_per_s of ext_grid 0" in cause(run((capped,), terminal="free"))
    cut_off = gas_net(15.0)
    ppi.create_sink(cut_off, ppi.create_junction(cut_off, 50, 288.15), 1.0, shed_cost_per_kg=5.0)
    assert "cut off" in cause(run((cut_off,)))


def test_shed_load_is_traced_to_the_grid_or_to_the_fuel():
    gas, power = both_nets(10.0)
    power.gen.loc[1, "max_p_mw"] = 20.0
    assert "max_loading_percent of line 0" in cause(run((gas, power)))
    starved = run(both_nets(25.0, 400.0), power_shed_cost_per_mwh=500.0)
    assert starved.shed_mwh > 1 > starved.shed_gas_kg
    assert "p_bar" in cause(starved)


@pytest.mark.parametrize("forward", [True, False])
def test_dc_lines_transformers_and_batteries(forward):
    gas, power = both_nets(10.0)
    ends = (0, 1) if forward else (1, 0)
    pp.create_dcline(power, *ends, 1.0 if forward else -1.0, 5.0, 0.0, 1.0, 1.0, max_p_mw=10.0)
    mv, lv = pp.create_bus(power, 20.0), pp.create_bus(power, 10.0)
    pp.create_transformer3w(power, 1, mv, lv, "63/25/38 MVA 110/20/10 kV", max_loading_percent=50)
    pp.create_sgen(power, mv, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=40.0)
    limits = {"min_p_mw": -50.0, "max_p_mw": 50.0, "min_e_mwh": 2.0}
    pp.create_storage(power, 1, 0.0, 20.0, soc_percent=50.0, controllable=True, **limits)
    wanted = {
        (1, "dcline", 0, "max_p_mw"): 0.1,
        (1, "trafo3w", 0, "max_loading_percent"): 0.3,
        (1, "storage", 0, "min_e_mwh"): 0.1,
    }
    assert_savings((gas, power), wanted, terminal="free")
