"""The array types that every layer passes around."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# It has a row for each step. `_data/steps.py` cuts and joins the fields that are declared so.
TimeSeries = NDArray[Any]
