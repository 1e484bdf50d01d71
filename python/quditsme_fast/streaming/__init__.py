"""Tracking a state as samples arrive, and weights for instruments."""

__all__: list[str] = []
