"""The flags that describe one profile's file. Each belongs to the --profile before it."""

from __future__ import annotations

import argparse
import re
from typing import Any

from pp_gasdyn._base.keywords import flag

# Keywords of `read_profile`, as (their choices or their argument's name, help).
_FLAGS: dict[str, tuple[str | tuple[str, ...], str]] = {
    "columns": ("SERIES[=ELEMENT]", "keep this series, and name its element; repeatable"),
    "where": ("HEADING=VALUE", "keep the rows that have this value; repeatable"),
    "time": ("HEADING", "of the times; twice for a date and an hour"),
    "names": ("HEADING", "of the series' names, in long form; repeatable"),
    "values": ("HEADING", "of the values, in long form"),
    "stamps": (("start", "end"), "which end of its row a time marks"),
    "missing": (("error", "zero", "hold", "interpolate"), "what becomes of a missing value"),
    "day_rows": (("yes", "no"), "whether each row is a day, with a column for each hour"),
    "day_start_h": ("H", "the hour at which a date's day begins, such as 6"),
}
# And of `set_profile`.
SETTER_FLAGS: dict[str, tuple[str | tuple[str, ...], str]] = {
    "unit": ("UNIT", "of its values, such as MWh/h or /MMBtu (default: the column's own)"),
    "interpolate": (("linear",), "draw straight lines between the rows (default: steps)"),
    "by": (("name", "index"), "what a heading that is a number means"),
}
_FLAGS |= SETTER_FLAGS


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


def add_layout_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the file of the --profile before them")
    for name, (kind, text) in _FLAGS.items():
        shape: dict[str, Any] = {"choices": kind} if isinstance(kind, tuple) else {"metavar": kind}
        group.add_argument(
            flag(name),
            action=_OfLastProfile,
            type=float if kind == "H" else str,
            default=argparse.SUPPRESS,
            help=text,
            **shape,
        )


def with_layout_flags(message: str) -> str:
    message = message.replace("day_rows=True", "day_rows=yes")
    message = message.replace("day_rows=False", "day_rows=no")
    names = "|".join(_FLAGS)
    return re.sub(rf"(?<![\w'-])({names})=(\S?)", _as_flag, message)


def _as_flag(found: re.Match[str]) -> str:
    return flag(found[1]) + ("=" if found[2] not in ",." else "") + found[2]
