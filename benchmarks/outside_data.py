"""Finds the data files that the repository does not hold, for benchmarks and tests alike.

The environment variable PP_GASDYN_DATA names a folder with `gaslib/` and `cases/` in it.
CONTRIBUTING.md says where the files come from.
"""

import os
from pathlib import Path
from unittest import SkipTest

VARIABLE = "PP_GASDYN_DATA"


class MissingData(SkipTest):
    """A benchmark reports this in place of the case. To pytest it is a skip, with this reason."""


def data_file(name: str) -> Path:
    """The path of a file such as "gaslib/GasLib-11.zip"."""
    folder = os.environ.get(VARIABLE)
    if not folder:
        raise MissingData(f"needs {name}: set {VARIABLE} to the folder that holds it")
    path = Path(folder).expanduser().resolve() / name
    if not path.is_file():
        raise MissingData(f"needs {name}, which is not in {VARIABLE} ({folder})")
    return path
