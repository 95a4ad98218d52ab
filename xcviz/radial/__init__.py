"""Radial grids, bases, shells and the array namespace."""
