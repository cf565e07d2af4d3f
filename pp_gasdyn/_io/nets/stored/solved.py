"""What a run has left on a net, read in whatever shape the hosts' file formats return it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.dates import from_text

START_TIME = "gasdyn_start_time"  # text, which every file format keeps
RUN = "gasdyn_run"  # on the gas net, if any: what `load_result` needs besides the fluid


def start_time(net: Any) -> pd.Timestamp | None:
    """The date from which `time_s` counts in the net's results."""
    text = net.get(START_TIME)
    return from_text(text) if isinstance(text, str) else None


def series_keys(net: Any) -> list[str]:
    """Those of the net's `res_<element>_ts` tables."""
    return [key for key in net if key.startswith("res_") and key.endswith("_ts")]


def result_table(net: Any, element: str) -> pd.DataFrame:
    """`res_<element>_ts`, indexed by `time_s` and the element; empty if the net has none."""
    levels = ["time_s", *(["pipe", "segment"] if element == "pipe_segment" else [element])]
    frame = net.get(f"res_{element}_ts")
    if frame is None or not len(frame):
        return pd.DataFrame(index=pd.MultiIndex.from_tuples([], names=levels))
    if levels[1] in frame.columns:  # SQLite and Excel give the index back as columns
        flat = frame if "time_s" in frame.columns else frame.rename_axis("time_s").reset_index()
        keys = flat[levels].ffill().apply(pd.to_numeric, downcast="integer")
        keys = keys.astype(dict.fromkeys(keys.select_dtypes("integer"), np.int64))
        return flat.drop(columns=levels).set_axis(pd.MultiIndex.from_frame(keys))
    if frame.index.names != levels:  # to_pickle gives tuples
        return frame.set_axis(pd.MultiIndex.from_tuples(list(frame.index), names=levels))
    return frame


def is_renumbered(net: Any, table: str) -> bool:
    """Whether rows were dropped, moved or renumbered since the last run. New ones, and sorting by
    the index, do not count.
    """
    if table not in net:
        return False
    then = result_table(net, table).index.get_level_values(1).unique().to_numpy()
    now = net[table].index.to_numpy()
    if table in ("gas_unit", "power_to_gas"):  # a multinet's controllers come after their rows
        then = then[: len(now)]
    kept = now[: len(then)]
    return not (np.array_equal(then, kept) or np.array_equal(np.sort(then), kept))
