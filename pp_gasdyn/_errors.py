"""The errors that users catch."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class InputError(ValueError):
    """The nets, profiles or options are wrong. The message lists every mistake and its remedy."""


class SolverError(RuntimeError):
    """The solver is missing, or stopped without an answer."""


class InfeasibleError(RuntimeError):
    """No schedule meets the firm demand and every limit.

    `shortfall` has the columns `time_s`, `table`, `element`, `quantity`, `amount` and `unit`:
    the least that would have to give.
    """

    def __init__(self, message: str, shortfall: pd.DataFrame | None = None) -> None:
        import pandas as pd

        super().__init__(message)
        columns = ["time_s", "table", "element", "quantity", "amount", "unit"]
        self.shortfall = pd.DataFrame(columns=columns) if shortfall is None else shortfall
