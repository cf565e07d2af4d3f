"""Leaves pipeflow exactly one pressure to hold wherever it needs one.

A schedule may hold none in a part of the net, since pipes store gas, or tie one pressure down
twice. So a part without one gets an ext_grid, and an element that would fix a pressure a second
time is replaced by one that holds its flow. Neither changes a steady state.
"""

from __future__ import annotations

import copy
import logging
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._io.tables.series import given

from .step import Step

logger = logging.getLogger(__name__)

_HELD = -1  # stands for all junctions whose pressure is held
_STILL_KG_PER_S = 1e-5


class _Branch(NamedTuple):
    table: str
    row: int
    start: int
    end: int
    kg_per_s: float
    resists: bool  # its pressure drop depends on its flow
    controls: bool


def settle_holds(net: Any, step: Step) -> None:
    backwards = _count_back_flows(net, step, keep_ratios=True)
    keep_ratios = not backwards or backwards <= _count_back_flows(net, step, keep_ratios=False)
    if not keep_ratios:
        logger.warning(
            "pipeflow fails on this step's compressor ratios, or passes gas backwards. So flow "
            "controls stand in for the compressors that have a pressure on both sides anyway."
        )
    for junctions in _settle(net, step, keep_ratios).unsupplied:
        text = "junction, %s: lives on linepack. In the snapshot, a new ext_grid feeds it."
        logger.warning(text, name_rows(junctions))


def _count_back_flows(net: Any, step: Step, keep_ratios: bool) -> float:
    """The active compressors that pipeflow passes backwards; infinite if it fails.

    It drops a ratio at back flow, so in a mesh it can fall into another solution, or find none.
    """
    import pandapipes

    if not (active := step("compressor", "mode") == "active").any():
        return 0
    trial = copy.deepcopy(net)
    _settle(trial, step, keep_ratios)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapipes.pipeflow(trial)
    except (pandapipes.PipeflowNotConverged, UserWarning):  # the latter is raised, not warned
        return np.inf
    return int((trial.res_compressor.mdot_from_kg_per_s[active.index[active]] < 0).sum())


def _settle(net: Any, step: Step, keep_ratios: bool) -> _Holds:
    import pandapipes

    holds = _Holds(net, step)
    branches = list(_branches(net, step))
    for branch in branches:
        if not branch.controls:
            holds.join(branch)
    grids = net.get("ext_grid", pd.DataFrame(columns=["junction", "in_service", "type"]))
    for row, junction in grids.junction[grids.in_service & (grids.type != "t")].items():
        if junction in holds.zones and not holds.hold(junction):
            net.ext_grid.loc[row, "in_service"] = False
            kg_per_s = -step("ext_grid", "mdot_kg_per_s").get(row, 0.0)
            pandapipes.create_source(net, junction, kg_per_s, name=f"ext_grid {row}")
    compressors, regulators = (
        [branch for branch in branches if branch.controls and branch.table == table]
        for table in ("compressor", "press_control")
    )
    for branch in sorted(compressors, key=lambda branch: -branch.kg_per_s):
        sides = {holds.zones[branch.start], holds.zones[branch.end]}
        needed = len(sides) == 2 and not sides <= holds.fed
        if branch.kg_per_s > _STILL_KG_PER_S and (keep_ratios or needed):
            holds.join(branch)
        else:
            holds.fix_flow(branch)
    holds.feed(regulators)
    _open_bypasses(net, step, holds.held)
    return holds


class _Holds:
    def __init__(self, net: Any, step: Step) -> None:
        self.net, self.step, self.p_bar = net, step, step("junction", "p_bar").dropna()
        self.zones = DisjointSet(self.p_bar.index)  # a pressure that is held sets its whole zone's
        self.tied = DisjointSet([_HELD, *self.p_bar.index])  # with no resistance between them
        self.held: list[int] = []
        self.piped: list[int] = []  # these store gas, so their pressure means something
        self.unsupplied: list[pd.Index] = []

    @property
    def fed(self) -> set[int]:
        return {self.zones[junction] for junction in self.held}

    def join(self, branch: _Branch) -> None:
        if branch.resists or self.tied.merge(branch.start, branch.end):
            self.zones.merge(branch.start, branch.end)
            self.piped += [branch.start] * (branch.table == "pipe")
        else:
            self.fix_flow(branch)

    def hold(self, junction: int) -> bool:
        """False if its pressure is fixed already."""
        if free := bool(self.tied.merge(_HELD, junction)):
            self.held.append(junction)
        return free

    def fix_flow(self, branch: _Branch) -> None:
        import pandapipes

        table, row, start, end, kg_per_s, *_ = branch
        self.net[table].loc[row, "opened" if table == "valve" else "in_service"] = False
        pandapipes.create_flow_control(self.net, start, end, kg_per_s, name=f"{table} {row}")

    def feed(self, regulators: list[_Branch]) -> None:
        """From the ext_grids downstream, so that each zone can pass its imbalance on to one."""
        while True:
            fed = self.fed
            if ready := [branch for branch in regulators if self.zones[branch.start] in fed]:
                for branch in ready:
                    self._regulate(branch, needed=self.zones[branch.end] not in fed)
                    regulators.remove(branch)
            elif not self._add_reference(fed, regulators):
                return

    def _regulate(self, branch: _Branch, needed: bool) -> None:
        free = given(self.net, branch.table, "controllable", 0.0)[branch.row] > 0
        at = self.net.press_control.controlled_junction[branch.row]
        sides = (branch.end,) if needed else (branch.start, branch.end)
        if free or not any(at in self.zones.subset(side) for side in sides):
            at = branch.end
        if (needed or not free) and self.hold(at):
            self.net.press_control.loc[branch.row, "controlled_junction"] = at
            self.net.press_control.loc[branch.row, "controlled_p_bar"] = self.p_bar[at]
        else:
            self.fix_flow(branch)

    def _add_reference(self, fed: set[int], regulators: list[_Branch]) -> bool:
        """Where most gas enters a zone that nothing holds. False if no such zone has any."""
        import pandapipes

        flows = _set_flows_kg_per_s(self.net)
        inflow = flows.groupby(level=0).sum().reindex(self.p_bar.index, fill_value=0.0)
        zone = inflow.index.to_series().map(self.zones.__getitem__)
        inlets, outlets = ({self.zones[branch[at]] for branch in regulators} for at in (2, 3))
        used = [*flows.index[flows.abs() > _STILL_KG_PER_S], *self.piped]
        wanting = (inlets | set(zone[zone.index.isin(used)])) - fed
        if not (lacking := (wanting - outlets) or wanting):
            return False
        at = inflow[zone.isin(lacking)].idxmax()
        if inflow[at] <= _STILL_KG_PER_S and inflow[zone == zone[at]].sum() < -_STILL_KG_PER_S:
            self.unsupplied.append(zone.index[zone == zone[at]])
        t_k = self.net.junction.tfluid_k[at]
        pandapipes.create_ext_grid(self.net, at, self.p_bar[at], t_k, name="pressure reference")
        return self.hold(at)


def _branches(net: Any, step: Step) -> Iterator[_Branch]:
    """Those that are open between junctions which gas reaches, and do not hold a flow."""
    live = set(step("junction", "p_bar").dropna().index)
    valves = net.get("valve", pd.DataFrame(columns=["et", "opened", "element"]))
    shut = set(valves.element[(valves.et == "pi") & ~valves.opened.astype(bool)])
    for table in ("pipe", "valve", "flow_control", "press_control", "compressor"):
        flows, modes = step(table, "mdot_from_kg_per_s").fillna(0.0), step(table, "mode")
        resists = given(net, table, "length_km", 0.0) + given(net, table, "loss_coefficient", 0.0)
        for row in net.get(table, pd.DataFrame()).itertuples():
            if table == "valve":
                ends, is_open = (row.junction, row.element), row.opened and row.et == "ju"
            else:
                ends = row.from_junction, row.to_junction
                is_open = row.in_service and not (table == "pipe" and row.Index in shut)
                is_open &= not (table == "flow_control" and row.control_active)
            if is_open and live.issuperset(ends):
                flow, active = flows.get(row.Index, 0.0), modes.get(row.Index) == "active"
                yield _Branch(table, row.Index, *ends, flow, resists[row.Index] > 0, active)


def _set_flows_kg_per_s(net: Any) -> Any:
    """What each element with a set flow brings, by its junction."""
    places = [("source", "junction", 1), ("sink", "junction", -1), ("mass_storage", "junction", -1)]
    places += [("flow_control", "from_junction", -1), ("flow_control", "to_junction", 1)]
    parts = []
    for table, place, sign in places:
        column = "controlled_" * (table == "flow_control") + "mdot_kg_per_s"
        on = given(net, table, "in_service", 1.0) * given(net, table, "control_active", 1.0)
        flow = sign * on * given(net, table, column, 0.0)
        parts.append(flow.set_axis(given(net, table, place).astype(np.int64)))
    return pd.concat(parts)


def _open_bypasses(net: Any, step: Step, held: list[int]) -> None:
    """pipeflow looks for supply through a regulator only forwards. A valve has no direction."""
    import pandapipes

    branches = list(_branches(net, step))
    zones = DisjointSet(step("junction", "p_bar").index)
    for branch in branches:
        if branch.table != "press_control":
            zones.merge(branch.start, branch.end)
    reached = {zones[junction] for junction in held}
    while more := {zones[b.end] for b in branches if zones[b.start] in reached} - reached:
        reached |= more
    for table, row, start, end, _, _, controls in branches:
        if table == "press_control" and not controls and zones[start] not in reached:
            net[table].loc[row, "in_service"] = False
            loss = {"loss_coefficient": net[table].loss_coefficient[row], "inner_diameter_mm": 100}
            pandapipes.create_valve(net, start, end, "ju", name=f"{table} {row}", **loss)
