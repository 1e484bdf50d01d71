"""The check that a given record is in the model's units."""

import numpy as np

from .._errors import warn_accuracy
from .._typing import RealArray


def warn_if_misscaled(quadratures: RealArray, dt: float) -> None:
    """Records in volts, or increments V·dt, would give a wrong answer that looks right."""
    piece = quadratures[:4, :512]
    if piece.shape[1] < 32:
        return
    steps = np.diff(piece, axis=1)
    noise = np.median(np.abs(steps)) / 0.954  # for the difference of two unit normals
    is_noisy = noise > 0.5 * np.std(piece, axis=1).mean()
    if is_noisy and not 1 / 3 < (ratio := noise * np.sqrt(dt)) < 3:
        warn_accuracy(
            f"The noise of records is {ratio:.2g} times the 1/√dt that the model expects. Records "
            "are in 1/√s: convert measured ones with calibrate(...).to_model_units."
        )
