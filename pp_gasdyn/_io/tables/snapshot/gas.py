"""Makes a step's flows, pressures and modes the set points of a gas net."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import GRAVITY_M_PER_S2, PA_PER_BAR
from pp_gasdyn._io.nets.gas.ambient import standard_air_pa
from pp_gasdyn._io.nets.stored.encoding import decode
from pp_gasdyn._io.nets.stored.solved import RUN
from pp_gasdyn._io.tables.series import given, names_of

from .holds import settle_holds
from .step import Step, put

logger = logging.getLogger(__name__)

# pipeflow starts from nearly no flow, and overshoots far between several held pressures.
_PIPEFLOW_OPTIONS = {"max_iter_hyd": 100, "nonlinear_method": "automatic"}
_UNSTEADY_SHARE = 0.1  # of the gas that enters and leaves the net
_MDOT, _INFLOW = "mdot_kg_per_s", "mdot_from_kg_per_s"
_DRIVE_COLUMNS = ["drive", "drive_bus", "drive_efficiency"]
_FUEL_COLUMNS = ["fuel_share", "fuel_junction", "no_load_fuel_kg_per_s"]
# For each of pipeflow's friction models, k/D from 1/√λ and Re.
_ROUGHNESS = {
    "nikuradse": lambda x, re: 10 ** ((1.14 - (x**-2 - np.fmin(64 / re, x**-2 / 9)) ** -0.5) / 2),
    "colebrook": lambda x, re: 3.71 * (10 ** (-x / 2) - 2.51 * x / re),
    "swamee-jain": lambda x, re: 3.7 * (10 ** (-x / 2) - 5.74 / re**0.9),
}


def set_gas(net: Any, step: Step) -> None:
    p_bar = step("junction", "p_bar").dropna()
    put(net, "junction", "in_service", pd.Series(True, p_bar.index))
    put(net, "junction", "pn_bar", p_bar)  # pipeflow's first guess
    put(net, "junction", "tfluid_k", step("junction", "t_k"))
    has_start = given(net, "junction", "initial_p_bar").notna()
    put(net, "junction", "initial_p_bar", p_bar.where(has_start))
    put(net, "ext_grid", "p_bar", given(net, "ext_grid", "junction").map(p_bar))
    for table in ("sink", "source", "mass_storage"):
        put(net, table, _MDOT, step(table, _MDOT).fillna(0.0))
        put(net, table, "scaling", pd.Series(1.0, step(table, _MDOT).index))
    put(net, "mass_storage", "init_m_stored_kg", step("mass_storage", "m_stored_kg"))
    put(net, "valve", "opened", step("valve", "opened").astype(bool))
    put(net, "flow_control", f"controlled_{_MDOT}", step("flow_control", _INFLOW))
    put(net, "press_control", "in_service", step("press_control", "mode") != "closed")
    put(net, "press_control", "control_active", step("press_control", "mode") != "bypass")
    net["user_pf_options"] = _PIPEFLOW_OPTIONS | net.get("user_pf_options", {})
    if RUN in net:  # one that was solved in format 1 or 2 has no record
        _follow_run(net)
    _set_roughness(net, step)
    for table, stand_in in (("gas_unit", "sink"), ("power_to_gas", "source")):
        _add(net, stand_in, table, given(net, table, "junction"), step(table, _MDOT).dropna())
        net.pop(table, None)
    if "compressor" in step.results:
        _set_compressors(net, step)
    settle_holds(net, step)
    _warn_of_linepack(step)


def _follow_run(net: Any) -> None:
    """The run's keywords are in no table, so pipeflow would not know of them."""
    try:
        gas = decode(net[RUN], net.fluid)["_run"].system.gas
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The gas net's {RUN} is damaged ({error!r}). Run it again.") from error
    net.user_pf_options["friction_model"] = gas.friction_model
    if gas.fluid.sound_speed_m_per_s is not None:
        logger.warning(
            "The run took an ideal gas with sound_speed_m_per_s=%g, but pipeflow takes the net's "
            "fluid, so it may find other pressures. Run without that keyword to compare the two.",
            gas.fluid.sound_speed_m_per_s,
        )


def _warn_of_linepack(step: Step) -> None:
    packed = (step("pipe", _INFLOW) + step("pipe", "mdot_to_kg_per_s")).abs().sum()
    passed = sum(step(table, _MDOT).abs().sum() for table in step.results) / 2
    if packed > max(_UNSTEADY_SHARE * passed, 1e-3):
        logger.warning(
            "In this step, %.3g kg/s go into or out of linepack, while %.3g kg/s pass the net. "
            "pipeflow will find other pressures and flows than the run's, or none.",
            *(packed, passed),
        )


def _set_roughness(net: Any, step: Step) -> None:
    """pipeflow does not read `friction_factor`."""
    model = net.user_pf_options.get("friction_model")
    reynolds = step("pipe", "reynolds").reindex(given(net, "pipe", "k_mm").index).fillna(0.0)
    roughness = _ROUGHNESS.get(model, _ROUGHNESS["nikuradse"])
    share = roughness(given(net, "pipe", "friction_factor") ** -0.5, reynolds.clip(lower=1.0))
    put(net, "pipe", "k_mm", share.clip(lower=1e-15) * given(net, "pipe", "inner_diameter_mm"))


def _add(
    net: Any, stand_in: str, table: str, junctions: Any, kg_per_s: Any, suffix: str = ""
) -> None:
    import pandapipes

    create, names = getattr(pandapipes, f"create_{stand_in}"), names_of(net, table)
    for row, flow in kg_per_s.items():
        create(net, int(junctions[row]), flow, name=names.get(row, f"{table} {row}") + suffix)


def _set_compressors(net: Any, step: Step) -> None:
    """pipeflow knows only a ratio, to which it adds the weight of the gas."""
    rows, height_m = step.results["compressor"], given(net, "junction", "height_m", 0.0)
    inlet_m, outlet_m = (net.compressor[f"{end}_junction"].map(height_m) for end in ("from", "to"))
    inlet_pa = rows.p_from_bar * PA_PER_BAR + standard_air_pa(inlet_m)
    compression = (1 / rows.normfactor_from + 1 / rows.normfactor_to) / 2
    density = compression * np.ravel(net.fluid.get_density(273.15))[0]
    ratio = rows.pressure_ratio + density * GRAVITY_M_PER_S2 * (outlet_m - inlet_m) / inlet_pa
    put(net, "compressor", "pressure_ratio", ratio.where(rows["mode"] == "active", 1.0))
    put(net, "compressor", "in_service", rows["mode"] != "closed")
    for column, values in (("bypassed", rows["mode"] == "bypass"), ("control", "ratio")):
        if column in net.compressor:
            put(net, "compressor", column, pd.Series(values, rows.index))
    at = given(net, "compressor", "fuel_junction").fillna(net.compressor.from_junction)
    _add(net, "sink", "compressor", at, rows.fuel_kg_per_s[rows.fuel_kg_per_s > 0], " fuel")
    # Another run on the copy must not pay for the drive a second time.
    net["compressor"] = net.compressor.drop(columns=_DRIVE_COLUMNS + _FUEL_COLUMNS, errors="ignore")
