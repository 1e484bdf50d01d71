"""Sweeps over grids of parameters."""

__all__: list[str] = []
