"""A sparse nonlinear program, built from named blocks of variables and rows.

    minimise    the accounts' costs + tie-breaks
    subject to  lower <= A x + terms(x) <= upper  and bounds on x

Everything is in the units that its name gives. Each block also states its typical size, from
which the solvers scale it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.mesh import Mesh

from .terms import Term

TIE = "tie"  # the account that only chooses among equally cheap schedules
TIE_BREAK = 1e-4  # the weight of friction, in scaled units


@dataclass(frozen=True)
class Axis:
    """The times at which a block exists."""

    times_s: Array  # the end of each of its steps
    stages: Array  # the gas step in which each of them is decided
    origin: pd.Timestamp | None = None  # the date of time zero, for messages

    def __len__(self) -> int:
        return len(self.stages)

    def __getitem__(self, steps: slice) -> Axis:
        return Axis(self.times_s[steps], self.stages[steps], self.origin)


@dataclass
class Block:
    """One variable or row for each time and key. Its arrays have that shape."""

    name: str  # "side.quantity"
    keys: Sequence[tuple[Any, ...]]
    axis: Axis
    ids: Array
    lower: Array
    upper: Array
    scale: float
    start: Array
    integer: bool = False

    def fix(self, values: Array) -> None:
        self.lower = self.upper = values


class Blocks(dict[str, Block]):
    """Blocks by name, numbered in the order they were added."""

    size = 0

    def add(
        self,
        name: str,
        keys: Sequence[tuple[Any, ...]],
        axis: Axis,
        scale: float,
        lower: Any,
        upper: Any,
        start: Any = 0.0,
    ) -> Array:
        if name in self:
            raise ValueError(f"The program has a block '{name}' already.")
        shape = (len(axis), len(keys))
        ids = self.size + np.arange(shape[0] * shape[1]).reshape(shape)
        lower, upper, start = (np.full(shape, values, float) for values in (lower, upper, start))
        self[name] = Block(name, keys, axis, ids, lower, upper, scale, start)
        self.size += ids.size
        return ids

    def flat(self, of: Callable[[Block], Any]) -> Array:
        """One value for each id, from a value or array for each block."""
        return np.concatenate([np.full(b.ids.shape, of(b)).ravel() for b in self.values()])


@dataclass(frozen=True)
class Items:
    """Whose a cost is: it has a column of variables for each key, or none at all."""

    part: str
    keys: Sequence[tuple[Any, ...]]
    constants: Array


@dataclass(frozen=True)
class Cost:
    """constant + Σ linear x + quadratic x², over `cols`."""

    account: str
    cols: Array
    linear: Array
    quadratic: Array
    constant: float
    items: Items | None = None

    def at(self, x: Array) -> float:
        v = x[self.cols]
        return self.constant + float(v @ (self.linear + self.quadratic * v))


@dataclass(frozen=True)
class Chain:
    """Where the transient pipes stand in the program, for solvers that use their structure.

    The pipe rows hold nothing but the pipe law, and share the scales of pressure and flow.
    """

    mesh: Mesh
    p: Array  # (T, points)
    m: Array
    mass: Array  # (T, segments)
    momentum: Array
    friction: Term
    storage: Array  # (pipes,) a segment's mass row over its change in pressure, scaled
    inertia: Array  # (pipes,) its momentum row over its change in flow, scaled


@dataclass
class Program:
    cost_scale: float
    tie_break: float = TIE_BREAK
    variables: Blocks = field(default_factory=Blocks)
    rows: Blocks = field(default_factory=Blocks)
    entries: list[tuple[Array, Array, Array]] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    chain: Chain | None = None
    # Pairs of variables and binaries, alike in shape: each variable is 0 while its binary is.
    indicators: list[tuple[Array, Array]] = field(default_factory=list)
    # For each block of rows with a term: what lifting calls its variable, its cone and its row.
    lifted_names: dict[str, tuple[str, str, str]] = field(default_factory=dict)

    def add(self, rows: Array, cols: Array, coefficient: Any) -> None:
        """Add coefficient · x[cols] to the rows. The three broadcast."""
        rows, cols, values = np.broadcast_arrays(rows, cols, np.asarray(coefficient, float))
        used = values != 0
        self.entries.append((rows[used], cols[used], values[used]))

    def add_term(self, kind: type[Term], rows: Array, cols: Sequence[Array], *data: Any) -> Term:
        flat = [np.broadcast_to(values, rows.shape).ravel() for values in data]
        term = kind(rows.ravel(), np.array([c.ravel() for c in cols]), *flat)
        if rows.size:
            self.terms.append(term)
        return term

    def add_cost(
        self, account: str, cols: Array, linear: Any, quadratic: Any = 0.0, constant: float = 0.0
    ) -> None:
        linear, quadratic = (np.full(cols.shape, c, float).ravel() for c in (linear, quadratic))
        self.costs.append(Cost(account, cols.ravel(), linear, quadratic, constant))

    def add_itemised_cost(
        self,
        account: str,
        part: str,
        keys: Sequence[tuple[Any, ...]],
        cols: Array | None = None,
        linear: Any = 0.0,
        quadratic: Any = 0.0,
        constants: Any = 0.0,
    ) -> None:
        """A cost that `itemised` can tell for each key."""
        items = Items(part, keys, np.full(len(keys), constants, float))
        cols = np.zeros(0, int) if cols is None else cols
        self.add_cost(account, cols, linear, quadratic, float(items.constants.sum()))
        self.costs[-1] = replace(self.costs[-1], items=items)

    def add_previous(self, name: str, cols: Array, coefficient: Any, before: Array | None) -> None:
        """Add coefficient · x[cols] of the step before to each step of a block of rows.

        `before` is the value before the first step; None takes the last step's variables.
        """
        block = self.rows[name]
        coefficient = np.broadcast_to(coefficient, cols.shape)
        self.add(block.ids[1:], cols[:-1], coefficient[1:])
        if before is None:
            self.add(block.ids[0], cols[-1], coefficient[0])
        else:
            block.lower[0] -= coefficient[0] * before
            block.upper[0] -= coefficient[0] * before

    def add_slack(self, name: str, account: str, cost: Any) -> None:
        """Let a block of rows be missed either way, at a cost for each unit."""
        block = self.rows[name]
        for side, sign in (("short", 1.0), ("over", -1.0)):
            slack = self.variables.add(
                f"{name}_{side}", block.keys, block.axis, block.scale, 0.0, np.inf
            )
            self.add(block.ids, slack, sign)
            self.add_cost(account, slack, cost)

    def matrix(self) -> sp.csr_array:
        """A."""
        rows, cols, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        return sp.csr_array((values, (rows, cols)), shape=(self.rows.size, self.variables.size))

    def objective(self, tie: bool = True) -> tuple[Array, Array, float]:
        """The linear and quadratic coefficient of each variable, and the constant."""
        linear, quadratic = np.zeros((2, self.variables.size))
        costs = [cost for cost in self.costs if tie or cost.account != TIE]
        for cost in costs:
            np.add.at(linear, cost.cols, cost.linear)
            np.add.at(quadratic, cost.cols, cost.quadratic)
        return linear, quadratic, sum(cost.constant for cost in costs)

    def dearest(self) -> float:
        """The highest cost of any variable's typical size, and at least `cost_scale`."""
        scale = self.variables.flat(lambda block: block.scale)
        return max(float(abs(self.objective()[0] * scale).max()), self.cost_scale)

    def spent(self, x: Array, *accounts: str) -> float:
        return float(sum(cost.at(x) for cost in self.costs if cost.account in accounts))

    def itemised(self, x: Array) -> Iterator[tuple[str, str, tuple[Any, ...], float]]:
        """The account, the part, the key and the amount of each itemised cost."""
        for cost in self.costs:
            if (items := cost.items) is not None and items.keys:
                v = x[cost.cols]
                each = (v * (cost.linear + cost.quadratic * v)).reshape(-1, len(items.keys))
                amounts = (each.sum(axis=0) + items.constants).tolist()
                for key, amount in zip(items.keys, amounts, strict=True):
                    yield cost.account, items.part, key, amount


class Face(Protocol):
    """The other prices that fit a solution as well as its own."""

    def rise(self, sums: sp.csr_array, of_rows: bool) -> Array: ...


@dataclass(frozen=True)
class Gap:
    """How much less other decisions could cost, as a share of the cost."""

    share: float
    proven: bool


def widest(gaps: Iterable[Gap | None]) -> Gap | None:
    """Of several searches in one run; None if there was none."""
    known = [gap for gap in gaps if gap is not None]
    if not known:
        return None
    return Gap(max(gap.share for gap in known), all(gap.proven for gap in known))


@dataclass(frozen=True)
class Solution:
    """A solver's answer in the program's own units."""

    x: Array
    row_price: Array  # the rise in cost for each unit that a row's limits rise
    bound_price: Array  # the same for each variable's bounds
    iterations: int
    optimal: bool = field(default=True, kw_only=True)  # False if time ran out; no prices then
    mip_gap: Gap | None = field(default=None, kw_only=True)  # where decisions were made
    face: Face | None = field(default=None, kw_only=True)
    certified: bool = False  # it also solves the convex relaxation for its flow directions
    concavity: float = field(default=np.inf, kw_only=True)  # how far it is from that, scaled
    lower_bound: float | None = None  # on the whole cost
    gamma: Array | None = None  # the variable that stands for friction, where that was relaxed
