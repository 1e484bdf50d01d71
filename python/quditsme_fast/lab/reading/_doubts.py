"""Spectra that can be read, but are probably not what their reader takes them for."""

from collections.abc import Iterator

import numpy as np

from ..._format import si
from ..._typing import IntArray, RealArray, SignalArray
from ._advice import listing
from ._layout import Layout
from ._names import LOWEST_RESONATOR, likely_frequency_unit
from ._variable import Variable


def doubts_about_spectra(
    layout: Layout,
    along: Variable,
    hertz: RealArray,
    response: SignalArray,
    levels: IntArray | None,
) -> Iterator[str]:
    """A warning's text for each doubt. ``levels`` has the file's labels, in rising order."""
    highest = float(np.abs(hertz).max())
    if highest < LOWEST_RESONATOR and not along.given_units:
        text = f"The frequencies reach only {si(highest, 'Hz')}, which is far below any resonator."
        if along.unit:
            same = layout.contents.units_option({along: along.unit_text})
            yield f"{text} If the file is right that they are in {along.unit_text}, pass {same}."
        else:
            likely = layout.contents.units_option({along: likely_frequency_unit(hertz)})
            yield f"{text} The file gives no unit: pass {likely}, or whichever they are in."

    rows = list(range(len(response)))
    if levels is not None and len(rows) > 1 and levels[: len(rows)].tolist() != rows:
        yield (
            f"Its curves are labelled {listing(levels[: len(rows)])}, but become rows "
            f"{listing(rows)} of the response. A fit takes each row's number for its level."
        )

    if not layout.blocks[0].is_complex:
        signal = layout.blocks[0].parts[0]
        role = signal.part.role if signal.part else None
        if role == "phase" or (signal.unit and signal.unit.base == "s"):
            yield f"{signal} is a phase or a delay with no magnitude, and is returned as it stands."
        elif role in (None, "magnitude") and not signal.unit and (response.real < 0).all():
            yield (
                f"{signal} has no unit and is always negative, as dB would be. Pass polar='db' "
                f"if it is in dB, and else {layout.contents.units_option({signal: 'linear'})}."
            )
