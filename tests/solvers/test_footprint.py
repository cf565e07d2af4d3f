"""Each solver asks for its own memory."""

import pytest
from nets import meshed

import pp_gasdyn as gd
from pp_gasdyn._solvers import footprint

GRID = {"dt_s": 1800, "dx_m": 5000}


@pytest.fixture
def scarce(monkeypatch):
    """Enough for one step, but not for the window."""
    monkeypatch.setattr(footprint, "memory_bytes", lambda: 1e6)


@pytest.mark.parametrize("keywords", [{"formulation": "soc"}, {"solver": "ipopt"}])
def test_a_general_solver_that_cannot_fit_is_refused(scarce, keywords):
    if "solver" in keywords:
        pytest.importorskip("cyipopt")
    with pytest.raises(gd.InputError, match="would need about .* GB.*default formulation"):
        gd.run_transient_ogf(meshed(), **GRID, **keywords)


def test_a_pyomo_model_that_cannot_fit_is_refused(scarce):
    with pytest.raises(gd.InputError, match="The Pyomo model would need"):
        gd.build_model(meshed(), **GRID)


def test_a_bound_that_cannot_fit_costs_no_schedule(scarce):
    net = meshed()
    net.compressor["cost_per_mwh"] = 50.0  # so that no certificate comes free
    with pytest.warns(UserWarning, match="no lower bound.*would need"):
        result = gd.run_transient_ogf(net, bound=True, **GRID)
    assert result.feasible and result.lower_bound is None
