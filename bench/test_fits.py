"""The fits' stated errors against their true ones, over many seeds of spoiled data."""

import numpy as np
import pytest

from support.spoiled_spectra import (
    FAULTS,
    FILTERED,
    GEOMETRIES,
    filter_pulls,
    filtered_spectra,
    power_fit_pulls,
    pulls,
    quiet_fit,
    spectra,
)

SEEDS = range(100, 121)
NARROW = {"levels": 1, "detunings": np.linspace(-1.5e6, 1.5e6, 101)}
WIDE = {"levels": 1, "detunings": np.linspace(-30e6, 50e6, 401)}
UNSEEN_RIPPLE = "one line, 80 widths, transmission"
SWEEPS = {
    "three levels, clean": (GEOMETRIES, (), {}),
    "three levels": (GEOMETRIES, FAULTS, {}),
    "three levels, pulsed": (GEOMETRIES, FAULTS, {"window": 1e-6}),
    "one line": (GEOMETRIES, FAULTS, {"levels": 1}),
    "one line, 3 widths": (GEOMETRIES, FAULTS, NARROW),
    "one line, 80 widths": (("notch", "reflection"), FAULTS, WIDE),
    UNSEEN_RIPPLE: (("transmission",), FAULTS, WIDE),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_pulls_of_spectroscopy(name, figures, request):
    if name == UNSEEN_RIPPLE:
        reason = "Away from the line nothing is transmitted, so nothing shows a slow ripple."
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    geometries, faults, options = SWEEPS[name]
    found, doubted, wrongly_set_aside = [], 0, 0
    for seed in SEEDS:
        geometry = geometries[seed % len(geometries)]
        frequencies, response, bad = spectra(geometry, faults, seed, **options)
        fit = quiet_fit(frequencies, response, geometry=geometry, window=options.get("window"))
        wrongly_set_aside += (fit.set_aside & ~bad).sum()
        if fit.fits and not fit.undetermined:
            found += pulls(fit).values()
        else:
            doubted += 1
    spread = np.sqrt(np.mean(np.square(found)))
    figures[name] = (
        f"pulls {spread:.2f} rms, at most {np.abs(found).max():.1f}; {doubted} of {len(SEEDS)} "
        f"fits in doubt; {wrongly_set_aside} good points set aside"
    )
    # The pulls of one fit are correlated, so each fit counts once.
    assert spread == pytest.approx(1, abs=3 / np.sqrt(2 * len(SEEDS)))
    assert doubted <= 0.1 * len(SEEDS) * bool(faults)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_pulls_behind_a_filter(geometry, figures):
    found, doubted = [], 0
    devices = [device for device in FILTERED.values() if device.purcell_filter.drive == "line"]
    for index in range(12):
        device, levels = devices[index % 4], 3 if index < 4 else 1
        seed = index + 100 * GEOMETRIES.index(geometry)
        frequencies, response, _ = filtered_spectra(device, geometry, FAULTS, seed, levels=levels)
        fit = quiet_fit(frequencies, response, geometry=geometry, purcell_filter=True)
        if fit.fits and set(fit.undetermined) <= {"q_internal"}:
            found += filter_pulls(fit, device).values()
        else:
            # In one transmitted spectrum a tilt and a leak look alike, and the fit rightly says so.
            doubted += not (fit.fits and geometry == "transmission" and levels == 1)
    spread = np.sqrt(np.mean(np.square(found)))
    figures[f"behind a filter, {geometry}"] = (
        f"pulls {spread:.2f} rms, at most {np.abs(found).max():.1f}; {doubted} needless doubts"
    )
    assert spread == pytest.approx(1, abs=3 / np.sqrt(2 * 12))
    assert doubted <= 1


@pytest.mark.parametrize("glitches", [0, 1, 2])
def test_pulls_of_the_efficiency_and_the_stark_shift(glitches, figures):
    found = np.array([power_fit_pulls(seed, glitches) for seed in range(150)])
    inside = (np.abs(found[:, :2]) < 1).mean(axis=0)
    figures[f"{glitches} glitches in 12"] = (
        f"within one error: eta {inside[0]:.0%}, scale {inside[1]:.0%}; "
        f"the right points set aside in {found[:, 2].mean():.1%}"
    )
    assert inside == pytest.approx(0.683, abs=3 * 0.465 / np.sqrt(len(found)))
