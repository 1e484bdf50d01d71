"""Designing a readout: shots, weights, assessment and optimisation."""

__all__: list[str] = []
