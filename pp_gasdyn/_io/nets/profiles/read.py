"""The profiles of a net, checked against its tables and averaged over the steps of a run."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import name_time, zone_name
from pp_gasdyn._base.errors import Mistakes, name_rows
from pp_gasdyn._base.units import TIME_TOLERANCE_S
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.advice import how_to_convert
from pp_gasdyn._io.nets.stored.marks import PIN_REMEDY
from pp_gasdyn._io.nets.stored.records import lost_profiles

from .blocks import Block, Loaded, is_idle, may_have_dates
from .means import Placing, has_whole_days, step_means
from .times import warn_of_gaps

logger = logging.getLogger(__name__)


def common_origin(nets: Iterable[Any]) -> pd.Timestamp | None:
    """The earliest date in the nets' profiles, on their local clock. None stands for no net."""
    loaded = [
        Loaded(net, Mistakes(), 1.0) for net in nets if net is not None and may_have_dates(net)
    ]
    blocks = [block for side in loaded for block in side.blocks if len(block.index)]
    dated = [(b.times.start, b.times) for b in blocks if not b.idle and b.times.start is not None]
    zoned = [start for start, _ in dated if start.tz is not None]
    firm = any(start.tz is not None and not times.zone_in_heading for start, times in dated)
    bare = any(start.tz is None and not has_whole_days(times) for start, times in dated)
    if not zoned or (bare and not firm):
        return min((start.tz_localize(None) for start, _ in dated), default=None)
    local = [date for date in zoned if zone_name(date) not in (None, "UTC")]
    local += [date for date in sorted(zoned) if date.utcoffset()]
    return min(zoned).tz_convert((local or zoned)[0].tz)


class Profiles:
    """`step_s` is how long a row holds in a ConstControl's data that has no time index."""

    def __init__(
        self, net: Any, mistakes: Mistakes, step_s: float, origin: pd.Timestamp | None = None
    ) -> None:
        self._net, self._mistakes = net, mistakes
        self.origin = common_origin([net]) if origin is None else origin
        self._asked: set[tuple[str, str]] = set()
        self._blocks: dict[tuple[str, str], list[tuple[Block, Placing]]] = {}
        self._taken: dict[tuple[str, str], set[int]] = {}
        self.loaded = Loaded(net, mistakes, step_s)
        for block in self.loaded.blocks:
            self._add(block)

    @property
    def placed(self) -> list[tuple[Block, Placing]]:
        """The profiles that have an effect."""
        return [pair for group in self._blocks.values() for pair in group if not pair[0].idle]

    def has(self, table: str, column: str) -> Array:
        """The indices of the elements with a profile of this column."""
        blocks = self._blocks.get((table, column), [])
        return np.concatenate([np.zeros(0, int), *(block.index for block, _ in blocks)])

    def mean(self, table: str, column: str, window: Window) -> pd.DataFrame | None:
        """The time-weighted mean over each step, as steps × element index."""
        self._asked.add((table, column))
        blocks = self._blocks.get((table, column))
        if not blocks:
            return None
        means = np.hstack([self._mean(block, placing, window) for block, placing in blocks])
        return pd.DataFrame(means, columns=self.has(table, column))

    def refuse_unread(self) -> None:
        """Report the profiles that `mean` was never asked for; call this last."""
        for (table, column), blocks in self._blocks.items():
            if (table, column) in self._asked:
                continue
            known = sorted(asked for name, asked in self._asked if name == table)
            remedy = f"Remove it; {table} takes profiles of {', '.join(known) or 'no column'}."
            if close := difflib.get_close_matches(column, known, 1):
                remedy = f"Did you mean '{close[0]}'?{how_to_convert(column, close[0], True)}"
            for block, _ in blocks:
                if block.idle:
                    logger.info("%s: its %s has no effect here", block.place(), block.source)
                else:
                    self._mistakes.add(f"{block.place()}: its {block.source} is not read. {remedy}")

    def refuse_lost(self, mistakes: Mistakes) -> None:
        """Report the rows that came from another net, or from a file, without their profiles."""
        for (table, column), marked in lost_profiles(self._net).items():
            rows = self._without_profile(table, column, marked)
            if rows and not is_idle(column):
                mistakes.add(
                    f"{table}, {name_rows(rows)}, column '{column}': had a profile, which is lost. "
                    "to_excel, to_sqlite and select_subnet leave profiles behind, and merge_nets "
                    "those of its second net. Add the old net's 'gasdyn_profiles' to this one's, "
                    "call set_profile again, or call pin_references with forget_lost=True."
                )

    def warn(self, window: Window) -> None:
        """Of rows that may not be the ones meant, and of gaps in the window."""
        for doubt in self.loaded.doubts:
            logger.warning("%s. %s.", doubt, PIN_REMEDY)
        for (table, column), marked in self.loaded.copies.items():
            if rows := self._without_profile(table, column, marked):
                text = "%s, %s, column '%s': was copied or merged without its profile. %s."
                logger.warning(text, table, name_rows(rows), column, PIN_REMEDY)
        for block, placing in self.placed:
            if block.times.zone_in_heading and self.origin is not None and self.origin.tz is None:
                text = "%s: its file names a time zone, and the other profiles' dates are taken %s"
                logger.warning(text, block.place(), "to be in it too. Give them their own.")
            spans_s = [(placing.time_s(row), placing.time_s(row + 1)) for row in block.times.gaps()]
            inside = [(a, b) for a, b in spans_s if a < window.end_s and b > window.start_s]
            if inside and not np.isin(block.values, (0, 1)).all():  # flags change when they must
                warn_of_gaps(f"{block.place()}: its {block.source}", inside, self.origin)

    def _without_profile(self, table: str, column: str, rows: list[Any]) -> list[Any]:
        return [row for row in rows if row not in self._taken.get((table, column), ())]

    def _add(self, block: Block) -> None:
        """Keep the part of a block that sets existing cells for the first time."""
        frame, key = self._net.get(block.table), (block.table, block.column)
        dropped = ~np.isin(block.index, frame.index if isinstance(frame, pd.DataFrame) else [])
        taken = self._taken.setdefault(key, set())
        twice = np.array([row in taken for row in block.index.tolist()], bool)
        twice |= pd.Index(block.index).duplicated()
        if dropped.any() and not block.idle:
            self._mistakes.add(
                f"{block.place(dropped)}: has a {block.source}, but no such element. Remove the "
                "profile, or set it again after dropping or renumbering elements."
            )
        if twice.any() and not block.idle:
            self._mistakes.add(
                f"{block.place(twice)}: is set by a {block.source} and by another profile. "
                "Keep one of them."
            )
        if (kept := ~dropped & ~twice).any():
            block = block.take(kept)
            taken.update(block.index.tolist())
            self._blocks.setdefault(key, []).append((block, self._placing(block)))

    def _placing(self, block: Block) -> Placing:
        placing = Placing.of(block.times, self.origin)
        if placing is None:
            self._mistakes.add(
                f"{block.place()}: the dates of its {block.source} cannot be compared with the "
                "other profiles'. Give all dated profiles a time zone, or none."
            )
        return placing or Placing(block.times.edges_s)

    def _mean(self, block: Block, placing: Placing, window: Window) -> Array:
        first_s, last_s = placing.span_s
        if first_s > window.start_s + TIME_TOLERANCE_S or last_s < window.end_s - TIME_TOLERANCE_S:
            times = (first_s, last_s, window.start_s, window.end_s)
            first, last, start, end = (name_time(self.origin, time_s) for time_s in times)
            keywords = "start_h and hours" if self.origin is None else "the run's start and end"
            self._mistakes.add(
                f"{block.place()}: its {block.source} covers {first} to {last}, but the run needs "
                f"{start} to {end}. Extend it, or change {keywords}."
            )
        means = step_means(block, placing, window) * block.scale
        bad = np.isnan(means).any(axis=0)
        if bad.any():
            self._mistakes.add(
                f"{block.place(bad)}: its {block.source} has a value that is missing or not a "
                "number. Enter a number, True or False."
            )
        return np.where(np.isnan(means), 0.0, means)
