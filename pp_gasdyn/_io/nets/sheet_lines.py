"""Adds to a message where the rows that it names stand in their workbook."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from pp_gasdyn._base.errors import InfeasibleError, InputError

LINE = "sheet_line"  # the column in which `from_workbook` notes it

_ROWS = re.compile(r"(power net, |power )?\b(\w+),? rows? (\d+(?:, \d+)*)\b(?! \()")


def with_lines(message: str, gas_net: Any, power_net: Any | None) -> str:
    """'junction, row 2' becomes "junction, row 2 ('Town', sheet line 4)"."""

    def placed(found: re.Match[str]) -> str:
        net = power_net if found[1] or found[2] not in gas_net else gas_net
        rows = (row + _place(net or {}, found[2], int(row)) for row in found[3].split(", "))
        return found[0].removesuffix(found[3]) + ", ".join(rows)

    return _ROWS.sub(placed, message)


def _place(net: Any, name: str, index: int) -> str:
    table = net.get(name)
    if not isinstance(table, pd.DataFrame) or (table.index == index).sum() != 1:
        return ""
    row = table.loc[index]
    if name == "poly_cost":  # which has no sheet of its own
        owner = _place(net, str(row["et"]), row["element"])
        return owner and f" (of {row['et']} {owner[2:]}"
    if not pd.api.types.is_number(line := row.get(LINE)) or pd.isna(line):
        return ""
    called = f"'{row['name']}', " if pd.notna(row.get("name")) else ""
    return f" ({called}sheet line {line:.0f})"


@contextmanager
def naming_lines(gas_net: Any, power_net: Any | None) -> Iterator[None]:
    try:
        yield
    except (InputError, InfeasibleError) as error:
        error.args = (with_lines(str(error), gas_net, power_net),)
        if isinstance(error, InputError):
            error._mistakes = tuple(with_lines(m, gas_net, power_net) for m in error._mistakes)
        raise
