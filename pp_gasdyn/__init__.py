"""Transient optimal gas flow for pandapipes and pandapower nets."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._base.errors import InfeasibleError, InputError, SolverError, TimeLimitError
from ._base.version import __version__ as __version__

if TYPE_CHECKING:
    from . import blocks, networks, plot
    from ._analysis.result import Result
    from ._io.files.gaslib.read import from_gaslib
    from ._io.files.gis.read import from_gis
    from ._io.files.matgas import from_matgas
    from ._io.files.profile import read_profile
    from ._io.net_book.read import from_workbook
    from ._io.nets.conversion import convert
    from ._io.nets.coupling.create import create_gas_unit, create_power_to_gas
    from ._io.nets.gas.envelope import set_envelope
    from ._io.nets.gas.switch_groups import create_switch_group
    from ._io.nets.profiles.set_profile import set_profile
    from ._io.nets.stored.pin import pin_references
    from ._io.tables.series import series
    from ._io.tables.snapshot.take import snapshot
    from ._report.outage_table import outage_table
    from ._report.write import write_report, write_workbook
    from ._studies.optimise import run_transient_ogf
    from ._studies.replay import Replay, replay
    from ._studies.replay_fuel import replay_fuel
    from ._studies.rolling.run import run_rolling_horizon
    from ._studies.saved import load_result
    from ._studies.scenarios.batch import run_scenarios
    from ._studies.scenarios.scenario import Scenario, single_outages
    from ._studies.simulate import simulate_transient
    from .blocks import build_model, solve_model


# Each name is imported at its first use, so that no one pays for what they do not call.
_HOMES = {
    "Replay": "._studies.replay",
    "Result": "._analysis.result",
    "Scenario": "._studies.scenarios.scenario",
    "blocks": ".blocks",
    "build_model": ".blocks",
    "convert": "._io.nets.conversion",
    "create_gas_unit": "._io.nets.coupling.create",
    "create_power_to_gas": "._io.nets.coupling.create",
    "create_switch_group": "._io.nets.gas.switch_groups",
    "from_gaslib": "._io.files.gaslib.read",
    "from_gis": "._io.files.gis.read",
    "read_profile": "._io.files.profile",
    "from_matgas": "._io.files.matgas",
    "from_workbook": "._io.net_book.read",
    "load_result": "._studies.saved",
    "networks": ".networks",
    "pin_references": "._io.nets.stored.pin",
    "plot": ".plot",
    "replay": "._studies.replay",
    "replay_fuel": "._studies.replay_fuel",
    "run_rolling_horizon": "._studies.rolling.run",
    "run_scenarios": "._studies.scenarios.batch",
    "run_transient_ogf": "._studies.optimise",
    "series": "._io.tables.series",
    "set_envelope": "._io.nets.gas.envelope",
    "set_profile": "._io.nets.profiles.set_profile",
    "simulate_transient": "._studies.simulate",
    "single_outages": "._studies.scenarios.scenario",
    "snapshot": "._io.tables.snapshot.take",
    "solve_model": ".blocks",
    "outage_table": "._report.outage_table",
    "write_report": "._report.write",
    "write_workbook": "._report.write",
}

__all__ = [
    "InfeasibleError",
    "InputError",
    "Replay",
    "Result",
    "Scenario",
    "SolverError",
    "TimeLimitError",
    "blocks",
    "build_model",
    "convert",
    "create_gas_unit",
    "create_power_to_gas",
    "create_switch_group",
    "from_gaslib",
    "from_gis",
    "from_matgas",
    "from_workbook",
    "load_result",
    "networks",
    "read_profile",
    "pin_references",
    "plot",
    "replay",
    "replay_fuel",
    "run_rolling_horizon",
    "run_scenarios",
    "run_transient_ogf",
    "series",
    "set_envelope",
    "set_profile",
    "simulate_transient",
    "single_outages",
    "snapshot",
    "solve_model",
    "outage_table",
    "write_report",
    "write_workbook",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(_HOMES[name], __name__)
    return module if _HOMES[name] == f".{name}" else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
