"""Gas units, power-to-gas, electric drives and multinets, from the nets to the `System`."""

import copy
import functools

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from pandapipes.multinet.control.controller.multinet_control import (
    G2PControlMultiEnergy,
    GasToGasConversion,
    P2GControlMultiEnergy,
)
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet

from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.schedule import PowerSchedule, Schedule
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.coupling.create import create_gas_unit, create_power_to_gas
from pp_gasdyn._io.nets.coupling.join import join
from pp_gasdyn._io.nets.coupling.multinet import split
from pp_gasdyn._io.nets.coupling.read import read_couplings
from pp_gasdyn._io.nets.gas.read import read_gas
from pp_gasdyn._io.nets.power.read import read_power
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.profiles.set_profile import set_profile
from pp_gasdyn._io.tables.power import power_tables
from pp_gasdyn._start.given import rough_start

HGAS_MJ_PER_KG = 3.6 * 14.62197
CURVE = (0.5, 0.04, 1e-4)


@functools.cache
def _nets():
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(gas, 3, 50.0, 283.15, index=[7, 3, 5])
    ppi.create_ext_grid(gas, 7, 50.0, 283.15)
    ppi.create_pipe_from_parameters(gas, 7, 3, 10.0, 500.0)
    ppi.create_compressor(gas, 3, 5, 1.1)
    ppi.create_sinks(gas, [3, 5], [0.2, 0.4], index=[4, 6])
    ppi.create_source(gas, 3, 0.0, index=2)
    power = pp.create_empty_network()
    pp.create_buses(power, 2, 110.0, index=[8, 1])
    pp.create_line(power, 8, 1, 10.0, "149-AL1/24-ST1A 110.0")
    pp.create_ext_grid(power, 8)
    pp.create_gen(power, 1, 0.0, min_p_mw=-5.0, max_p_mw=50.0, controllable=True, index=9)
    pp.create_sgens(power, [1, 1], [3.0, 4.0], index=[11, 10])
    pp.create_load(power, 1, 20.0, scaling=0.5, index=12)
    return gas, power


@pytest.fixture
def nets():
    return copy.deepcopy(_nets())


def multinet_of(gas, power):
    multinet = create_empty_multinet()
    add_nets_to_multinet(multinet, gas=gas, power=power)
    return multinet


def read(gas, power, multinet=None, hours=1):
    window, mistakes = Window(0.0, 3600.0, hours), Mistakes()
    profiles = Profiles(gas, mistakes, 3600.0)
    couplings = read_couplings(gas, power, multinet, window, profiles, mistakes)
    grid = None
    if power is not None:
        own = Profiles(power, mistakes, 3600.0)
        grid = read_power(power, window, own, mistakes, shed_cost_per_mwh=1e3, couplings=couplings)
    driven = {"sink": couplings.sinks, "source": couplings.sources}
    pipes = read_gas(gas, window, profiles, mistakes, Options(), driven)
    profiles.refuse_unread()
    mistakes.raise_any()
    return join(pipes, grid, couplings)


def limits(system, key):
    units = system.power.units
    at = units.keys.index(key)
    return units.min_mw[:, at].tolist(), units.max_mw[:, at].tolist()


def hourly(net, table, column, row, values):
    set_profile(net, table, column, pd.DataFrame({row: values}), step_s=3600)


def test_rows_become_converters_and_survive_json(nets):
    gas, power = nets
    assert create_gas_unit(gas, power, 5, 9, fuel_kg_per_s=CURVE, index=4) == 4
    assert create_gas_unit(gas, power, 3, 0, "ext_grid", efficiency=0.5, name="import") == 5
    assert create_power_to_gas(gas, power, 7, 12, 0.7) == 0
    again = ppi.from_json_string(ppi.to_json(gas))
    for system in (read(gas, power), read(again, power)):
        made = system.converters
        assert made.keys == [("gas_unit", 4), ("gas_unit", 5), ("power_to_gas", 0)]
        assert system.gas.nodes.index[made.node].tolist() == [5, 3, 7]
        assert system.power.units.index[made.unit].tolist() == [9, 0, 12]
        expected = [CURVE, (0, 2 / HGAS_MJ_PER_KG, 0), (0, -0.7 / HGAS_MJ_PER_KG, 0)]
        np.testing.assert_allclose(made.fuel_kg_per_s, expected, rtol=1e-6)
        assert limits(system, ("gen", 9)) == ([0.0], [50.0])
        assert limits(system, ("ext_grid", 0)) == ([0.0], [np.inf])
        assert not system.power.units.cost_per_mwh.any()  # the fuel is the cost


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"junction": 99}, "no junction 99"),
        ({"element": 99}, "no sgen 99"),
        ({"et": "load"}, "cannot burn gas"),
        ({"et": "gen", "element": 9}, "already coupled"),
        ({"efficiency": None}, "exactly one"),
        ({"fuel_kg_per_s": CURVE}, "exactly one"),
        ({"efficiency": 45}, "out of range"),
        ({"efficiency": np.nan}, "out of range"),
        ({"efficiency": None, "fuel_kg_per_s": (0, 1, -1)}, "concave"),
        ({"efficiency": None, "fuel_kg_per_s": (0, -1, 0)}, "negative"),
        ({"efficiency": None, "fuel_kg_per_s": 3.0}, "three numbers"),
        ({"index": 0}, "index 0"),
    ],
)
def test_a_bad_argument_writes_nothing(nets, change, message):
    gas, power = nets
    create_gas_unit(gas, power, 5, 9, fuel_kg_per_s=CURVE)
    before = gas.gas_unit.copy()
    arguments = {"junction": 3, "element": 10, "et": "sgen", "efficiency": 0.5, **change}
    with pytest.raises(InputError, match=message):
        create_gas_unit(gas, power, **arguments)
    pd.testing.assert_frame_equal(gas.gas_unit, before)


def test_swapped_nets_are_named(nets):
    with pytest.raises(InputError, match="gas net first"):
        create_power_to_gas(*nets[::-1], 3, 12, 0.7)


def test_an_efficiency_needs_a_heating_value(nets):
    gas, power = nets
    create_gas_unit(gas, power, 5, 9, efficiency=0.5)
    del gas.fluid.all_properties["hhv"]
    with pytest.raises(InputError, match="no heating value"):
        create_power_to_gas(gas, power, 3, 12, 0.7)
    with pytest.raises(InputError, match="gas_unit, row 0, column 'efficiency'.*no heating value"):
        read(gas, power)


def test_edited_and_dangling_rows_are_reported_together(nets):
    gas, power = nets
    for et, element in [("gen", 9), ("sgen", 10), ("sgen", 11), ("ext_grid", 0)]:
        create_gas_unit(gas, power, 5, element, et, fuel_kg_per_s=CURVE)
    create_power_to_gas(gas, power, 3, 12, 0.7)
    power.gen = power.gen.drop(9)
    gas.gas_unit.loc[2, "element"] = 10
    gas.gas_unit.loc[3, "efficiency"] = 0.4
    gas.power_to_gas["junction"] = 99
    power.sgen.loc[10, "p_mw"] = -1.0
    with pytest.raises(InputError, match="5 mistakes") as error:
        read(gas, power)
    for text in [
        "gas_unit, row 0, column 'element': no such gen",
        "gas_unit, row 2: sgen 10 is already coupled by gas_unit, row 1",
        "gas_unit, row 3, column 'efficiency'",
        "power_to_gas, row 0, column 'junction'",
        "sgen, row 10, column 'p_mw': is negative",
    ]:
        assert text in str(error.value)


def test_a_unit_runs_and_burns_only_while_both_rows_are_in_service(nets):
    gas, power = nets
    create_gas_unit(gas, power, 5, 9, fuel_kg_per_s=CURVE)
    hourly(gas, "gas_unit", "in_service", 0, [True, False, True, True])
    hourly(power, "gen", "in_service", 9, [True, True, False, True])
    hourly(power, "gen", "max_p_mw", 9, [50.0, 50.0, 50.0, 0.0])
    system = read(gas, power, hours=4)
    assert system.converters.on[:, 0].tolist() == [True, False, False, True]
    assert limits(system, ("gen", 9))[1] == [50.0, 0.0, 0.0, 0.0]


def test_a_unit_cut_off_from_either_net_is_off(nets, caplog):
    gas, power = nets
    create_gas_unit(gas, power, ppi.create_junction(gas, 50.0, 283.15), 9, fuel_kg_per_s=CURVE)
    create_gas_unit(gas, power, 5, 10, "sgen", fuel_kg_per_s=CURVE)
    power.sgen.loc[10, "bus"] = pp.create_bus(power, 110.0)
    system = read(gas, power)
    assert not system.converters.on.any()
    assert limits(system, ("gen", 9)) == limits(system, ("sgen", 10)) == ([0.0], [0.0])
    assert "no gas flows at their junctions: gas_unit, row 0" in caplog.text


def test_without_a_power_net_nothing_burns(nets, caplog):
    gas, power = nets
    create_gas_unit(gas, power, 5, 9, fuel_kg_per_s=CURVE)
    hourly(gas, "gas_unit", "in_service", 0, [True])
    gas.compressor[["drive", "drive_bus"]] = "electric", 1
    system = read(gas, None)
    assert system.converters.on.shape == (1, 0)
    assert not system.drives.node.size
    assert "gas units burn nothing" in caplog.text


def test_an_electric_drive_loads_its_bus(nets):
    gas, power = nets
    gas.compressor[["drive", "drive_bus"]] = "electric", 1
    system = read(gas, power)
    assert system.power.buses.index[system.drives.node].tolist() == [1]
    assert system.drives.efficiency.tolist() == [0.95]
    nodes, units = np.zeros((1, 2)), np.zeros((1, len(system.power.units)))
    none = np.zeros((1, 0))
    idle = PowerSchedule(nodes, nodes, np.zeros((1, 1)), units, none, np.array([[2.0]]), none)
    start = BoundaryConditions(rough_start(system, Options()).state)
    buses = power_tables(power, Run(system, None, start, Schedule(None, idle), None))["res_bus"]
    assert buses.p_mw.to_dict() == {8: 0.0, 1: 2.0}


@pytest.mark.parametrize(("bus", "message"), [(1, "not energised"), (2, "no such"), (None, "miss")])
def test_a_drive_needs_an_energised_bus(nets, bus, message):
    gas, power = nets
    gas.compressor[["drive", "drive_bus"]] = "electric", bus
    power.line["in_service"] = False
    with pytest.raises(InputError, match=f"compressor, row 0, column 'drive_bus'.*{message}"):
        read(gas, power)


def test_split_takes_one_net_of_each_kind(nets):
    gas, power = nets
    multinet = multinet_of(gas, power)
    assert [id(net) for net in split(multinet)] == [id(gas), id(power)]
    del multinet.nets["power"]
    assert split(multinet)[1] is None
    multinet.nets["hydrogen"] = gas
    with pytest.raises(InputError, match="'hydrogen'"):
        split(multinet)


def test_controllers_convert_as_their_own_control_step_does(nets):
    gas, power = nets
    multinet = multinet_of(gas, power)
    create_gas_unit(gas, power, 5, 9, fuel_kg_per_s=CURVE, index=3)
    gas.sink.loc[6, "scaling"] = 0.5
    controllers = [
        G2PControlMultiEnergy(multinet, 10, 6, 0.4),
        G2PControlMultiEnergy(multinet, [11], [4], 0.3, calc_gas_from_power=True),
        P2GControlMultiEnergy(multinet, 12, 2, 0.7),
    ]
    gas.fluid.all_properties["hhv"] = ppi.FluidPropertyConstant(1.0)  # they keep their own copy
    system = read(gas, power, multinet)
    for controller in controllers:
        controller.control_step(multinet)
    made = system.converters
    assert made.keys == [("gas_unit", 3), ("gas_unit", 4), ("gas_unit", 5), ("power_to_gas", 0)]
    assert made.stands_for.tolist() == [-1, 6, 4, 2]
    assert system.gas.nodes.index[made.node].tolist() == [5, 5, 3, 3]
    assert not len(system.gas.sinks)
    assert "source" not in system.gas.supplies.table
    p_mw = system.power.units.max_mw[0, made.unit[1:]]
    np.testing.assert_allclose(p_mw, [power.sgen.p_mw[10], 3.0, 10.0])
    drawn = [0.2, gas.sink.mdot_kg_per_s[4], -gas.source.mdot_kg_per_s[2]]
    np.testing.assert_allclose(made.fuel_kg_per_s[1:, 1] * p_mw, drawn)


def test_a_gas_led_unit_follows_its_sink_and_is_not_scaled_again(nets, caplog):
    gas, power = nets
    multinet = multinet_of(gas, power)
    G2PControlMultiEnergy(multinet, [10, 11], [6, 4], 0.5)
    hourly(gas, "sink", "mdot_kg_per_s", 6, [1.0, 2.0])
    hourly(gas, "sink", "in_service", 4, [True, False])
    power.sgen.loc[10, "scaling"] = 3.0
    system = read(gas, power, multinet, hours=2)
    per_kg = 0.5 * HGAS_MJ_PER_KG
    np.testing.assert_allclose(limits(system, ("sgen", 10)), [[per_kg, 2 * per_kg]] * 2, rtol=1e-6)
    np.testing.assert_allclose(limits(system, ("sgen", 11)), [[0.2 * per_kg, 0]] * 2, rtol=1e-6)
    assert "sgen, row 10: its gas sink sets its output" in caplog.text


def test_a_dispatchable_unit_is_not_led_by_its_sink(nets):
    multinet = multinet_of(*nets)
    G2PControlMultiEnergy(multinet, 9, 6, 0.5, element_type_power="gen")
    assert limits(read(*nets, multinet), ("gen", 9)) == ([0.0], [50.0])


def test_a_controller_out_of_service_couples_nothing(nets):
    multinet = multinet_of(*nets)
    G2PControlMultiEnergy(multinet, 10, 6, 0.5, in_service=False)
    system = read(*nets, multinet)
    assert not len(system.converters)
    assert system.gas.sinks.index.tolist() == [4, 6]


def test_faulty_controllers_are_refused_by_name(nets):
    multinet = multinet_of(*nets)
    GasToGasConversion(multinet, 4, 2, 0.5, name_gas_net_from="gas", name_gas_net_to="gas")
    G2PControlMultiEnergy(multinet, 99, 98, 0.5)
    G2PControlMultiEnergy(multinet, [10, 11], [4], 0.5)
    G2PControlMultiEnergy(multinet, [10, 11], [4, 4], 0.5)
    P2GControlMultiEnergy(multinet, 12, 2, 0.7, name_power_net="grid")
    with pytest.raises(InputError, match="6 mistakes") as error:
        read(*nets, multinet)
    for text in [
        "row 0: a GasToGasConversion",
        "row 1: there is no sgen 99",
        "row 1: there is no sink 98",
        "row 2: its power elements",
        "row 3: sink 4 is already coupled",
        "row 4: 'gas' and 'grid'",
    ]:
        assert text in str(error.value)
