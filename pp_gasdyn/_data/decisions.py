"""The yes-or-no choices of a run. A choice is a set of bounds, so a `System` never has binaries.

A new kind of decision gets a line in `KINDS`, and its binaries and rows in `_model/build.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

from pp_gasdyn._base.arrays import Array

from . import switches, unit_choices
from .system import System

# By the name of its block of binaries: a row of booleans for each step of that block's side.
Decisions = dict[str, Array]
SIDES = ("gas", "power")


@dataclass(frozen=True)
class Kind:
    side: str  # "gas" or "power"
    chosen: Callable[[System], Decisions]  # as the system stands; empty if there is no choice
    fixed: Callable[[System, Decisions], System]  # unchanged if its decisions are not among them
    widened: Callable[[System], System]  # the system to which its binaries and rows are added


KINDS = (
    Kind("gas", switches.chosen, switches.fixed, switches.widened),
    # `committed` widens the units as a model is built, since that needs the state at the start.
    Kind("power", unit_choices.chosen, unit_choices.fixed, lambda system: system),
)


def chosen(system: System, sides: Collection[str] = SIDES) -> Decisions:
    kinds = [kind for kind in KINDS if kind.side in sides]
    return {name: values for kind in kinds for name, values in kind.chosen(system).items()}


def fixed(system: System, decisions: Decisions) -> System:
    for kind in KINDS:
        system = kind.fixed(system, decisions)
    return system


def widened(system: System, sides: Collection[str] = SIDES) -> System:
    for kind in KINDS:
        if kind.side in sides:
            system = kind.widened(system)
    return system
