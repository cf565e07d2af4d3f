"""Pictures of solved nets. Each reads the `res_*_ts` tables, and takes and returns its axes."""

from ._commitment import commitment
from ._dispatch import dispatch
from ._map import network
from ._pipe import pipe
from ._series import balance, linepack, pressures, prices

__all__ = [
    "balance",
    "commitment",
    "dispatch",
    "linepack",
    "network",
    "pipe",
    "pressures",
    "prices",
]
