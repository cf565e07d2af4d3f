"""Cuts and joins groups of elements."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, cast

import numpy as np

from pp_gasdyn._base.arrays import Array

Group = TypeVar("Group")


def take(group: Group, keep: Array) -> Group:
    whole: Any = group
    if not is_dataclass(whole):
        return whole[..., keep]
    return type(group)(*(take(getattr(group, field.name), keep) for field in fields(whole)))


def join(*groups: Group) -> Group:
    parts: Any = groups
    if not is_dataclass(parts[0]):
        return cast(Group, np.concatenate(parts, axis=-1))
    columns = ([getattr(group, field.name) for group in groups] for field in fields(parts[0]))
    return type(groups[0])(*(join(*column) for column in columns))
