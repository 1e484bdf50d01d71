"""Measured data, from the files that instruments and people write."""
