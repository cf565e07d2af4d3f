"""Cuts and joins groups of elements."""

from __future__ import annotations

from dataclasses import fields
from typing import TypeVar

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.system import Elements

Group = TypeVar("Group", bound=Elements)


def take(group: Group, keep: Array) -> Group:
    return type(group)(*(getattr(group, field.name)[..., keep] for field in fields(group)))


def join(*groups: Group) -> Group:
    columns = ([getattr(group, field.name) for group in groups] for field in fields(groups[0]))
    return type(groups[0])(*(np.concatenate(parts, axis=-1) for parts in columns))
