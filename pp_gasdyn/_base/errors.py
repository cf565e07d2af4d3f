"""The errors that users catch, and the collector of mistakes in their input."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_ROWS_NAMED = 8


class InputError(ValueError):
    """The nets, profiles or options are wrong. The message lists every mistake and its remedy.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> try:
        ...     gd.run_transient_ogf(gas, power, dt_s=-1)
        ... except gd.InputError as error:
        ...     print(error)
        dt_s=-1 is not allowed. Give a positive number.
    """

    _mistakes: tuple[str, ...] = ()


class SolverError(RuntimeError):
    """The solver is missing, or stopped without an answer.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> grid = {"hours": 2, "dt_s": 3600, "dx_m": 50000}
        >>> try:
        ...     result = gd.run_transient_ogf(gas, power, solver="ipopt", **grid)
        ... except gd.SolverError:  # such as when Ipopt is not installed
        ...     result = gd.run_transient_ogf(gas, power, **grid)
        >>> result.feasible
        True
    """


class TimeLimitError(SolverError):
    """`time_limit_s` passed before there was a schedule to return.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> try:
        ...     gd.run_transient_ogf(gas, power, time_limit_s=0.001)
        ... except gd.TimeLimitError:
        ...     print("no schedule yet")
        no schedule yet
    """


class InfeasibleError(RuntimeError):
    """No schedule meets the firm demand and every limit.

    `shortfall` has the columns `time_s`, `table`, `element`, `quantity`, `amount`, `unit` and
    `net` ("gas" or "power"): the least that would have to give.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> gas.sink["scaling"] = 3.0
        >>> try:
        ...     gd.run_transient_ogf(gas, hours=2, dt_s=3600, dx_m=50000)
        ... except gd.InfeasibleError as error:
        ...     print(error.shortfall.unit.iloc[0])
        kg/s
    """

    _grid_alone = False  # no other state of the gas would help

    def __init__(self, message: str, shortfall: pd.DataFrame | None = None) -> None:
        import pandas as pd

        super().__init__(message)
        columns = ["time_s", "table", "element", "quantity", "amount", "unit"]
        rows = pd.DataFrame(columns=columns) if shortfall is None else shortfall
        self.shortfall = rows if "net" in rows else rows.assign(net="gas")


class Mistakes:
    """Collects what is wrong with the input, so that one error can report all of it."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)

    def add_cells(self, table: str, rows: Any, column: str, what: str, remedy: str) -> None:
        """Nothing, if there are no rows."""
        if len(rows):
            self.add(f"{table}, {name_rows(rows)}, column '{column}': {what}. {remedy}.")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the mistakes that end this block, and go on after it."""
        try:
            yield
        except InputError as error:
            for line in error._mistakes or [str(error)]:
                self.add(line)

    def raise_any(self) -> None:
        if not self.lines:
            return
        listed = "".join(f"\n- {line}" for line in self.lines)
        several = f"The input has {len(self.lines)} mistakes:{listed}"
        error = InputError(several if len(self.lines) > 1 else self.lines[0])
        error._mistakes = tuple(self.lines)
        raise error


def name_place(net: str, table: str, element: int) -> str:
    """'pipe 3'. Both nets have an ext_grid, so the power net's says whose it is."""
    if element < 0:
        return "the net"
    return f"{'power ' * ((net, table) == ('power', 'ext_grid'))}{table} {element}"


def name_rows(index: Iterable[Any]) -> str:
    """'row 3', or 'rows 3, 4 and 20 more'."""
    labels = [str(label) for label in index]
    more = f" and {len(labels) - _ROWS_NAMED} more" if len(labels) > _ROWS_NAMED else ""
    return f"row{'s' * (len(labels) > 1)} {', '.join(labels[:_ROWS_NAMED])}{more}"


def did_you_mean(given: str, known: Iterable[str]) -> str:
    """The question for the nearest of the known words; empty if none is near."""
    close = difflib.get_close_matches(given, known, 1)
    return f"Did you mean '{close[0]}'?" if close else ""
