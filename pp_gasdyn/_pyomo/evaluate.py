"""Evaluates the parts of a user's model, and names the part that Pyomo cannot evaluate."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from pp_gasdyn._base.errors import InputError

from .quadratic import Polynomial, polynomial

# What Pyomo raises on a part without a value, a text, a limit of NaN or a division by zero.
_FAILURES = (ArithmeticError, AttributeError, TypeError, ValueError)


def bounded_body(constraint: Any) -> tuple[Any, Any, Any]:
    """The lower limit, the body and the upper limit. A limit is a number or None."""
    try:
        return constraint.to_bounded_expression(True)
    except _FAILURES as error:
        raise _refusal(f"Constraint {constraint.name}", constraint.expr, error) from error


def bounds_of(variable: Any) -> tuple[Any, Any]:
    try:
        return variable.bounds
    except _FAILURES as error:
        raise _refusal(f"A bound of {variable.name}", None, error) from error


def polynomial_of(what: str, expression: Any) -> Polynomial | None:
    if expression is None:
        raise InputError(f"{what} is empty. Give it an expression.")
    try:
        return polynomial(expression)
    except _FAILURES as error:
        raise _refusal(what, expression, error) from error


def belongs_to(variable: Any, model: Any) -> bool:
    """Pyomo links a variable to its parent weakly, so a deleted one's may be gone."""
    return variable.parent_component() is not None and variable.model() is model


def _refusal(what: str, expression: Any, error: Exception) -> InputError:
    for part in _without_value(expression):
        return InputError(f"{what} uses {part.name}, which has no value. Give it one.")
    reason = " ".join(str(error).split())
    return InputError(f"{what} cannot be evaluated. Check its parameters. Pyomo says: {reason}")


def _without_value(expression: Any) -> Iterator[Any]:
    """Its empty named expressions, unset parameters and variables that are fixed at None."""
    pending = [expression]
    while pending:
        part = pending.pop()
        if not hasattr(part, "is_expression_type"):
            continue
        if part.is_named_expression_type() and part.expr is None:
            yield part
        elif part.is_expression_type():
            pending += part.args
        elif part.is_fixed() and pyo.value(part, exception=False) is None:
            yield part
