"""Makes a flag of each keyword of a public function, from its signature and its docstring.

They are read from the source: an import would load the host libraries just to print the help, and
`python -OO` drops docstrings.
"""

from __future__ import annotations

import ast
import os
import re
from argparse import ArgumentTypeError
from functools import cache, partial
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from pp_gasdyn._base.keywords import CHOICES, flag

Flags = dict[str, dict[str, Any]]  # for each keyword, the arguments of `add_argument`


class _WordOrFolder(tuple[str, ...]):
    def __contains__(self, given: object) -> bool:
        return isinstance(given, Path) or super().__contains__(given)


def _folder(text: str, words: tuple[str, ...] = ()) -> str | Path:
    if text in words:
        return text
    if not os.path.isdir(folder := os.path.expanduser(text)):
        remedy = " or ".join([*words, "the output folder of an earlier run"])
        raise ArgumentTypeError(f"invalid choice: {text!r} is no folder. Give {remedy}")
    return Path(folder)


# Keywords whose value is a Result have a flag only if they are here. commands.py makes the Result.
_RESULTS: Flags = {
    "initial": {
        "type": partial(_folder, words=CHOICES["initial"]),
        "choices": _WordOrFolder(CHOICES["initial"]),
        "metavar": "STATE",
        "help": "one of steady, pipeflow, periodic; or an earlier run's folder (default: steady)",
    },
    "plan": {
        "type": _folder,
        "metavar": "FOLDER",
        "help": "follow an earlier run's schedule, whose window and grid are then the defaults",
    },
    "commitment": {"choices": ("market",), "help": "keep the power side's own commitment"},
}
# Where a docstring speaks of what only Python has.
_HELP = {
    "profile_step_s": "how long a row holds in a profile without times",
    "compressibility": "one for each pipe, or following the pressure (default: as accuracy needs)",
    "time_limit_s": "then write a feasible schedule if there is one, or fail",
    "reserve_mw": "the spinning reserve to keep (default: none)",
    "limits": "list the limits that break (the default, but not for outages), or let set points "
    "and demand give way",
}
# What stands for the value, by the keyword's ending.
_VALUES = {"_h|hours": "H", "_m_per_s": "V", "_s": "S", "_m": "M", "_mw": "MW", "unit": "UNIT"}
_VALUES |= {"cost_per_.*": "PRICE", "gap": "SHARE", "zone": "ZONE", "^start|^end": "DATE"}


@cache
def flags_of(function: str) -> Flags:
    """Without defaults, which stay with the function."""
    node, flags = _definition(function, "pp_gasdyn"), {}
    section = (ast.get_docstring(node) or "").partition("\nArgs:\n")[2].partition("\n\n")[0]
    texts = dict(re.findall(r"(?m)^    (\w+): (.*(?:\n {8}.*)*)", section))
    names = "|".join(argument.arg for argument in node.args.kwonlyargs)
    for argument, value in zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True):
        name, default = argument.arg, value.value if isinstance(value, ast.Constant) else None
        types = ast.unparse(argument.annotation or ast.Name("str")).split(" | ")
        if name != "progress" and ("Result" not in types or name in _RESULTS):
            text = re.sub(f"`({names})`", lambda found: flag(found[1]), texts.get(name, ""))
            shape = _shape(name, types) | {"help": _HELP.get(name) or _help(text, default)}
            flags[name] = _RESULTS.get(name, shape)
    return flags


def _definition(name: str, module: str) -> ast.FunctionDef:
    """Follows the imports of the name to where it is defined."""
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    package = module if path.is_dir() else module.rpartition(".")[0]
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.FunctionDef) and node.name == name:
            return node
        if isinstance(node, ast.ImportFrom) and any(one.name == name for one in node.names):
            return _definition(name, resolve_name("." * node.level + (node.module or ""), package))
    raise LookupError(f"{module} has no function {name}.")


def _shape(name: str, types: list[str]) -> dict[str, Any]:
    if name in CHOICES:
        return {"choices": CHOICES[name]}
    if "bool" in types:
        return {"action": "store_true", "default": None}
    kind = float if "float" in types else int if "int" in types else str
    values = (value for ending, value in _VALUES.items() if re.search(f"({ending})$", name))
    return {"type": kind, "metavar": next(values, "TEXT" if kind is str else "NUMBER")}


def _help(text: str, default: Any) -> str:
    text = " ".join(text.replace("`", "").split()).removesuffix(".")
    text = text.replace("γ", "gamma").replace("%", "%%")  # for Windows' code pages, and argparse
    if default not in (None, "") and default is not False:
        text += f" (default: {f'{default:g}' if isinstance(default, float) else default})"
    return text[:1].lower() + text[1:]
