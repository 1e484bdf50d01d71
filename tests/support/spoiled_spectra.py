"""Spectra from the textbook forms, with the faults of real ones."""

import numpy as np

import quditsme_fast as qs
from quditsme_fast._errors import held_warnings

CENTRE, KAPPA, KAPPA_EXT = 7e9, 1e6, 0.7e6
CHI = np.array([0, -0.8e6, -1.4e6])
PREPARATION = np.array([[0.98, 0.02, 0], [0.04, 0.95, 0.01], [0.02, 0.05, 0.93]])
GEOMETRIES = ("notch", "reflection", "transmission")
FAULTS = ("glitches", "zeros", "tilt", "ripple", "preparation")


def _filtered(coupling, kappa, detuning, loss=0.2e6, drive="line"):
    mode = qs.PurcellFilter(coupling, kappa, detuning=detuning, kappa_ext=0.9 * kappa, drive=drive)
    return qs.Device([0, -4e6, -7e6], loss, purcell_filter=mode)


FILTERED = {
    "broad": _filtered(7e6, 80e6, 12e6),
    "exceptional point": _filtered(9.95e6, 40e6, 0.0),
    "split": _filtered(20e6, 25e6, -8e6),
    "detuned": _filtered(9e6, 30e6, -25e6, loss=0.5e6),
    "own port": _filtered(8e6, 40e6, 5e6, drive="resonator"),
}


def spectra(
    geometry, faults=(), seed=0, *, levels=3, detunings=None, window=None, noise=0.01, coupling=0.7
):
    """The frequencies, the response as a network analyser shows it, and where it was spoiled."""
    rng = np.random.default_rng(seed)
    detunings = np.linspace(-6e6, 5e6, 151) if detunings is None else detunings
    rate = np.pi * KAPPA + 2j * np.pi * (detunings - CHI[:levels, None])
    lines = np.pi * KAPPA / rate
    if window:
        lines *= 1 - (1 - np.exp(-rate * window)) / (rate * window)
    if "preparation" in faults and levels == 3:
        lines = PREPARATION @ lines
    depth = {"notch": 1, "reflection": 2}.get(geometry)
    response = 1 - depth * coupling * (1 + 0.2j) * lines if depth else lines
    return _spoiled(detunings, response, faults, rng, noise)


def filtered_spectra(device, geometry, faults=(), seed=0, *, levels=3, detunings=None, noise=0.01):
    """The same for a resonator behind a filter, by default over three of the filter's widths."""
    mode = device.purcell_filter
    if detunings is None:
        detunings = mode.detuning + np.linspace(-1.4, 1.6, 301) * (mode.kappa + abs(mode.coupling))
    inner = device.kappa / 2 + 1j * (detunings - device.chi[:levels, None])
    outer = mode.kappa / 2 + 1j * (detunings - mode.detuning)
    lines = inner if mode.drive == "line" else mode.coupling
    lines = mode.kappa / 2 * lines / (inner * outer + mode.coupling**2)
    if "preparation" in faults and levels == 3:
        lines = PREPARATION @ lines
    depth = {"notch": 1, "reflection": 2}.get(geometry) if mode.drive == "line" else None
    response = 1 - depth * mode.kappa_ext / mode.kappa * (1 + 0.2j) * lines if depth else lines
    return _spoiled(detunings, response, faults, np.random.default_rng(seed), noise)


def filter_pulls(fit, device):
    """Like ``pulls``, for a fit with a filter."""
    errors = fit.uncertainties
    misses = {"resonator_frequency": fit.resonator_frequency - CENTRE}
    misses["kappa"] = fit.kappa - device.kappa
    for name in ("coupling", "kappa", "kappa_ext", "detuning"):
        if (key := f"purcell_filter.{name}") in errors:
            misses[key] = getattr(fit.purcell_filter, name) - getattr(device.purcell_filter, name)
    found = {name: miss / errors[name] for name, miss in misses.items()}
    if fit.device:
        found["chi"] = (fit.device.chi[-1] - device.chi[fit.device.levels - 1]) / errors["chi"][-1]
    return found


def _spoiled(detunings, response, faults, rng, noise):
    x = 2 * (detunings - detunings.min()) / np.ptp(detunings) - 1
    if "tilt" in faults:
        response = response * (1 + rng.uniform(-0.15, 0.15) * x + rng.normal(0, 0.04) * x**2)
    if "ripple" in faults:  # A standing wave between two mismatches.
        trip = np.exp(-1j * np.pi * (rng.uniform(1, 8) * x + rng.uniform(0, 2)))
        response = response / (1 - rng.uniform(0.02, 0.1) * trip)
    response = response + noise * rng.normal(size=(*response.shape, 2)) @ [1, 1j]
    glitches, zeros = (
        (rng.random(response.shape) < 0.02) & (name in faults) for name in FAULTS[:2]
    )
    sizes = 10 ** rng.uniform(-0.5, 2, response.shape)
    response = response + glitches * sizes * np.exp(2j * np.pi * rng.random(response.shape))
    response = ~zeros * 3e-4 * response * np.exp(0.4j - 2j * np.pi * detunings * 80e-9)
    return CENTRE + detunings, response, glitches | zeros


def quiet_fit(frequencies, response, **options):
    with held_warnings():
        return qs.fit_spectroscopy(frequencies, response, **options)


def pulls(fit, coupling=0.7):
    """The errors of a fit in units of those that it states, by name."""
    true = {"resonator_frequency": CENTRE, "kappa": KAPPA, "kappa_ext": coupling * KAPPA}
    if coupling < 1:
        true["q_internal"] = CENTRE / (KAPPA * (1 - coupling))
    errors = fit.uncertainties
    found = {k: (getattr(fit, k) - value) / errors[k] for k, value in true.items() if k in errors}
    if fit.device:
        found["chi"] = (fit.device.chi[-1] - CHI[fit.device.levels - 1]) / errors["chi"][-1]
    return found


def power_fit_pulls(seed, glitches, points=12):
    """The pulls of eta and of the Stark fit's scale, and whether just the glitches went."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, points)
    device = qs.Device([0, -0.5e6], 5e6)
    # Only the scatter is tested here, so the fit to exact data serves as the truth.
    shift = qs.fit_stark_shift(device, x, -1e5 * x**2, detuning=0)
    series = np.array([2 * x, 0.4 * np.exp(-2.5 * x**2), 5e9 - 1e5 * x**2])
    noise = np.array([[0.02], [0.004], [1e3]])
    series += noise * rng.normal(size=series.shape)
    spoiled = np.array([rng.permutation(points) < glitches for _ in series])
    sizes = rng.choice([-1, 1], series.shape) * 10 ** rng.uniform(1.4, 3, series.shape)
    series += spoiled * noise * sizes
    with held_warnings():
        eta = qs.fit_efficiency(x, *series[:2])
        stark = qs.fit_stark_shift(device, x, series[2], detuning=0)
    return (
        (eta.eta - 0.2) / eta.uncertainties["eta"],
        (stark.scale - shift.scale) / stark.uncertainties["scale"],
        np.array_equal([*eta.set_aside, stark.set_aside], spoiled),
    )
