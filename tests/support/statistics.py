"""Bounds in standard errors."""

import numpy as np


def assert_mean(samples, expected, *, sigmas=4.5, bias=1e-12):
    """The mean over the first axis is `expected`, within `sigmas` standard errors and `bias`."""
    samples = np.asarray(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    excess = np.abs(samples.mean(axis=0) - expected) - bias
    worst = np.max(excess / np.maximum(error, 1e-300))
    assert worst <= sigmas, f"off by {worst:.1f} standard errors"
