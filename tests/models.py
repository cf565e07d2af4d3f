"""The model of a run, for tests of what lies below the public calls."""

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._data.options import Options
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._studies.pipeline import prepare, read


def model_of(gas, power=None, formulation="rank_one", **options):
    problem = read(Nets.of(gas, power), Options(**options), Method(formulation), Clock())
    return prepare(problem, Clock()).model
