"""Programs written against a release keep working.

Each file in released/ lists the interface of one release, and is never edited. To add the next:

    python tests/test_released.py > tests/released/VERSION.txt
"""

import argparse
import dataclasses
import inspect
from pathlib import Path
from unittest import mock

import pytest

import pp_gasdyn as gd
from pp_gasdyn._cli.parser import parse

RELEASES = ["0.1.0", "0.2.0", "0.3.0", "0.4.0"]
# Defaults that are now spelt differently, and give a released call the same run.
RESPELT = {"start_h=0.0": "start_h=None", "compressibility='constant'": "compressibility=None"} | {
    f"simulate_transient takes {name}={default!r}": f"simulate_transient takes {name}=None"
    for name, default in (("dt_s", 300.0), ("dx_m", 5000.0))
}


def names(module):
    for name in module.__all__:
        thing, full = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(thing):
            yield from names(thing)
        elif inspect.isfunction(thing) or thing is gd.Scenario:
            yield from arguments(full, thing)
        elif dataclasses.is_dataclass(thing):
            yield from (f"{full}.{f.name}" for f in dataclasses.fields(thing) if f.name[0] != "_")
        else:
            yield from (f"{full} is a {base.__name__}" for base in thing.__mro__[1:-2])


def arguments(name, function):
    required = []
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind is one.VAR_KEYWORD:
            yield f"{name} takes other keywords"
        elif one.default is one.empty:
            required.append(one.name)
        else:
            at = "" if one.kind is one.KEYWORD_ONLY else f" at {place}"
            yield f"{name} takes {one.name}={one.default!r}{at}"
    yield f"{name} requires ({', '.join(required)})"


def flags(parser):
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                yield from flags(command)
            continue
        for flag in action.option_strings or [action.metavar]:
            form = " VALUE" if action.option_strings and action.nargs != 0 else ""
            yield f"{parser.prog} {flag}{form} (default {action.default!r})"
            yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


def columns():
    gas, power = gd.networks.regional()
    result = gd.run_transient_ogf(gas, power, hours=1, dt_s=3600, dx_m=1e6)
    tables = {
        f"{side}.{name}": net[name]
        for side, net in (("gas", gas), ("power", power))
        for name in net
        if name.endswith("_ts") or name == "gas_unit"
    }
    tables |= {"binding": result.binding, "violations": result.violations}
    tables |= {"shortfall": gd.InfeasibleError("").shortfall}
    tables |= {"run_scenarios": gd.run_scenarios(gas, power, [])}
    for name, table in tables.items():
        yield f"{name} by {list(table.index.names)}"
        yield from (f"{name}.{column}" for column in table)


def interface():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as spy:
        parse([])
    return {*names(gd), *flags(spy.call_args.args[0]), *columns()}


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_names_arguments_flags_and_columns_remain(release):
    listed = (Path(__file__).with_name("released") / f"{release}.txt").read_text(encoding="utf-8")
    for old, new in RESPELT.items():
        listed = listed.replace(old, new)
    assert sorted(set(listed.splitlines()) - interface()) == []


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")  # noqa: T201
