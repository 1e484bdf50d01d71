"""Measured data, from the files that instruments and people write."""

from ._question import Question

__all__ = ["Question"]
