import pytest
from handed_over import GRID, town

import pp_gasdyn as gd


@pytest.fixture(scope="session")
def solved():
    """The arguments of both writers after the path. Copy the nets before changing them."""
    gas, power = town()
    return gd.run_transient_ogf(gas, power, **GRID), gas, power
