"""The version of what this package stores on a net."""

from __future__ import annotations

from numbers import Real
from typing import Any

from pp_gasdyn._base.errors import InputError

_KEY = "gasdyn_format_version"
_VERSION = 1


def stamp(net: Any) -> None:
    net[_KEY] = _VERSION


def check(net: Any) -> None:
    """Refuse a net that a later release wrote, since it may mean something else."""
    version = net.get(_KEY, _VERSION)
    if not isinstance(version, Real) or not float(version) <= _VERSION:
        raise InputError(
            f"The net's {_KEY} is {version!r}, and this pp_gasdyn reads up to {_VERSION}. "
            "Upgrade pp_gasdyn."
        )
