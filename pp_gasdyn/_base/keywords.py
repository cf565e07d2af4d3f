"""Checks of the keywords that public functions take."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

from .errors import InputError, Mistakes, did_you_mean

_WHOLE = 1e-6
# The words that a keyword may be. They are here so that the command line loads no host library.
CHOICES = {
    "initial": ("steady", "pipeflow", "periodic"),
    "terminal": ("refill", "value", "linepack", "free"),
    "friction_model": ("nikuradse", "colebrook", "swamee-jain"),
    "compressibility": ("constant", "varying"),
    "coupling": ("joint", "sequential"),
    "formulation": ("rank_one", "bilevel", "penalty", "sdp", "soc", "nlp", "weymouth"),
    "solver": ("native", "clarabel", "mosek", "ipopt"),
    "cone": ("soc", "sdp"),
    "lower_level": ("conic", "linear"),
    "limits": ("report", "enforce"),
    "on_infeasible": ("raise", "nearest"),
    "study": ("optimise", "simulate"),
    "entries": ("free", "nominated"),
    "decimal": (".", ","),
    "stamps": ("start", "end"),
    "missing": ("error", "keep", "zero", "hold", "interpolate"),
    "interpolate": ("linear",),
    "by": ("name", "index"),
}
# Each kind of outage, with the net and the table of its element. Both nets have an ext_grid.
OUTAGE_KINDS = {
    **{gas: ("gas", gas) for gas in ("pipe", "compressor", "ext_grid", "source", "mass_storage")},
    "rupture": ("gas", "pipe"),
    **{name: ("power", name) for name in ("gen", "sgen", "line", "trafo", "trafo3w")},
    "power_ext_grid": ("power", "ext_grid"),
}


def require_number(mistakes: Mistakes, name: str, value: Any, zero: bool = False) -> None:
    number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not number or value < 0 or (value == 0 and not zero):
        wanted = "zero or a positive number" if zero else "a positive number"
        mistakes.add(f"{name}={value!r} is not allowed. Give {wanted}.")


def require_choice(
    mistakes: Mistakes,
    name: str,
    value: Any,
    choices: Collection[str] | None = None,
    other: str = "",
) -> None:
    choices = CHOICES[name] if choices is None else choices
    if isinstance(value, str) and value in choices:
        return
    shown = repr(value) if isinstance(value, str) else f"<{type(value).__name__}>"
    problem = f"{name}={shown} is not known. " + did_you_mean(shown.strip("'").lower(), choices)
    listed = ", ".join(map(repr, choices))
    mistakes.add(f"{problem.rstrip()} Choose from {listed}{other}.")


def refuse_both(mistakes: Mistakes, **keywords: Any) -> None:
    if all(value is not None for value in keywords.values()):
        mistakes.add(f"{' and '.join(keywords)} say the same thing. Give one of the two.")


def step_count(span_s: float, step_s: float, what: str, name: str) -> int:
    count = round(span_s / step_s)
    if count < 1 or abs(span_s / step_s - count) > _WHOLE:
        raise InputError(
            f"{what} is not a whole number of steps of {name}={step_s:g}. Change one of the two."
        )
    return count


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
