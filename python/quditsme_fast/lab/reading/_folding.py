"""The ``axes`` option, in which brackets say that one stored axis holds several."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ._advice import option
from ._names import meaning
from ._variable import Index, Variable

# For each stored axis, the names of the axes in it, slowest first, and any lengths given.
Axes = list[list[tuple[str, int | None]]]

_ENTRY = r"\(([^()]+)\)|([^\s,()]+)"


def parse_axes(axes: str | Sequence[str] | None) -> Axes:
    """The entries of an argument such as ``"(iq level=3), shot"``."""
    entries = [axes] if isinstance(axes, str) else axes or []
    if not isinstance(entries, Sequence) or not all(isinstance(word, str) for word in entries):
        raise _checks.wrong_type("axes", axes, "names such as 'level, shot, iq'")
    if isinstance(axes, str):
        text = re.sub(r"\s*=\s*", "=", axes)
        if re.sub(_ENTRY, "", text).replace(",", "").strip():
            raise ValueError(f"The brackets in axes={axes!r} must be in pairs, and not nested.")
        entries = [found[0] for found in re.finditer(_ENTRY, text)]
    parsed: Axes = []
    for entry in entries:
        is_folded = entry.startswith("(") and entry.endswith(")")
        parsed.append([])
        for word in re.findall(r"[^\s,]+", entry[1:-1]) if is_folded else [entry]:
            name, equals, length = word.partition("=")
            if equals and not re.fullmatch("[1-9][0-9]*", length):
                raise ValueError(f"{word!r} in axes={axes!r} must give a length, as in level=3.")
            parsed[-1].append((name, int(length) if equals else None))
    return parsed


def spell_axes(axes: Axes) -> str:
    """The text that ``parse_axes`` reads."""
    words = [[f"{name}={size}" if size else name for name, size in group] for group in axes]
    return ", ".join(group[0] if len(group) == 1 else f"({' '.join(group)})" for group in words)


def folded_lengths(signal: Variable, axes: Axes, known: Mapping[str, int]) -> list[list[int]]:
    """The length of each axis in ``axes``. ``known`` has those that some roles are bound to."""
    lengths = []
    for place, (group, total) in enumerate(zip(axes, signal.shape, strict=True)):
        sizes = [n or (2 if group[1:] and meaning(name) == "iq" else None) for name, n in group]
        if sizes.count(None) > 1:
            roles = (meaning(name) or "" for name, _ in group)
            sizes = [size or known.get(role) for size, role in zip(sizes, roles, strict=True)]
        rest, left = divmod(total, math.prod(filter(None, sizes)))
        entry = spell_axes([group])
        if left or (None not in sizes and rest != 1):
            raise ValueError(f"{entry} does not fit the {total:,} entries of an axis of {signal}.")
        if sizes.count(None) > 1:
            first = sizes.index(None)
            least = next((n for n in range(2, math.isqrt(rest) + 1) if rest % n == 0), 1)
            example = [*group[:first], (group[first][0], least), *group[first + 1 :]]
            answer = option(axes=spell_axes([*axes[:place], example, *axes[place + 1 :]]))
            raise ValueError(
                f"{entry} needs all of its lengths but one. Give them, as in {answer}."
            )
        lengths.append([size or rest for size in sizes])
    return lengths


def unfolded(stored: Variable, lengths: Sequence[Sequence[int]]) -> Variable:
    """The array with each axis split into several of these lengths, and still read in parts."""
    shape = tuple(size for group in lengths for size in group)
    if len(shape) == len(stored.shape):
        return stored
    starts = np.cumsum([0, *map(len, lengths)]).tolist()
    # A short, slow axis is read an entry at a time, or the span below would cover the whole file.
    slow = [a for a, group in zip(starts, lengths, strict=False) if group[0] == 2 and group[1:]]

    def read(index: Index) -> NDArray[Any]:
        index += (slice(None),) * (len(shape) - len(index))
        for axis in slow:
            if index[axis] == slice(None):
                halves = [read((*index[:axis], k, *index[axis + 1 :])) for k in (0, 1)]
                return np.stack(halves, sum(isinstance(i, slice) for i in index[:axis]))
        spans, picks = [], []
        for start, group in zip(starts, lengths, strict=False):
            entries = np.zeros((), np.int64)
            for size, part in zip(group, index[start:], strict=False):
                steps = np.arange(*part.indices(size)) if isinstance(part, slice) else part
                entries = np.add.outer(entries * size, steps)
            spans.append(slice(int(entries.min()), int(entries.max()) + 1))
            picks.append(entries - entries.min())
        values = stored.read(tuple(spans))
        for axis in reversed(range(len(picks))):
            values = np.take(values, picks[axis], axis)
        return np.asarray(values)

    named = zip(stored.dims, lengths, strict=True)
    dims = tuple(dim if len(group) == 1 else None for dim, group in named for _ in group)
    return dataclasses.replace(stored, shape=shape, read=read, dims=dims, lines=None, cells=None)
