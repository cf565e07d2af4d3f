"""Makes the costs of a batch comparable, whatever gas each scenario leaves in the net."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pp_gasdyn._data.run import Run
from pp_gasdyn._model.terminal import spare_per_kg, surplus_kg


def left_over(run: Run) -> dict[str, float]:
    """What a scenario's row must hold for `net_costs`."""
    kg, credited = surplus_kg(run), run.boundary.terminal == "value"
    return {
        "surplus_kg": kg,
        "surplus_credit": credited * kg * run.boundary.credit_per_kg,
        "spare_per_kg": spare_per_kg(run.system.gas),
    }


def net_costs(rows: Sequence[dict[str, Any]]) -> list[float]:
    """Each cost with its surplus credited at one price: the median of the scenarios' own."""
    frame = pd.DataFrame(
        rows, columns=["cost", "surplus_kg", "surplus_credit", "spare_per_kg"], dtype=float
    )
    prices = frame.spare_per_kg[frame.spare_per_kg > 0]
    price = prices.quantile(interpolation="lower") if len(prices) else 0.0
    return (frame.cost + frame.surplus_credit - price * frame.surplus_kg).tolist()
