"""Makes a step's dispatch the set points of a power net."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._io.tables.series import given

from .step import Step, put

_FEEDING = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
_DRAWING = ("load", "storage", "motor", "asymmetric_load", "shunt", "ward", "xward")
_ROUNDING_MW = 1e-6


def set_power(net: Any, step: Step) -> None:
    for table in ("gen", "sgen", "load", "storage"):
        _set_output(net, table, step(table, "p_mw"))
    for table in ("gen", "sgen"):
        put(net, table, "in_service", step(table, "on").astype(bool))
    for table in ("asymmetric_load", "asymmetric_sgen"):
        _scale(net, step, table, sum(given(net, table, f"p_{phase}_mw") for phase in "abc"))
    shaft_mw = given(net, "motor", "pn_mech_mw") * given(net, "motor", "loading_percent")
    _scale(net, step, "motor", shaft_mw / given(net, "motor", "efficiency_percent", 100.0))
    put(net, "storage", "soc_percent", step("storage", "soc_percent"))
    _set_dclines(net, step)
    _add_drives(net, step)
    _set_slacks(net, step)


def _set_output(net: Any, table: str, p_mw: pd.Series) -> None:
    """A load that is shed keeps its power factor."""
    scaling = given(net, table, "scaling", 1.0)
    if table == "load":
        demand_mw = given(net, table, "p_mw") * scaling
        fixed = (given(net, table, "controllable", 0.0) == 0) & (demand_mw > 0)
        scaling *= (p_mw / demand_mw).where(fixed).fillna(1.0).clip(0.0, 1.0)
    if table != "gen":
        put(net, table, "q_mvar", (given(net, table, "q_mvar") * scaling)[p_mw.index])
    put(net, table, "p_mw", p_mw)
    put(net, table, "scaling", pd.Series(1.0, p_mw.index))


def _scale(net: Any, step: Step, table: str, unscaled_mw: pd.Series) -> None:
    put(net, table, "scaling", step(table, "p_mw") / unscaled_mw.where(unscaled_mw != 0))


def _set_dclines(net: Any, step: Step) -> None:
    """A power flow takes `loss_percent` of what is sent, and a dispatch of what arrives."""
    from_mw, to_mw = step("dcline", "p_from_mw"), step("dcline", "p_to_mw")
    sent_mw, percent = np.maximum(from_mw, to_mw), given(net, "dcline", "loss_percent", 0.0)
    percent = (percent / (1 + percent / 100))[from_mw.index]
    put(net, "dcline", "p_mw", sent_mw * np.where(from_mw > to_mw, 1, -1))
    put(net, "dcline", "loss_percent", percent)
    put(net, "dcline", "loss_mw", (from_mw + to_mw - sent_mw * percent / 100).round(12))


def _add_drives(net: Any, step: Step) -> None:
    """They are what a bus draws beyond its own elements, so the gas net is not needed."""
    import pandapower

    drive_mw = step("bus", "p_mw")
    for table in (*_FEEDING, *_DRAWING):
        if len(p_mw := step(table, "p_mw")):
            at_bus_mw = p_mw.groupby(net[table].bus).sum().reindex(drive_mw.index, fill_value=0.0)
            drive_mw = drive_mw + (at_bus_mw if table in _FEEDING else -at_bus_mw)
    if len(buses := drive_mw.index[drive_mw < -1e3 * _ROUNDING_MW]):
        raise InputError(
            f"bus, {name_rows(buses)}: its elements are not those of the run. Run it again, or "
            "take the snapshot before changing an element's 'bus'."
        )
    for bus, mw in drive_mw[drive_mw > _ROUNDING_MW].items():
        pandapower.create_load(net, bus, mw, name="compressor drives")


def _set_slacks(net: Any, step: Step) -> None:
    """A power flow holds the angle of every slack, and shares a bus's power among them equally."""
    import pandapower
    from pandapower.topology import connected_components, create_nxgraph

    angle_degree, grid_mw = step("bus", "va_degree").dropna(), step("ext_grid", "p_mw")
    put(net, "ext_grid", "va_degree", net.ext_grid.bus.map(angle_degree))
    was_slack = net.gen.slack.astype(bool)
    for island in connected_components(create_nxgraph(net, include_dclines=False)):
        grids, gens = (net[table][net[table].bus.isin(island)] for table in ("ext_grid", "gen"))
        running = grids[grids.in_service & grids.index.isin(grid_mw.index)]
        for row in running.index[running.va_degree.duplicated()]:  # at one bus, or at fused ones
            bus, vm_pu = running.bus[row], running.vm_pu[row]
            pandapower.create_gen(net, bus, grid_mw[row], vm_pu, name=f"ext_grid {row}")
            net.ext_grid.loc[row, "in_service"] = False
        net.gen.loc[gens.index, "slack"] = False
        if len(running) or angle_degree.index.intersection(list(island)).empty:
            continue
        # A slack that is off hands over to the largest plant, or else stays as a mere reference.
        ranks = gens.assign(slack=was_slack)[["in_service", "slack", "p_mw"]]
        ranks = ranks[ranks.in_service | ranks.slack].sort_values(list(ranks), ascending=False)
        if len(ranks):
            net.gen.loc[ranks.index[0], ["in_service", "slack"]] = True
        else:
            net.ext_grid.loc[grids.index[:1], "in_service"] = True
