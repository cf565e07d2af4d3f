"""Sorts the keywords of a public call into what decides the problem and how it is solved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.options import Options
from pp_gasdyn._formulations.method import Method


def method_of(keywords: Mapping[str, Any]) -> Method:
    return Method(**_fields(Method, keywords))


def options_of(keywords: Mapping[str, Any], method: Method | None = None) -> Options:
    """Takes the keywords that are fields of `Options`, so a call can pass its `locals()`."""
    given = _fields(Options, keywords)
    method = method or method_of(keywords)
    given["dt_s"] = method.step_s(given.get("dt_s"))
    if given.get("compressibility") == "varying" and (method.convex or method.bound):
        raise InputError(
            "compressibility='varying' has no convex relaxation. Use formulation='rank_one' "
            "without bound, or leave compressibility out."
        )
    for name in ("initial", "commitment"):
        if isinstance(given.get(name), Result):
            given[name] = run_of(given[name])
    return Options(**given)


def _fields(kind: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: keywords[field.name] for field in fields(kind) if field.name in keywords}
