"""Sets the variables, or the rows, of a program out in a table of stages and columns."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array

from .program import Blocks


class Layout:
    """A stage is a gas step. A column is one key of one block, and is the same in every stage."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self.stage = blocks.flat(lambda block: block.axis.stages[:, None])  # of each id
        self.column = np.zeros(blocks.size, int)  # of each id
        self.width = 0
        for block in blocks.values():
            self.column[block.ids] = self.width + np.arange(len(block.keys))
            self.width += len(block.keys)

    @cached_property
    def ids(self) -> Array:
        """The table itself. It holds -1 where a block does not exist in a stage."""
        ids = np.full((self.stage.max(initial=0) + 1, self.width), -1)
        ids[self.stage, self.column] = np.arange(len(self.stage))
        return ids

    @cached_property
    def names(self) -> Array:
        """The block of each column."""
        return self._by_column([block.name for block in self._blocks.values()])

    @cached_property
    def scale(self) -> Array:
        return self._by_column([block.scale for block in self._blocks.values()])

    @cached_property
    def keys(self) -> list[tuple[Any, ...]]:
        return [key for block in self._blocks.values() for key in block.keys]

    def _by_column(self, of_each_block: list[Any]) -> Array:
        return np.repeat(of_each_block, [len(block.keys) for block in self._blocks.values()])
