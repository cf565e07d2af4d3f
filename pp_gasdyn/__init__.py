"""Transient optimal gas flow for pandapipes and pandapower nets."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import InfeasibleError, InputError, SolverError

if TYPE_CHECKING:
    from . import blocks, networks, plot
    from ._create import create_gas_unit, create_power_to_gas
    from ._files.gaslib import from_gaslib
    from ._files.profile import read_profile
    from ._formulations.delivery import replay_fuel
    from ._profile import set_profile
    from ._result import Result
    from ._rolling import run_rolling_horizon
    from ._run import run_transient_ogf
    from ._scenarios.batch import run_scenarios
    from ._scenarios.scenario import Scenario, single_outages
    from ._simulate.replay import Replay, replay
    from ._simulate.run import simulate_transient
    from .blocks import build_model, solve_model

__version__ = "0.1.0"

# Each name is imported at its first use, so that no one pays for what they do not call.
_HOMES = {
    "Replay": "._simulate.replay",
    "Result": "._result",
    "Scenario": "._scenarios.scenario",
    "blocks": ".blocks",
    "build_model": ".blocks",
    "create_gas_unit": "._create",
    "create_power_to_gas": "._create",
    "from_gaslib": "._files.gaslib",
    "read_profile": "._files.profile",
    "networks": ".networks",
    "plot": ".plot",
    "replay": "._simulate.replay",
    "replay_fuel": "._formulations.delivery",
    "run_rolling_horizon": "._rolling",
    "run_scenarios": "._scenarios.batch",
    "run_transient_ogf": "._run",
    "set_profile": "._profile",
    "simulate_transient": "._simulate.run",
    "single_outages": "._scenarios.scenario",
    "solve_model": ".blocks",
}

__all__ = [
    "InfeasibleError",
    "InputError",
    "Replay",
    "Result",
    "Scenario",
    "SolverError",
    "blocks",
    "build_model",
    "create_gas_unit",
    "create_power_to_gas",
    "from_gaslib",
    "networks",
    "read_profile",
    "plot",
    "replay",
    "replay_fuel",
    "run_rolling_horizon",
    "run_scenarios",
    "run_transient_ogf",
    "set_profile",
    "simulate_transient",
    "single_outages",
    "solve_model",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(_HOMES[name], __name__)
    return module if _HOMES[name] == f".{name}" else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
