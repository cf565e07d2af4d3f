"""Random combinations of features obey laws that need no reference; see benchmarks/laws.py."""

import pytest
from combinations import CHANCES, draw
from laws import LAWS, Broken, Trial, conserves_mass, optimised, trial

SEEDS = range(24)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", SEEDS)
def test_no_law_is_broken(seed):
    # Renumbering repeats the whole search, so only every third seed does it.
    outcome = trial(seed, [law for law in LAWS if law != "numbering" or seed % 3 == 0])
    assert "answer" in outcome and not any(outcome.values()), outcome


def test_the_seeds_hold_every_feature():
    assert set().union(*(draw(seed).features for seed in SEEDS)) == set(CHANCES)


def test_frozen_constants_do_break_the_law_of_mass():
    one = Trial(6)
    one.case.fail()
    with pytest.raises(Broken):
        conserves_mass(one.case.gas, optimised(one.case, compressibility="constant"))
