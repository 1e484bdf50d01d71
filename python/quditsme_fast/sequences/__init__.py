"""Sequences of measurements, waits and gates, with feedback."""
