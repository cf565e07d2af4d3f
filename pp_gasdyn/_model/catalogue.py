"""Every block of the model: its unit, its times, the columns behind it, and its elastic price.

The solvers scale a block by its unit. `Result.binding` and an `InfeasibleError` name a limit by
its column. Pyomo components take the blocks' names, so those are public.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Elastic:
    """How a row may be missed while the cause of an infeasibility is sought."""

    price: float  # balances come cheapest, because a shortfall is what a planner can act on
    below: str  # what it means if the row stays below its lower limit
    above: str = ""


@dataclass(frozen=True)
class Entry:
    unit: str
    times: str = "gas"  # or "power" or "decision" steps; "gas end" is the last gas step
    columns: tuple[str, str] = ("", "")  # of the nets, behind its lower and its upper limit
    elastic: Elastic | None = None
    lifted: tuple[str, str, str] | None = None  # the relaxation's variable, cone and extra row
    switched: bool = False  # a row, keyed by its station, that the station's mode may lift


_FLOW = ("min_mdot_kg_per_s", "max_mdot_kg_per_s")
_RAMP = Elastic(1e2, "must ramp down faster", "must ramp up faster")
_INVENTORY = Elastic(1e2, "overflows", "runs empty")
_HIGHER_RATIO = "needs a higher pressure ratio"

VARIABLES = {
    "gas.p_pa": Entry("Pa", columns=("min_p_bar", "max_p_bar")),
    "gas.inner_p_pa": Entry("Pa"),
    "gas.mdot_kg_per_s": Entry("kg/s"),
    "gas.link_kg_per_s": Entry("kg/s", columns=_FLOW),
    "gas.compressor_kg_per_s": Entry("kg/s", columns=_FLOW),
    "gas.compressor_mw": Entry("shaft MW", columns=("", "max_power_mw")),
    "gas.supply_kg_per_s": Entry("kg/s", columns=_FLOW),
    "gas.shed_kg_per_s": Entry("kg/s"),
    "gas.unserved_kg_per_s": Entry("kg/s"),
    "gas.store_kg_per_s": Entry("kg/s", columns=_FLOW),
    "gas.store_kg": Entry("kg", columns=("min_m_stored_kg", "max_m_stored_kg")),
    "gas.store_shortfall_kg": Entry("kg", "gas end"),
    "gas.shortfall_kg": Entry("kg", "gas end"),
    "gas.suction_pa": Entry("Pa"),
    "gas.discharge_pa": Entry("Pa"),
    "gas.lift_pa": Entry("Pa"),
    "gas.no_load_kg_per_s": Entry("kg/s"),
    "gas.option": Entry("share", "decision"),
    "gas.mode": Entry("share", "decision"),
    "gas.entered": Entry("share", "decision"),
    "gas.bypass_kg_per_s": Entry("kg/s"),
    "gas.store_surplus_kg": Entry("kg", "gas end"),
    "gas.surplus_kg": Entry("kg", "gas end"),
    "gas.supply_move": Entry("kg/s"),
    "gas.compressor_move": Entry("kg/s"),
    "gas.store_move": Entry("kg/s"),
    "power.p_move": Entry("MW", "power"),
    "power.angle_rad": Entry("rad", "power"),
    "power.line_mw": Entry("MW", "power", ("max_loading_percent", "max_loading_percent")),
    "power.p_mw": Entry("MW", "power", ("min_p_mw", "max_p_mw")),
    "power.above_kink_mw": Entry("MW", "power"),
    "power.battery_mwh": Entry("MWh", "power", ("min_e_mwh", "max_e_mwh")),
    "power.shortfall_mwh": Entry("MWh", "power end"),
    "power.on": Entry("share", "decision"),
    "power.start": Entry("share", "decision"),
    "power.stop": Entry("share", "decision"),
    "power.gas_fired": Entry("share", "decision"),
    "power.reserve_mw": Entry("MW", "power", ("", "max_reserve_mw")),
    "power.charge_mw": Entry("MW", "power"),
    "power.discharge_mw": Entry("MW", "power"),
    "power.charging": Entry("share", "power"),
    "coupling.gas_fired_mw": Entry("MW", "power"),
    "coupling.backup_mw": Entry("MW", "power"),
    "coupling.stock_mwh": Entry("MWh", "power", ("backup_mwh", "")),
    "coupling.fuel_kg_per_s": Entry("kg/s", "power"),
    "coupling.shed_kg_per_s": Entry("kg/s"),
    "coupling.drive_mw": Entry("shaft MW", "power"),
    "coupling.drive_left_mw": Entry("shaft MW"),
}

ROWS = {
    "gas.balance": Entry("kg/s", elastic=Elastic(1.0, "lacks gas", "has gas that cannot leave")),
    "gas.mass": Entry("kg/s"),
    "gas.momentum": Entry("Pa", lifted=("gamma", "cone", "direction")),
    "gas.link": Entry(
        "Pa",
        columns=("max_dp_bar", "min_dp_bar"),  # the row is the drop, negated
        elastic=Elastic(1e3, "needs more pressure drop", "needs less pressure drop"),
        lifted=("loss_gamma", "loss_cone", "loss_direction"),
        switched=True,
    ),
    "gas.min_ratio": Entry(
        "Pa",
        columns=("min_pressure_ratio", ""),
        elastic=Elastic(1e3, "needs a lower pressure ratio", _HIGHER_RATIO),
        switched=True,
    ),
    "gas.max_ratio": Entry(
        "Pa",
        columns=("", "max_pressure_ratio"),
        elastic=Elastic(1e3, "", _HIGHER_RATIO),
        switched=True,
    ),
    "gas.compression": Entry(
        "shaft MW", elastic=Elastic(1e2, "", "needs more power"), switched=True
    ),
    "gas.lift": Entry("Pa"),
    "gas.envelope": Entry(
        "Pa",
        columns=("", "envelope"),
        elastic=Elastic(1e2, "", "must run outside its envelope"),
        switched=True,
    ),
    "gas.inlet": Entry(
        "Pa",
        columns=("min_inlet_p_bar", "controlled_p_bar"),
        elastic=Elastic(1e3, "needs a lower inlet pressure", "needs a higher inlet pressure"),
        switched=True,
    ),
    "gas.outlet": Entry(
        "Pa",
        columns=("controlled_p_bar", "max_outlet_p_bar"),
        elastic=Elastic(1e3, "needs a lower outlet pressure", "needs a higher outlet pressure"),
        switched=True,
    ),
    "gas.pipe_flow": Entry(
        "kg/s", columns=_FLOW, elastic=Elastic(1e2, "needs less flow", "needs more flow")
    ),
    "gas.suction_loss": Entry("Pa", lifted=("suction_gamma", "suction_cone", "suction_direction")),
    "gas.discharge_loss": Entry(
        "Pa", lifted=("discharge_gamma", "discharge_cone", "discharge_direction")
    ),
    "gas.one_option": Entry("share", "decision"),
    "gas.option_modes": Entry("share", "decision"),
    "gas.bypass": Entry("Pa", switched=True),
    "gas.one_mode": Entry("share", "decision"),
    "gas.entering": Entry("share", "decision"),
    "gas.dwell": Entry("share", "decision"),
    "gas.ramp": Entry("kg/s", "gas", ("max_ramp_kg_per_s_per_min",) * 2, _RAMP),
    "gas.inventory": Entry("kg", elastic=_INVENTORY),
    "gas.store_terminal": Entry(
        "kg", "gas end", ("final_m_stored_kg", ""), Elastic(0.5, "ends with too little gas")
    ),
    "gas.terminal": Entry(
        "kg", "gas end", ("final_linepack_kg", ""), Elastic(0.5, "ends with too little linepack")
    ),
    "gas.supply_movement": Entry("kg/s"),
    "gas.compressor_movement": Entry("kg/s"),
    "gas.store_movement": Entry("kg/s"),
    "power.p_movement": Entry("MW", "power"),
    "power.flow": Entry("rad", "power"),
    "power.balance": Entry(
        "MW", "power", elastic=Elastic(1.0, "lacks power", "has power that cannot leave")
    ),
    "power.ramp": Entry("MW", "power", ("max_ramp_mw_per_min",) * 2, _RAMP),
    "power.kink": Entry("MW", "power"),
    "power.inventory": Entry("MWh", "power", elastic=_INVENTORY),
    "power.terminal": Entry(
        "MWh", "power end", ("final_e_mwh", ""), Elastic(0.5, "ends with too little energy")
    ),
    "power.transition": Entry("share", "decision"),
    "power.trip": Entry("share", "decision"),
    "power.min_up": Entry("share", "decision"),
    "power.min_down": Entry("share", "decision"),
    "power.min_output": Entry("MW", "power"),
    "power.max_output": Entry("MW", "power"),
    "power.max_last_output": Entry("MW", "power"),
    "power.ramp_up": Entry("MW", "power"),
    "power.ramp_down": Entry("MW", "power"),
    "power.reserve": Entry("MW", "power", ("reserve_mw", ""), Elastic(0.5, "lacks reserve")),
    "power.headroom": Entry("MW", "power", ("", "max_p_mw")),
    "power.net_charge": Entry("MW", "power"),
    "power.may_charge": Entry("MW", "power"),
    "power.may_discharge": Entry("MW", "power"),
    "coupling.fuel_split": Entry("MW", "power", elastic=Elastic(1e2, "lacks its second fuel")),
    "coupling.inventory": Entry("MWh", "power"),
    "coupling.max_gas_fired": Entry("MW", "power"),
    "coupling.max_shed": Entry("kg/s"),
    "coupling.fuel_curve": Entry("kg/s", "power", lifted=("square_mw2", "square_cone", "chord")),
    "coupling.drive": Entry("shaft MW"),
}

CATALOGUE = VARIABLES | ROWS
