"""Runs that have a schedule although their first step has no ordinary steady state."""

import numpy as np
import pandapipes as ppi
import pytest
from nets import network, profile, series

import pp_gasdyn as gd

H = 3600.0
GRID = {"dt_s": H, "dx_m": 40_000}


def biogas(demand):
    """A plant behind a compressor sends its surplus back into the grid."""
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 3, pn_bar=16, tfluid_k=283)
    ppi.create_ext_grid(net, 0, p_bar=16, t_k=283, cost_per_kg=0.5)
    ppi.create_compressor(net, 0, 1, pressure_ratio=1.2)
    ppi.create_pipe_from_parameters(net, 1, 2, length_km=5, inner_diameter_mm=300, k_mm=0.05)
    ppi.create_source(net, 2, mdot_kg_per_s=1)
    ppi.create_sink(net, 2, mdot_kg_per_s=demand[0], shed_cost_per_kg=5.0)
    profile(net, "sink", "mdot_kg_per_s", 0, demand, H)
    return net


@pytest.mark.parametrize(
    ("demand", "options"),
    [
        ([0, 0, 6, 6, 6, 6], {}),
        ([0, 0, 6, 6, 6, 6], {"initial": "pipeflow"}),
        ([0, 0, 6, 6, 0, 0], {"initial": "periodic"}),
        ([6, 6, 0, 0, 6, 6], {}),
        ([6, 6, 0, 0, 6, 6], {"window_h": 2, "step_h": 1}),
        ([0, 0, 0, 6, 6, 6], {"window_h": 2, "step_h": 2}),
    ],
)
def test_a_compressor_is_bypassed_only_while_gas_passes_it_backwards(demand, options, caplog):
    net = biogas(demand)
    run = gd.run_rolling_horizon if "step_h" in options else gd.run_transient_ogf
    result = run(net, **GRID, **options)
    assert result.feasible and result.shed_gas_kg < 1e-3
    ratio = series(net, "compressor", "pressure_ratio")[0].to_numpy()
    assert ratio == pytest.approx(np.where(demand, 1.2, 1.0))
    assert "compressor, row 0: is bypassed" in caplog.text
    if not options:
        assert gd.replay_fuel(result, net, dt_s=H / 2).shed_gas_kg < 1e-3


def peaky(mean_kg_per_s):
    net = network([(0, 1, 150, 800)], price=0.5)
    net.junction["min_p_bar"], net.junction["max_p_bar"] = 30.0, 70.0
    net.ext_grid[["controllable", "min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = True, 0.0, 55.0
    ppi.create_sink(net, 1, mean_kg_per_s)
    demand = mean_kg_per_s + 15 * np.cos(2 * np.pi * np.arange(24) / 24)
    profile(net, "sink", "mdot_kg_per_s", 0, demand, H)
    return net


def test_a_periodic_day_may_start_at_a_peak_that_only_linepack_meets():
    result = gd.run_transient_ogf(peaky(50.0), initial="periodic", **GRID)
    assert result.feasible and result.cost == pytest.approx(50 * 24 * H * 0.5, rel=1e-6)


def test_a_periodic_day_that_lacks_gas_says_how_much():
    with pytest.raises(gd.InfeasibleError, match="max_mdot_kg_per_s of ext_grid") as caught:
        gd.run_transient_ogf(peaky(57.0), initial="periodic", **GRID)
    assert caught.value.shortfall.amount.sum() == pytest.approx(2 * 24, rel=1e-4)
