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


def spoiled_shots(fault, centers=CENTERS, count=1000, seed=0):
    """Clusters with unit noise and one of FAULTS, as (iq, prepared, which shots it touched)."""
    centers = np.asarray(centers)
    iq, prepared = gaussian_shots(centers, count, seed)
    generator = np.random.default_rng([seed, 1])
    chance, noise = generator.random(len(iq)), iq - centers[prepared]
    last, below = prepared == len(centers) - 1, centers[np.maximum(prepared - 1, 0)]
    outward = (centers[0] - centers[1]) / np.linalg.norm(centers[0] - centers[1])
    progress = generator.random(len(iq)).reshape(-1, *[1] * (iq.ndim - 1))
    clipped = iq.copy()
    clipped.real = np.minimum(iq.real, np.quantile(iq.real, 1 - 0.1 / iq[0].size))
    touched, spoiled = {
        "none": (chance < 0, iq),
        "glitch": (chance == chance.min(), iq + 1e6),
        "glitches": (chance < 0.02, iq + noise * 10 ** (2 + 4 * progress)),
        "dropped": (chance < 0.2, 0 * iq - 100),
        "dropped inside": (chance < 0.1, 0 * iq + centers[0] + 0.7),
        "clipped": ((clipped != iq).reshape(len(iq), -1).any(axis=1), clipped),
        "far cloud": (chance < 0.2, noise + 1e4 * outward),
        "near cloud": (chance < 0.2, noise + centers[0] + 4 * outward),
        "cloud in one level": (last & (chance < 0.25), noise + centers[0] + 6 * outward),
        "broad cloud": (chance < 0.15, 10 * noise + centers.mean(axis=0)),
        "wide level": (last, iq + noise),
        "wrong preparation": ((prepared > 0) & (chance < 0.04), noise + below),
        "decay": ((prepared > 0) & (chance < 0.15), iq + progress * (below - centers[prepared])),
    }[fault]
    iq[touched] = spoiled[touched]
    return iq, prepared, touched


STRAYS = (
    "glitch",
    "glitches",
    "dropped",
    "dropped inside",
    "clipped",
    "far cloud",
    "near cloud",
    "cloud in one level",
    "broad cloud",
)
FAULTS = ("none", *STRAYS, "wide level", "wrong preparation", "decay")
