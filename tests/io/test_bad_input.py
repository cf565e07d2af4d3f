"""What the public call says to bad input, and that it then leaves the nets alone."""

import copy
import pickle
import re

import numpy as np
import pandapipes as pp
import pandapower as pw
import pandas as pd
import pytest
from element_nets import (
    AIR,
    RATIO,
    VOLUME_M3,
    C,
    H,
    add_unit,
    compressed,
    gas_net,
    hourly,
    near,
    outlet_bar,
    pipe,
    piped,
    power_net,
    run,
    shaft_mw,
    with_store,
)

import pp_gasdyn as gd
from pp_gasdyn._io.nets import size
from pp_gasdyn._io.tables import publish
from pp_gasdyn._solvers.native.interior_point import InteriorPoint

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def refused(kind, *nets, **options):
    with pytest.raises(kind) as caught:
        run(*nets, **options)
    assert not [name for net in nets for name in net if name.endswith("_ts")]
    copied = pickle.loads(pickle.dumps(caught.value))
    assert (type(copied), str(copied)) == (kind, str(caught.value))
    return copied


def shortfall(*nets, **options):
    """The message, and each amount by (hour, table, element, quantity)."""
    error = refused(gd.InfeasibleError, *nets, **options)
    rows = error.shortfall.itertuples()
    return str(error), {(r.time_s / H, r.table, r.element, r.quantity): r.amount for r in rows}


def test_one_error_lists_the_mistakes_of_both_nets_and_their_profiles():
    gas, power = piped(), power_net()
    gd.create_gas_unit(gas, power, 1, add_unit(power), efficiency=0.5)
    gd.create_gas_unit(gas, power, 1, add_unit(power, "sgen"), "sgen", efficiency=0.5)
    hourly(gas, "ext_grid", "cost_per_kg", [0.1, 0.2])
    hourly(power, "load", "p_mw", [1.0, 2.0, 3.0])
    hourly(gas, "sink", "scaling", np.ones(4), row=pp.create_sink(gas, 1, 1.0))
    gas.sink, power.sgen = gas.sink.iloc[:1].copy(), power.sgen.iloc[:0]
    gas.pipe["length_km"], gas.sink["mdot_kg_per_s"], gas.sink["junction"] = -1.0, np.nan, 9
    gas.junction[["min_p_bar", "max_p_bar"]] = [[0.0, 60.0], [50.0, 40.0]]
    gas.sink["shed_costs_per_kg"] = 1.0
    del gas.fluid.all_properties["hhv"]
    power.gen["min_p_mw"], power.load["bus"] = 500.0, 7
    message = str(refused(gd.InputError, gas, power, hours=4))
    for place in (
        "pipe, row 0, column 'length_km'",
        "sink, row 0, column 'mdot_kg_per_s'",
        "sink, row 0, column 'junction'",
        "junction, row 1, column 'min_p_bar'",
        "looks like 'shed_cost_per_kg'",
        "no heating value",
        "gas_unit, row 1, column 'element'",
        "gen, row 0, column 'min_p_mw'",
        "load, row 0, column 'bus'",
        "ext_grid, row 0, column 'cost_per_kg'",
        "load, row 0, column 'p_mw'",
        "sink, row 1, column 'scaling'",
    ):
        assert place in message


def test_the_steps_that_lack_supply_are_named():
    net = gas_net()
    pp.create_sink(net, 0, 1.0)
    net.ext_grid["max_mdot_kg_per_s"] = 5.0
    hourly(net, "sink", "mdot_kg_per_s", [1, 8, 3, 9])
    message, found = shortfall(net)
    assert found == near({(2, "junction", 0, "lacks gas"): 3, (4, "junction", 0, "lacks gas"): 4})
    assert "junction 0 lacks gas: up to 4 kg/s, in steps that end from 2 h to 4 h" in message
    assert "max_mdot_kg_per_s of ext_grid row 0" in message


def test_no_junction_is_blamed_for_more_than_its_firm_demand():
    net = piped()
    pp.create_sink(net, 0, 1.0)
    pp.create_sink(net, 0, 20.0, shed_cost_per_kg=1.0)
    net.ext_grid["max_mdot_kg_per_s"] = 5.0
    found = shortfall(net)[1]
    assert sum(found.values()) == near(6.0)
    assert found.get((1, "junction", 0, "lacks gas"), 0.0) < 1.0001


@pytest.mark.parametrize("reaches", [70.0, -60.0])
def test_an_unreachable_pressure_is_named(reaches):
    net = piped(100.0)
    # Above the supply's pressure, the junction would have to feed the pipe.
    backward_bar = np.sqrt(2 * (50 + AIR) ** 2 - (outlet_bar(50, reaches) + AIR) ** 2) - AIR
    net.junction["min_p_bar"] = [0, outlet_bar(50, reaches) if reaches > 0 else backward_bar]
    message, found = shortfall(net)
    assert found == near({(1, "junction", 1, "lacks gas"): 100 - reaches}, 1e-3)
    assert "min_p_bar of junction row 1" in message
    assert "no steady state" in message


def test_a_weak_compressor_is_named():
    net = compressed(max_power_mw=shaft_mw(30, RATIO))
    del net.sink["shed_cost_per_kg"]
    message, found = shortfall(net)
    assert found == near({(1, "junction", 1, "lacks gas"): 10})
    assert "max_power_mw of compressor row 0" in message
    net = compressed()
    net.compressor["max_pressure_ratio"] = 1.2
    missing_pa = 1e5 * (RATIO - 1.2) * (50 + AIR)
    assert shortfall(net)[1] == near(
        {(1, "compressor", 0, "needs a higher pressure ratio"): missing_pa}
    )


def test_a_compressor_that_would_have_to_pass_gas_back_is_named():
    net = gas_net(3)
    pp.create_compressor(net, 0, 1, 1.3)
    pipe(net, 1, 2)
    hourly(net, "compressor", "pressure_ratio", [1.3, 1.1])
    message, found = shortfall(net)
    surplus_kg = VOLUME_M3 * 0.2 * (50 + AIR) * 1e5 / C**2
    assert sum(found.values()) * H == pytest.approx(surplus_kg, rel=0.01)
    assert "the one-way flow of compressor row 0" in message
    net.compressor["max_pressure_ratio"] = 1.3
    assert run(net).cost == near(0.0, 0.01)


def test_linepack_that_cannot_be_put_back_is_weighed():
    net = piped()
    net.ext_grid[["controllable", "max_mdot_kg_per_s"]] = True, 10.0
    hourly(net, "sink", "mdot_kg_per_s", [10, 12, 13, 10])
    found = shortfall(net, terminal="linepack")[1]
    assert found == near({(4, "pipe", -1, "ends with too little linepack"): 5 * H})
    assert run(net).linepack_shortfall_kg == near(5 * H)


def test_a_slow_supply_is_named():
    net = gas_net()
    pp.create_sink(net, 0, 1.0)
    net.ext_grid["max_ramp_kg_per_s_per_min"] = 2 / 60
    hourly(net, "sink", "mdot_kg_per_s", [1, 1, 8])
    message, found = shortfall(net)
    assert found == near({(3, "junction", 0, "lacks gas"): 5})
    assert "max_ramp_kg_per_s_per_min of ext_grid row 0" in message


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_a_slow_generator_is_named(coupling):
    power = power_net(0.0)
    power.ext_grid["max_ramp_mw_per_min"] = 0.5
    pw.create_ward(power, 0, 1, 0, 0, 0)
    hourly(power, "ward", "ps_mw", [10, 10, 100])
    message, found = shortfall(piped(), power, coupling=coupling)
    assert found == near({(3, "bus", 0, "lacks power"): 60})
    assert "max_ramp_mw_per_min of ext_grid row 0" in message


def test_surplus_power_is_not_blamed_on_the_gas():
    power = power_net()
    power.ext_grid["min_p_mw"] = 130.0
    message, found = shortfall(piped(), power)
    assert found == near({(1, "bus", 0, "has power that cannot leave"): 30})
    assert "initial_p_bar" not in message
    assert "sink" not in message


def test_a_store_overflows_when_it_is_full():
    net = with_store()
    net.mass_storage["min_mdot_kg_per_s"] = 2.0
    assert shortfall(net)[1] == near(
        {(3, "mass_storage", 0, "overflows"): H, (4, "mass_storage", 0, "overflows"): 2 * H}, 0.1
    )


def test_a_cost_without_a_floor_names_the_unlimited_elements():
    net = piped()
    pp.create_ext_grid(net, 0, 50, 283.15, cost_per_kg=0.5)
    assert "gas ext_grid, rows 0, 1" in str(refused(gd.SolverError, net))
    power = power_net()
    power.ext_grid["min_p_mw"] = np.nan
    add_unit(power, max_mw=np.nan)
    assert "power ext_grid, row 0; power gen, row 0" in str(refused(gd.SolverError, piped(), power))


@pytest.mark.parametrize("power_dt_s", [None, 0.5, 7.2, 1200])
def test_the_grid_that_an_oversize_run_suggests_solves(monkeypatch, power_dt_s):
    monkeypatch.setattr(size, "memory_bytes", lambda: 1500 * size.BYTES_PER_VARIABLE)
    nets, grid = (piped(), power_net()), {"dx_m": 0.01, "dt_s": 0.1, "power_dt_s": power_dt_s}
    message = str(refused(gd.InputError, *nets, hours=2, **grid))
    dx_m, both, dt_s = re.search(
        r"dx_m=(\S+) and (power_dt_s=)?dt_s=(\S+) would fit", message
    ).groups()
    grid = {
        "dx_m": float(dx_m),
        "dt_s": float(dt_s),
        "power_dt_s": float(dt_s) if both else power_dt_s,
    }
    assert run(*nets, hours=2, **grid).cost == near(2 * (10 * H * 0.2 + 100 * 80))


def test_a_huge_grid_is_refused_before_anything_is_allocated():
    assert "GB" in str(refused(gd.InputError, piped(), dx_m=1e-3, dt_s=1e-3, hours=8760))


@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [
        (InteriorPoint, "_advance", 1),
        (InteriorPoint, "run", 2),
        (publish, "gas_tables", 1),
        (publish, "stamp", 1),
        (publish, "stamp", 2),
    ],
)
def test_an_interrupt_leaves_both_nets_as_they_were(monkeypatch, owner, name, call):
    nets, real, calls = (piped(), power_net()), getattr(owner, name), []
    run(*nets, hours=1)
    before = copy.deepcopy(nets)

    def interrupting(*args, **kwargs):
        calls.append(name)
        if len(calls) == call:
            raise KeyboardInterrupt
        return real(*args, **kwargs)

    monkeypatch.setattr(owner, name, interrupting)
    with pytest.raises(KeyboardInterrupt):
        gd.run_transient_ogf(*nets, hours=2, dt_s=H, sound_speed_m_per_s=C)
    for net, old in zip(nets, before, strict=True):
        assert list(net) == list(old)
        for key, frame in old.items():
            if isinstance(frame, pd.DataFrame):
                pd.testing.assert_frame_equal(net[key], frame)
