"""Builds a gas net from map layers. All but `read` need the extra `gis`."""
