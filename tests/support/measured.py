"""The public data sets, and synthetic stand-ins for measurements."""

import os
from pathlib import Path

import numpy as np
import pytest

import quditsme_fast as qs

CENTERS = np.array([0, 5, 2.5 + 4.5j])


def data_file(pattern):
    """A file of the public data sets. The test is skipped without them."""
    if not (folder := os.environ.get("QUDITSME_DATA")):
        pytest.skip("QUDITSME_DATA is not set, so there is no measured data")
    (path,) = Path(folder).glob(pattern)
    return path


def gaussian_shots(centers=CENTERS, count=1000, seed=0):
    """Clusters with unit noise, as (iq, prepared)."""
    centers = np.asarray(centers)
    prepared = np.repeat(np.arange(len(centers)), count)
    means = centers[prepared]
    noise = np.random.default_rng(seed).normal(size=(2, *means.shape))
    return means + (noise[0] + 1j * noise[1] if np.iscomplexobj(means) else noise[0]), prepared


def exact_records(device, readout, count, dt, seed=0):
    """[level, n, sample], with jumps at any time and a continuous field."""
    options = {"shots": count, "dt": dt, "keep": "records", "seed": seed}
    return np.array(
        [
            qs.sample_shots(device, readout, level, first_shot=level * count, **options).records
            for level in range(device.levels)
        ]
    )
