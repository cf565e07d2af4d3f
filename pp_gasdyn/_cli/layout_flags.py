"""The flags that describe one profile's file. Each belongs to the --profile before it."""

from __future__ import annotations

import argparse
import re
from typing import Any

from pp_gasdyn._base.keywords import CHOICES, flag

from .keyword_flags import Flags, flags_of

# Where a flag is written otherwise than its keyword.
_UNLIKE: Flags = {
    "decimal": {"metavar": "MARK", "help": "'.' or ',', if that is ambiguous"},
    "dayfirst": {"action": argparse.BooleanOptionalAction},
    "columns": {
        "metavar": "SERIES[=ELEMENT]",
        "help": "keep this series, and name its element; repeatable",
    },
    "where": {"metavar": "HEADING=VALUE", "help": "keep the rows that have this value; repeatable"},
    "time": {"metavar": "HEADING", "help": "of the times; twice for a date and an hour"},
    "names": {"metavar": "HEADING", "help": "of the series' names, in long form; repeatable"},
    "values": {"metavar": "HEADING"},
    "missing": {
        "choices": [word for word in CHOICES["missing"] if word != "keep"],
        "help": "what becomes of a missing value",
    },
    "day_rows": {"choices": ("yes", "no")},
    "unit": {"help": "of its values, such as MWh/h or /MMBtu (default: the column's own)"},
    "by": {"help": "what a heading that is a number means"},
}
SETTER_FLAGS = flags_of("set_profile")
_FLAGS = {
    name: shape | _UNLIKE.get(name, {})
    for name, shape in (flags_of("read_profile") | SETTER_FLAGS).items()
    if name != "sheet"  # which follows the file's name
}
# These hold for all files.
READER_FLAGS = {name: _FLAGS.pop(name) for name in ("encoding", "decimal", "dayfirst", "timezone")}


class _OfLastProfile(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, given: Any, name: str | None = None) -> None:
        if not namespace.profile:
            parser.error(f"{name} describes the --profile before it. Put it after one.")
        layout = namespace.profile[-1].layout
        if self.dest == "columns":
            series, _, element = given.rpartition("=")
            layout.setdefault("columns", {})[series or element] = element
        elif self.dest == "where":
            heading, equals, value = given.partition("=")
            if not equals:
                parser.error(f"{name} {given!r} is not HEADING=VALUE, such as directionKey=exit")
            layout.setdefault("where", {}).setdefault(heading, []).append(value)
        elif self.dest in ("time", "names"):
            layout.setdefault(self.dest, []).append(given)
        else:
            layout[self.dest] = given == "yes" if self.dest == "day_rows" else given


_OWN = {"action": _OfLastProfile, "default": argparse.SUPPRESS}
LAYOUT_FLAGS = {name: shape | _OWN for name, shape in _FLAGS.items()}


def with_layout_flags(message: str) -> str:
    message = message.replace("day_rows=True", "day_rows=yes")
    message = message.replace("day_rows=False", "day_rows=no")
    names = "|".join(_FLAGS)
    return re.sub(rf"(?<![\w'-])({names})=(\S?)", _as_flag, message)


def _as_flag(found: re.Match[str]) -> str:
    return flag(found[1]) + ("=" if found[2] not in ",." else "") + found[2]
