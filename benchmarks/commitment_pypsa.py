"""The power side of a pair of nets as a PyPSA network, and its unit commitment."""

import logging
import warnings

import numpy as np
import pandas as pd
from commitment_cases import SHED_PER_MWH, H, costs_of, fuel_of, series_of


def _empty_network():
    """PyPSA sets up the root logger, which is undone here."""
    root = logging.getLogger()
    level, handlers = root.level, root.handlers[:]
    import pypsa

    pypsa.options.general.allow_network_requests = False
    net = pypsa.Network()
    root.setLevel(level)
    root.handlers[:] = handlers
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return net


def to_pypsa(gas, power, hours, dt_s=H):
    """The power side alone, with the fuel at the price of the gas net's ext_grid."""
    net, steps = _empty_network(), round(hours * H / dt_s)
    net.set_snapshots(range(steps))
    net.snapshot_weightings[:] = dt_s / H

    def add(kind, prefix, rows, **columns):
        names = [f"{prefix}{row}" for row in rows.index]
        for name, cells in columns.items():
            if isinstance(cells, pd.DataFrame):
                columns[name] = cells[rows.index].set_axis(names, axis=1).set_axis(net.snapshots)
            elif isinstance(cells, pd.Series):
                cells = cells[rows.index]
                columns[name] = (cells.astype(str) if "bus" in name else cells).to_numpy()
        if names:
            net.add(kind, names, **columns)

    def series(table, column):
        return series_of(power, table, column, steps, dt_s)

    add("Bus", "", power.bus, v_nom=power.bus.vn_kv)
    line, trafo = power.line, power.trafo
    mw = np.sqrt(3) * line.max_i_ka * power.bus.vn_kv[line.from_bus].to_numpy()
    ohm = line.x_ohm_per_km * line.length_km
    add("Line", "line ", line, bus0=line.from_bus, bus1=line.to_bus, x=ohm, s_nom=mw)
    x = np.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2) / 100
    add(
        "Transformer",
        "trafo ",
        trafo,
        bus0=trafo.hv_bus,
        bus1=trafo.lv_bus,
        x=x,
        s_nom=trafo.sn_mva,
    )

    firm, dump = (power.load[power.load.controllable == flag] for flag in (False, True))
    demand, wind = series("load", "p_mw"), series("sgen", "max_p_mw")
    add("Load", "load ", firm, bus=firm.bus, p_set=demand)
    add(
        "Generator",
        "shed ",
        firm,
        bus=firm.bus,
        p_nom=1e4,
        p_max_pu=demand / 1e4,
        marginal_cost=SHED_PER_MWH,
    )
    price, mw = costs_of(gas, power, "load")[1], dump.get("max_p_mw")
    add("Generator", "dump ", dump, bus=dump.bus, p_nom=mw, sign=-1, marginal_cost=price)
    add("Generator", "wind ", power.sgen, bus=power.sgen.bus, p_nom=1e4, p_max_pu=wind / 1e4)
    add("Generator", "gen ", power.gen, **_pypsa_units(gas, power, dt_s))
    store = power.storage
    add(
        "StorageUnit",
        "storage ",
        store,
        bus=store.bus,
        p_nom=store.max_p_mw,
        max_hours=store.max_e_mwh / store.max_p_mw,
        state_of_charge_initial=store.max_e_mwh * store.soc_percent / 100,
        efficiency_store=store.charge_efficiency,
        efficiency_dispatch=store.discharge_efficiency,
    )
    return net


def _pypsa_units(gas, power, dt_s):
    gen, (no_load, per_mwh) = power.gen, costs_of(gas, power, "gen")
    ramp = gen.max_ramp_mw_per_min * dt_s / 60 / gen.max_p_mw
    times_h = {
        "min_up_time": gen.min_up_h,
        "min_down_time": gen.min_down_h,
        "up_time_before": gen.initial_h.clip(lower=0),
        "down_time_before": (-gen.initial_h).clip(lower=0),
    }
    return {
        "bus": gen.bus,
        "committable": True,
        "p_nom": gen.max_p_mw,
        "p_min_pu": gen.min_p_mw / gen.max_p_mw,
        "p_init": gen.get("initial_p_mw", np.nan),
        "marginal_cost": per_mwh,
        "stand_by_cost": no_load,
        "start_up_cost": gen.start_cost + fuel_of(gas, power, "start_fuel_kg"),
        "shut_down_cost": gen.get("stop_cost", 0.0),
        **dict.fromkeys(["ramp_limit_up", "ramp_limit_down"], ramp),
        **dict.fromkeys(
            ["ramp_limit_start_up", "ramp_limit_shut_down"], gen.max_start_mw / gen.max_p_mw
        ),
        **{name: (h * H / dt_s).round().astype(int) for name, h in times_h.items()},
    }


def solve_pypsa(net, gap, one_way=False, refill=False, limit_s=np.inf):
    """Its least cost. PyPSA lets storage charge and discharge at once, unless `one_way`."""

    def more_rules(net, snapshots):
        model, stores = net.model, net.storage_units
        charge, discharge = (model[f"StorageUnit-p_{way}"] for way in ("store", "dispatch"))
        if one_way:
            charging = model.add_variables(binary=True, coords=charge.coords, name="charging")
            most = stores.p_nom.max()
            model.add_constraints(charge <= most * charging)
            model.add_constraints(discharge + most * charging <= most)
        if refill:
            last = model["StorageUnit-state_of_charge"].sel(snapshot=snapshots[-1])
            model.add_constraints(last >= stores.state_of_charge_initial.to_xarray())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        status = net.optimize(
            solver_name="highs",
            solver_options={"mip_rel_gap": gap, "output_flag": False, "time_limit": float(limit_s)},
            extra_functionality=more_rules,
            include_objective_constant=False,
            io_api="direct",
        )
    assert status == ("ok", "optimal") or status[1] == "time_limit", status
    return net.objective if status[0] == "ok" and np.isfinite(net.objective) else None
