"""The check must fail for every kind of wrong value, and for a wrong model."""

from dataclasses import fields, replace

import numpy as np
import pandapipes as ppi
import pytest
from every_element import every_gas_element, every_power_element
from nets import meshed, network, profile

import pp_gasdyn as gd
from pp_gasdyn._analysis.check import check
from pp_gasdyn._analysis.result import run_of
from pp_gasdyn._data import coefficients
from pp_gasdyn._data.schedule import GasSchedule, PowerSchedule

GRID = {"dt_s": 3600, "dx_m": 30_000}
# What a small change of each value must be reported as.
SPOILT = {
    ("gas", "node_pa"): (5.0, "end pressure"),
    ("gas", "point_pa"): (5.0, "momentum"),
    ("gas", "point_kg_per_s"): (1e-3, "mass"),
    ("gas", "segment_kg"): (1.0, "linepack"),
    ("gas", "friction_pa"): (5.0, "friction loss"),
    ("gas", "friction_factor"): (1e-4, "friction factor"),
    ("gas", "link_kg_per_s"): (1e-3, "balance"),
    ("gas", "compressor_kg_per_s"): (1e-3, "balance"),
    ("gas", "compressor_mw"): (1e-3, "power"),
    ("gas", "compressor_m3_per_s"): (1e-3, "suction flow"),
    ("gas", "compressor_kj_per_kg"): (1e-2, "head"),
    ("gas", "compressor_fuel_kg_per_s"): (1e-3, "fuel"),
    ("gas", "supply_kg_per_s"): (1e-3, "balance"),
    ("gas", "shed_kg_per_s"): (1e-3, "shed"),
    ("gas", "store_kg_per_s"): (1e-3, "flow"),
    ("gas", "store_kg"): (1.0, "inventory"),
    ("gas", "converter_kg_per_s"): (1e-3, "fuel"),
    ("gas", "converter_shed_kg_per_s"): (1e-3, "balance"),
    ("power", "angle_rad"): (1e-4, "flow"),
    ("power", "line_mw"): (1e-3, "flow"),
    ("power", "unit_mw"): (1e-3, "balance"),
    ("power", "battery_mwh"): (1e-3, "inventory"),
    ("power", "drive_mw"): (1e-3, "drive"),
    ("power", "backup_mw"): (1e-2, "fuel"),
}


@pytest.fixture(scope="module")
def sound():
    power = every_power_element()
    result = gd.run_transient_ogf(every_gas_element(power), power, hours=3, **GRID)
    assert result.feasible
    return run_of(result)


def test_every_physical_value_of_a_schedule_is_spoilt_below():
    sides = (("gas", GasSchedule), ("power", PowerSchedule))
    values = {(side, field.name) for side, kind in sides for field in fields(kind)}
    others = {"mesh", "gamma", "price_per_kg", "price_per_mwh"}
    assert {key for key in values if key[1] not in others} == set(SPOILT)


@pytest.mark.parametrize(("side", "field"), SPOILT)
def test_the_check_sees_a_spoilt_value(sound, side, field):
    (change, quantity), part = SPOILT[side, field], getattr(sound.schedule, side)
    for wrong in (change, np.nan):
        values = getattr(part, field).copy()
        values[1, 0] += wrong
        schedule = replace(sound.schedule, **{side: replace(part, **{field: values})})
        assert quantity in set(check(replace(sound, schedule=schedule)).violations.quantity)


@pytest.mark.parametrize(
    ("constant", "quantity"),
    [
        ("turbulent", "momentum"),
        ("p_over_rho", "momentum"),
        ("dp_drho", "mass"),
        ("work_mj_per_kg", "power"),
    ],
)
def test_the_check_sees_a_wrong_constant_in_the_model(monkeypatch, constant, quantity):
    right = coefficients.Coefficients

    def halved(**values):
        return right(**values | {constant: values[constant] / 2})

    monkeypatch.setattr(coefficients, "Coefficients", halved)
    with pytest.warns(UserWarning, match="not feasible"):
        result = gd.run_transient_ogf(meshed(), compressibility="constant", **GRID)
    assert quantity in set(result.violations.quantity)


def test_gas_faster_than_sound_is_not_feasible(caplog):
    net = network([(0, 1, 80, 500)])
    ppi.create_sink(net, 1, 200.0, shed_cost_per_kg=5.0)
    with pytest.warns(UserWarning, match="speed of sound"):
        result = gd.run_transient_ogf(net, sound_speed_m_per_s=350.0, **GRID)
    mach = net.res_pipe_ts.v_to_m_per_s.max() / 350.0
    assert not result.feasible and result.violations.amount[0] == pytest.approx(mach - 1)
    assert "min_p_bar" in caplog.text


def test_a_linearised_shaft_power_that_is_off_is_not_feasible():
    net = network([(0, 1, 30, 500), (2, 3, 60, 500)], p_bar=50.0)
    net.junction["min_p_bar"], net.junction["max_p_bar"] = [30, 30, 30, 48.0], 75.0
    ppi.create_compressor(net, 1, 2, 1.2, max_pressure_ratio=1.6, cost_per_mwh=300.0)
    ppi.create_sink(net, 3, 30.0)
    profile(net, "sink", "mdot_kg_per_s", 0, [30, 35, 50, 50, 35, 25], 3600)
    options = GRID | {"formulation": "penalty", "terminal": "free"}
    with pytest.warns(UserWarning, match="misses its power"):
        assert not gd.run_transient_ogf(net, **options).feasible
    repaired = gd.run_transient_ogf(net, repair=True, **options)
    bought = -3600 * 0.3 * net.res_ext_grid_ts.mdot_kg_per_s.sum()
    assert repaired.feasible
    assert repaired.cost == pytest.approx(bought + 300 * net.res_compressor_ts.compr_power_mw.sum())
