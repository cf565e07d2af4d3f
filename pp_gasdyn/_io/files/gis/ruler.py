"""Measures metres on the ground, whatever the layer's coordinates are."""

from __future__ import annotations

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError

from .layer import Layer

LOCAL = "local"  # a plan in metres, with no place on the earth
_EQUATOR_M, _SQUARED_ECCENTRICITY, _MEAN_RADIUS_M = 6378137.0, 6.69437999014e-3, 6371008.8
_REMEDY = f"Name it, as in crs='EPSG:25832', or pass crs='{LOCAL}' for a plan in metres."


class Ruler:
    def __init__(self, layer: Layer, given: str | None) -> None:
        """`given` wins over what the layer says."""
        self.crs = _crs_of(given or layer.crs)
        self._to_degrees = None
        self._m_per_unit = self.m_per_height = 1.0
        if self.crs is None:
            return
        axes = self.crs.axis_info
        self._m_per_unit = axes[0].unit_conversion_factor
        if len(axes) > 2 or not self.crs.is_geographic:
            self.m_per_height = axes[-1].unit_conversion_factor
        if self.crs.geodetic_crs is not None:
            self._to_degrees = _transformer(self.crs, CRS(4326))

    def in_space(self, xy: Array) -> Array:
        """(n, 3) in metres, at sea level."""
        if self._to_degrees is None:
            return np.column_stack([xy[:, :2] * self._m_per_unit, np.zeros(len(xy))])
        east, north = np.radians(self._to_degrees.transform(*xy.T[:2].copy()))
        radius_m = _EQUATOR_M / np.sqrt(1 - _SQUARED_ECCENTRICITY * np.sin(north) ** 2)
        across, up = np.cos(north), (1 - _SQUARED_ECCENTRICITY) * np.sin(north)
        return (radius_m * np.array([across * np.cos(east), across * np.sin(east), up])).T

    def over_ground(self, chord_m: Array) -> Array:
        if self._to_degrees is None:
            return chord_m
        return 2 * _MEAN_RADIUS_M * np.arcsin(np.minimum(chord_m / (2 * _MEAN_RADIUS_M), 1.0))

    def axes_at(self, xy: Array) -> Array:
        """(n, 2, 3) how far, and which way, a unit of x and one of y lead at each place."""
        step, here = 1e-5 if self.crs and self.crs.is_geographic else 1.0, self.in_space(xy)
        return np.stack([self.in_space(xy + step * unit) - here for unit in np.eye(2)], 1) / step

    def require_on_earth(self, xy: Array) -> None:
        if self._to_degrees is None:
            return
        east, north = np.asarray(self._to_degrees.transform(*xy.T[:2].copy()))
        for x, y in xy[~((abs(east) <= 360) & (abs(north) <= 90))][:1, :2]:
            assert self.crs is not None
            raise InputError(
                f"({x:.10g}, {y:.10g}) is no place in its coordinate system, {self.crs.name}. "
                f"It must be in another. {_REMEDY}"
            )

    def taken_from(self, other: Ruler, xy: Array) -> Array:
        """Places of another layer, in the coordinates of this one."""
        if self.crs == other.crs:
            return xy
        return np.column_stack(_transformer(other.crs, self.crs).transform(*xy.T.copy()))


def _crs_of(text: str | None) -> CRS | None:
    if text == LOCAL:
        return None
    if text is None:
        raise InputError(f"does not say its coordinate system. {_REMEDY}")
    try:
        crs = CRS.from_user_input(text)
    except ProjError:
        raise InputError(f"the coordinate system {text!r:.60} is unknown. {_REMEDY}") from None
    if crs.name.lower().startswith("undefined") or crs.is_geocentric or len(crs.axis_info) < 2:
        raise InputError(f"its coordinate system, {crs.name}, is none of a map. {_REMEDY}")
    return crs


def _transformer(source: CRS | None, target: CRS | None) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"its coordinate system cannot be converted. {_REMEDY}") from None
