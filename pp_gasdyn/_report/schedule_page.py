"""The sections of a run's report, in their order."""

from __future__ import annotations

from . import charts, plants, totals
from .explorer import explorer
from .gas_days import gas_days
from .parts import Page, Section
from .study import Study


def schedule_page(study: Study) -> Page:
    sections = [
        Section.of(
            "What goes wrong",
            totals.broken_limits(study),
            totals.unserved(study, "gas"),
            totals.unserved(study, "power"),
            totals.start_misses(study),
        ),
        Section.of("Map", explorer(study)),
        Section.of(
            "Gas",
            charts.supply(study),
            charts.demand(study),
            charts.pressures(study),
            charts.linepack(study),
            charts.stacked(study, "Storage level", study.run.first_state.store_kg),
            charts.prices(study, "Gas price"),
            totals.supplies(study),
        ),
        Section.of(
            "Compressors and valves",
            charts.stacked(study, "Compressor power"),
            charts.highest(study, "Compressor ratio", close_up=True),
            charts.modes(study),
            totals.compressors(study),
        ),
        Section.of(
            "Power",
            charts.dispatch(study),
            charts.commitment(study),
            charts.prices(study, "Power price"),
            charts.highest(study, "Loading"),
            charts.stacked(study, "Reserve"),
            charts.stacked(study, "Second fuel"),
            charts.stacked(study, "Stored energy", study.run.first_state.battery_mwh),
            plants.plants(study),
        ),
        Section.of(
            "Totals and limits", gas_days(study), totals.cost(study), totals.binding_limits(study)
        ),
    ]
    return Page(sections, study.display.time_axis(study.window()))
