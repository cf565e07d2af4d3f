"""Each public docstring has an example, and that example runs and prints what it shows."""

import doctest
import inspect
import re
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from outside_data import data_file

import pp_gasdyn as gd


def public(module):
    for name in module.__all__:
        thing = getattr(module, name)
        yield from public(thing) if inspect.ismodule(thing) else [thing]


@pytest.mark.parametrize("thing", dict.fromkeys(public(gd)), ids=lambda thing: thing.__name__)
def test_the_example_runs(thing, tmp_path, monkeypatch):
    text = inspect.cleandoc(thing.__doc__ or "").partition("\nExamples:\n")[2]
    names = {"gd": gd, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(text, names, thing.__name__, None, None)
    assert example.examples, "The docstring needs a section 'Examples:'."
    for name in set(re.findall(r"GasLib-\w+\.zip", text)):
        shutil.copy(data_file(f"gaslib/{name}"), tmp_path)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    report, flags = [], doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
        example, out=report.append
    )
    plt.close("all")
    assert not outcome.failed, "".join(report)
