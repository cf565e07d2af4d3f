"""The nets as they are now, for a model that is solved later."""

from __future__ import annotations

import copy
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from .system import Nets

# With its index, these say which element a row is.
_IDENTITY = (
    "name",
    *("junction", "from_junction", "to_junction"),
    *("bus", "from_bus", "to_bus", "hv_bus", "lv_bus"),
)


def frozen(nets: Nets) -> Nets:
    return replace(nets, gas=_copy(nets.gas), power=_copy(nets.power))


def warn_of_other_rows(then: Nets, now: Nets) -> None:
    """Results are labelled by index, so they mislead where an index has come to mean another."""
    changed = [
        f"{side} {name}"
        for side, old, new in (("gas", then.gas, now.gas), ("power", then.power, now.power))
        if old is not None and new is not None
        for name in sorted({*old, *new})
        if not _identity(old.get(name)).equals(_identity(new.get(name)))
    ]
    if changed:
        warnings.warn(
            f"Rows of {', '.join(changed)} were added, dropped, renumbered, renamed or moved "
            "after the model was built. The results are those of the nets as they were, under "
            "the indices that they had. Build the model again to include the changes.",
            stacklevel=5,
        )


def _copy(net: Any) -> Any:
    """Of the tables and the fluid only: a net may hold objects that cannot be copied."""
    if net is None:
        return None
    twin = copy.copy(net)
    for key, part in net.items():
        if isinstance(part, pd.DataFrame) or key == "fluid":
            twin[key] = copy.deepcopy(part)
    return twin


def _identity(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.filter(_IDENTITY).empty:
        return pd.DataFrame()
    return table.filter(_IDENTITY).sort_index().astype(str)
