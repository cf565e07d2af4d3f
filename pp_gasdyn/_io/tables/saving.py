"""Lets the hosts' `to_pickle` and `to_sqlite` save a table that has two index levels.

`to_pickle` keeps no level names, and `from_sqlite` fails on a table without a column "index". A
subclass of DataFrame would show in JSON files and in comparisons, and another column in every
analysis. So the two methods that the hosts call are replaced on our own tables, one by one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd


class _Labels(list[Any]):
    """An index as a list, which comes back from a pickle as the index, names and all."""

    def __init__(self, index: pd.Index) -> None:
        super().__init__(index)
        self._index = index

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._index.__reduce__()


def savable(frame: pd.DataFrame, key: str) -> pd.DataFrame:
    """The same frame, which is stored on a net under `key`."""
    vars(frame).update({name: partial(method, frame, key) for name, method in _METHODS.items()})
    return frame


def release(frame: Any) -> None:
    """Undo `savable`, whose methods would keep a large table alive until the next collection."""
    for name in _METHODS:
        getattr(frame, "__dict__", {}).pop(name, None)


def _to_dict(frame: pd.DataFrame, key: str, /, *arguments: Any, **keywords: Any) -> Any:
    parts = pd.DataFrame.to_dict(frame, *arguments, **keywords)
    return (
        parts | {"index": _Labels(frame.index)}
        if (arguments, keywords) == (("split",), {})
        else parts
    )


def _to_sql(frame: pd.DataFrame, key: str, /, *arguments: Any, **keywords: Any) -> Any:
    from_host = len(arguments) == 2 and arguments[0] == key and not keywords
    return pd.DataFrame.to_sql(frame.reset_index() if from_host else frame, *arguments, **keywords)


def _deep_copy(frame: pd.DataFrame, key: str, /, memo: Any = None) -> pd.DataFrame:
    return savable(frame.copy(), key)


_METHODS: dict[str, Callable[..., Any]] = {
    "to_dict": _to_dict,
    "to_sql": _to_sql,
    "__deepcopy__": _deep_copy,
}
