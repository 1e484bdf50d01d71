"""What the page says of an optimum."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._errors import held_warnings
from ..._format import si
from ..._version import __version__
from ...design import Optimum, sample_shots
from ...experiment import Line, each_device, each_readout
from ...instruments import InstrumentWeights
from ._html import Html, page, picture, table, tag
from ._safe_power import SafePower, safe_power
from ._weights import as_groups

_USUAL_LEAKAGE = 1e-3


@dataclasses.dataclass(frozen=True)
class Findings:
    """All that goes on the page.

    Attributes:
        source: The text of the user's file.
        names: The user's for each qudit, or ``None``.
        kappa_in: Each qudit's input coupling, where the file gives it.
        exports: By qudit, with the name of the file that holds it.
    """

    title: str
    source: str
    optimum: Optimum
    names: list[str | None]
    kappa_in: list[float | None]
    exports: dict[int, tuple[str, InstrumentWeights]]
    warnings: list[str]


def design_page(findings: Findings) -> str:
    """One HTML document. Its figures give qudits by number, so that names are only ever text."""
    report = _Report(findings)
    sections = {
        "The optimum": report.optimum(),
        "Error budget": report.budget(),
        "Safe power": report.power(),
        "Pulse": [picture(findings.optimum.plot(), "Pulses, photons and assignments")],
        "IQ plane": report.iq_plane(),
        "Crosstalk": report.crosstalk(),
        "Weights for the instrument": report.weights(),
        "Inputs": report.inputs(),
    }
    if findings.warnings:
        listed = (tag("li", warning) for warning in dict.fromkeys(findings.warnings))
        sections = {"Warnings": [tag("ul", *listed)], **sections}
    parts = [part for title, own in sections.items() for part in (tag("h2", title), *own)]
    return page(findings.title, parts)


class _Report:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.best = findings, findings.optimum
        self.found = self.best.assessment
        self.devices, self.readouts = each_device(self.best.device), each_readout(self.best.readout)
        self.is_line = isinstance(self.best.device, Line)
        self.read = [q for q, readout in enumerate(self.readouts) if readout.pulse.peak]

    def name(self, q: int) -> Html:
        if (name := self.findings.names[q]) is None:
            return tag("span", f"Qudit {q}")
        return tag("span", f"{q}: " if self.is_line else "", tag("bdi", name))

    def of(self, attribute: str, q: int) -> Any:
        return np.atleast_1d(getattr(self.found, attribute))[q]

    def power_of(self, q: int, decibels: float = 0) -> str:
        """At the chip, or else as an amplitude."""
        readout = self.readouts[q]
        amplitude = readout.pulse.peak * 10 ** (decibels / 20)
        try:
            dbm = self.devices[q].power_for(
                amplitude, readout.geometry, kappa_in=self.findings.kappa_in[q]
            )
        except ValueError:  # The device lacks its frequency, or its input port.
            return si(amplitude, "Hz", 3)
        return f"{dbm:.1f} dBm".replace("-", "−")

    def optimum(self) -> Iterator[Html]:
        def row(q: int) -> list[object]:
            device, readout = self.devices[q], self.readouts[q]
            if q not in self.read:
                return [self.name(q), "not read"]
            tone = si(readout.detuning, "Hz", 4) + " from the resonator"
            if device.resonator_frequency:
                tone = si(device.resonator_frequency + readout.detuning, "Hz", 7)
            names = (
                ("fidelities", "fidelity_errors")
                if self.is_line
                else ("fidelity", "fidelity_error")
            )
            fidelity = " ± ".join(f"{100 * self.of(name, q):.3f}" for name in names) + " %"
            photons = (f"{self.of(name, q):.3g}" for name in ("peak_photons", "residual_photons"))
            jumped = np.atleast_2d(self.found.mean_residual_photons)[q].max()
            length = si(readout.pulse.duration, "s")
            return [
                self.name(q),
                fidelity,
                tone,
                self.power_of(q),
                length,
                *photons,
                f"{jumped:.3g}",
            ]

        head = [
            "",
            "Fidelity",
            "Tone",
            "Peak drive",
            "Duration",
            "Peak photons",
            "Left",
            "Left with jumps" + (", if alone" if self.is_line else ""),
        ]
        yield table(head, map(row, range(len(self.devices))))
        yield tag(
            "p",
            "Powers are at the chip. A limit on the photons that are left holds without jumps. The "
            "number with jumps is the mean over the shots of the worst level.",
        )
        yield tag("pre", repr(self.best))

    def budget(self) -> Iterator[Html]:
        attributes = {
            "overlap": "overlap_error",
            "jumps": "jump_error",
            "transitions": "transition_error",
            "preparation": "preparation_error",
        }
        parts = {
            q: [self.of(attributes[name], q) for name in self.found.error_budget] for q in self.read
        }
        rows = (
            [self.name(q), *(f"{100 * x:.3f} %" for x in (*own, sum(own)))]
            for q, own in parts.items()
        )
        yield table(["", *map(str.capitalize, self.found.error_budget), "All"], rows)
        yield tag(
            "p",
            "Overlap is the error that the noise alone would cause. Each other part adds to that. "
            f"They were counted in {self.found.inputs['shots']:,} new shots of each level.",
        )

    def power(self) -> Iterator[Html]:
        limit = self.best.inputs.get("max_leakage", _USUAL_LEAKAGE)
        scan = None
        for q in self.read:
            device, now = self.devices[q], f"It is driven at {self.power_of(q)}. "
            yield tag("h3", self.name(q))
            if not (device.origin and device.origin.transmon):
                yield tag(
                    "p",
                    now,
                    "Its transitions are unknown, so only max_photons bounds its power. "
                    'Describe the device with from = "measured" to find them.',
                )
                continue
            groups = self.best.inputs.get("groups", [range(device.levels)])
            scan = safe_power(device, self.readouts[q], [j for own in groups for j in own], limit)
            yield tag("p", now, self.verdict(q, scan, limit))
            if len(scan.decibels) > 1:
                yield picture(scan.plot(limit), "Leakage against power")
        if scan is None:
            return
        yield tag(
            "p",
            "Leakage is from the semiclassical model, for each qudit alone, at its given offset "
            "charge. A charge that drifts moves the crossings, and can leak far more.",
        )

    def verdict(self, q: int, scan: SafePower, limit: float) -> str:
        if scan.margin is None:
            return f"Even 10 dB less is not shown to leak below {limit:g}. Give a max_leakage."
        power, least = self.power_of(q, scan.margin), "" if scan.is_reached else "at least "
        side = (
            "above that"
            if scan.margin >= 0
            else "below that, so this pulse is not shown to be safe"
        )
        doubt = (
            " The model is outside its domain there, so this is rough." if scan.is_doubtful else ""
        )
        margin = f"{abs(scan.margin):.1f} dB {side}"
        return f"It leaks less than {limit:g} up to {least}{power}, which is {margin}.{doubt}"

    def iq_plane(self) -> Iterator[Html]:
        with held_warnings():  # The assessment has given them already.
            drawn = self.found
            if self.is_line:
                options = {name: self.found.inputs[name] for name in ("weights", "dt")}
                states = [np.ones(device.levels) for device in self.devices]
                drawn = sample_shots(
                    self.best.device,
                    self.readouts,
                    states,
                    seed=self.best.seed,
                    progress=False,
                    **options,
                )
            figure = drawn.plot()
        yield picture(figure, "Single shots by prepared level")

    def crosstalk(self) -> Iterator[Html]:
        if len(self.devices) == 1:
            yield tag("p", "There is none, since this qudit is alone on its line.")
            return
        names = [self.name(q) for q in range(len(self.devices))]
        for matrix, meaning in (
            (
                self.found.cross_fidelity,
                "The change in a row's chance of not reading 0, when a column's qudit is flipped:",
            ),
            (
                self.found.dephasing,
                "The share of the coherence of a row's qudit that a column's tone takes:",
            ),
        ):
            cells = (
                [f"{x:.1e}" if a != b and x else "–" for b, x in enumerate(row)]
                for a, row in enumerate(matrix)
            )
            yield tag("p", meaning)
            yield table(
                ["", *names], ([name, *row] for name, row in zip(names, cells, strict=True))
            )

    def weights(self) -> Iterator[Html]:
        if not self.findings.exports:
            yield tag("p", "None could be exported. A warning above says why.")
        elif self.is_line or "model" in self.found.inputs:
            yield tag(
                "p",
                "These are for each qudit alone, with a linear resonator. Set their thresholds "
                "from measured shots with fit_thresholds.",
            )
        for q, (file, export) in self.findings.exports.items():
            yield tag("h3", self.name(q), f", in {file}")
            if groups := self.found.inputs.get("groups"):
                yield tag("p", as_groups(export, groups))
            yield tag("pre", repr(export))
            yield picture(export.plot(), "Integration weights")

    def inputs(self) -> Iterator[Html]:
        yield tag("pre", self.findings.source.strip())
        yield tag("p", "That file gave:")
        lines = map(repr, (self.best.device, *self.readouts))
        yield tag("pre", "\n".join([*lines, f"seed = {self.best.seed}"]))
        yield tag("p", f"Made by quditsme_fast {__version__}. All figures are simulated.")
