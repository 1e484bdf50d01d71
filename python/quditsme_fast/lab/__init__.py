"""Measured data: reading, classifying, fitting and exporting."""

__all__: list[str] = []
