"""Quasiprobabilities of a resonator's density matrix, as ``[imaginary part, real part]``."""

import numpy as np

from .._typing import ComplexArray, RealArray


def _hermite_functions(count: int, x: RealArray) -> RealArray:
    """The oscillator's wave functions ``[n, x]``."""
    functions = np.empty((count, len(x)))
    # Far out, the Gaussian underflows before the polynomial makes up for it: carry its logarithm.
    log_scale = -(x**2) / 2 - np.log(np.pi) / 4
    previous, current = np.zeros_like(x), np.ones_like(x)
    for n in range(count):
        functions[n] = current * np.exp(log_scale)
        following = np.sqrt(2 / (n + 1)) * x * current - np.sqrt(n / (n + 1)) * previous
        size = np.hypot(current, following)
        previous, current, log_scale = current / size, following / size, log_scale + np.log(size)
    return functions


def wigner(state: ComplexArray, real: RealArray, imaginary: RealArray) -> RealArray:
    """The Wigner function on a grid of the field. ``real`` is evenly spaced."""
    reach = np.sqrt(2 * len(state)) + 4
    # One grid of positions serves x + y and x - y, fine enough for the fastest fringes in y.
    stride = np.sqrt(2) * (real[1] - real[0])
    finer = int(stride * (reach + np.sqrt(2) * np.abs(imaginary).max()) / 2) + 1
    dy = stride / finer
    widest = int(max(reach - np.sqrt(2) * np.abs(real).min(), 0) / dy)
    offsets = np.arange(-widest, widest + 1)
    places = np.arange(offsets[0], finer * (len(real) - 1) + offsets[-1] + 1)
    waves = _hermite_functions(len(state), np.sqrt(2) * real[0] + dy * places)
    weighted = state.real.T @ waves + 1j * (state.imag.T @ waves)
    centres = finer * np.arange(len(real)) - offsets[0]
    windows = [slice(at + offsets[0], at + offsets[-1] + 1) for at in centres]
    products = [np.einsum("ny,ny->y", weighted[:, w][:, ::-1], waves[:, w]) for w in windows]
    fringes = np.exp(2j * np.sqrt(2) * np.outer(imaginary, dy * offsets))
    return np.asarray(2 / np.pi * dy * (fringes @ np.transpose(products)).real)


def husimi(state: ComplexArray, real: RealArray, imaginary: RealArray) -> RealArray:
    """The Husimi function ``⟨α|ρ|α⟩/π`` on a grid of the field."""
    photons = np.arange(len(state))
    log_factorials = np.cumsum(np.log(np.maximum(photons, 1)))
    rows = []
    for height in imaginary:
        alpha = (real + 1j * height)[:, None] + 1e-300
        kets = np.exp(photons * np.log(alpha) - (np.abs(alpha) ** 2 + log_factorials) / 2)
        rows.append(((kets.conj() @ state) * kets).sum(axis=1).real / np.pi)
    return np.array(rows)
