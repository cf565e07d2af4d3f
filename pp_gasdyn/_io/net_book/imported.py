"""The workbook of a net that was read from map layers, to be finished by hand."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.elements import default_row

from .layout import FLAGS, NOTES, SETTINGS, SHEETS, named_sheets
from .route import ROUTE, as_text
from .template import GUIDANCE
from .write import Rows, workbook

_MOST_ROWS = 2**20 - 1
_FIRST = (
    f"This gas net was read from a map. The sheet '{NOTES}' lists each repair and each doubt; "
    "its 'feature' is that of the elements' sheets, and of the map.",
    "Fill in what is missing, and add the supplies (ext_grid), the consumers (sink) and the "
    "junctions' pressure limits.",
)
# The columns that are offered even if they are empty.
_OFFERED = {
    "junction": "min_p_bar max_p_bar height_m",
    "pipe": "k_mm",
    "valve": "opened switchable",
    "compressor": "pressure_ratio max_pressure_ratio max_power_mw",
    "press_control": "controlled_p_bar controllable",
    "ext_grid": "min_mdot_kg_per_s max_mdot_kg_per_s cost_per_mwh",
    "source": "mdot_kg_per_s max_mdot_kg_per_s cost_per_mwh",
    "sink": "shed_cost_per_mwh",
    "mass_storage": "min_mdot_kg_per_s max_mdot_kg_per_s init_m_stored_kg max_m_stored_kg",
}
_DERIVED = ["pn_bar", "t_k", "controlled_junction"]  # the workbook's reader works them out


def imported(net: Any) -> bytes:
    if max(len(net.junction), len(net.pipe)) > _MOST_ROWS:
        raise InputError("The net has more rows than a sheet holds. Use gd.from_gis in Python.")
    settings = [("setting", "value"), ("name", net.name), ("fluid", net.fluid.name)]
    sheets: dict[str, Rows] = {NOTES: _rows(net.import_notes.head(_MOST_ROWS))}
    sheets[SETTINGS] = [*settings, ("timezone", None)]
    sheets |= {table: _rows(_sheet(net, table)) for table in _OFFERED}
    return workbook((*_FIRST, *GUIDANCE), sheets)


def _sheet(net: Any, table: str) -> pd.DataFrame:
    """Without the columns that have nothing but the host's default."""
    usual = default_row(table, gas=True)
    frame = net.get(table, usual[:0]).drop(columns=_DERIVED, errors="ignore")
    plain = [c for c in usual if c in frame and (frame[c].isna() | (frame[c] == usual[c][0])).all()]
    if table == "valve":
        frame = frame.rename(columns={"junction": "from_junction", "element": "to_junction"})
    first = ["name", *SHEETS[table].required.split(), *_OFFERED[table].split()]
    frame = frame.reindex(columns=list(dict.fromkeys([*first, *frame.columns.difference(plain)])))
    if table == "junction":
        frame = frame.join(net.junction_geodata)
    if table == "pipe":
        frame[ROUTE] = net.pipe_geodata.coords.map(as_text)
    for column in frame:
        if named_sheets(column):
            frame[column] = frame[column].map(net.junction.name)
        if column in FLAGS:
            frame[column] = frame[column].map({True: "yes", False: "no"})
    return frame.replace(r"^# +", "#", regex=True)  # or the row would be read as a comment


def _rows(frame: pd.DataFrame) -> Rows:
    cells = frame.astype(object).where(frame.notna() & ~frame.isin([np.inf, -np.inf]), None)
    return [list(frame), *cells.to_numpy().tolist()]
