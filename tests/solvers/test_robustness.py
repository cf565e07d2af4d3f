"""A quick sample of the random systems; benchmarks/robustness.py runs 500."""

from importlib.util import find_spec

import pytest
from generator import large_system
from robustness import trial

# Their firm demand is more than the pipes can carry. Ipopt finds no schedule either.
INFEASIBLE = (2, 9)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_system_is_solved_unless_it_has_no_schedule(seed):
    with_ipopt = (seed < 6 or seed in INFEASIBLE) and find_spec("cyipopt") is not None
    row = trial(seed, most_junctions=15, with_ipopt=with_ipopt)
    assert row["status"] == ("infeasible" if seed in INFEASIBLE else "checked")
    assert row.get("excess", 0.0) <= 1e-4


@pytest.mark.parametrize(("seed", "status"), [(38, "infeasible"), (186, "checked")])
def test_a_flat_concave_valley_ends(seed, status):
    """Friction saves money here, so the last digits come slowly; 38 is so in its elastic solve."""
    assert trial(seed, with_ipopt=False)["status"] == status


@pytest.mark.parametrize("seed", [1, 4])
def test_short_pipes_and_rings_of_open_valves_are_solved(seed):
    assert trial(seed, 150, with_ipopt=False, system=large_system)["status"] == "checked"
