"""Shots of many qutrits whose notches overlap, from the textbook's steady response."""

import numpy as np


def crowded_shots(qudits, count, seed, spacing=1.6, signal=9.0):
    """``iq[n, qudit]`` with unit noise, and the prepared levels. The spacing is in linewidths.

    Of the excited qudits, 2 % decay during the pulse.
    """
    random = np.random.default_rng(seed)
    prepared = random.integers(3, size=(count, qudits))
    places, shifts = spacing * np.arange(qudits), np.array([0, -0.6, -1.1])

    def response(levels):
        detunings = places[:, None] - 0.5 - (places + shifts[levels])[:, None]
        return np.prod(1 - 1 / (1 + 2j * detunings), axis=-1)

    after = np.maximum(prepared - (random.random(prepared.shape) < 0.02), 0)
    when = random.random((count, 1))
    noise = random.normal(size=(count, qudits, 2)) @ [1, 1j]
    return signal * (when * response(prepared) + (1 - when) * response(after)) + noise, prepared
