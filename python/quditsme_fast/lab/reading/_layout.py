"""A file's signal as rows, one for each shot, whatever its layout."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._memory import require_memory
from ..._typing import IntArray, SignalArray
from ._axes import assign_roles, axis_names, split_axes
from ._contents import Contents, Name, SignalName, as_levels, as_text
from ._selection import pick_entries, pick_rows
from ._sources import open_source
from ._variable import Variable, meaning


class Options(TypedDict, total=False):
    """The keywords that all readers share. ``read_shots`` describes them."""

    iq: SignalName | None
    prepared: Name | None
    levels: Sequence[SignalName] | None
    axes: str | Sequence[str] | None
    select: Mapping[str, int] | None
    where: Mapping[str, object] | None
    decimal: str | None


@dataclasses.dataclass(frozen=True)
class Block:
    """Rows that lie together in the file: one level's, or all of them.

    Attributes:
        parts: The signal's variable, or its I and its Q.
        roles: The axis that has each role.
        fixed: The index along every other axis.
        q_first: Whether the iq axis has Q before I.
    """

    parts: Sequence[Variable]
    roles: Mapping[str, int]
    fixed: Mapping[int, int]
    q_first: bool

    def size(self, role: str) -> int:
        """The length of a role's axis, which is 1 if there is none."""
        return self.parts[0].shape[self.roles[role]] if role in self.roles else 1

    def read(self, start: int, stop: int) -> SignalArray:
        """Some rows, as ``[shot, sample or frequency or tone]``."""
        axes = range(len(self.parts[0].shape))
        index = tuple(
            slice(start, stop)
            if axis == self.roles.get("shot")
            else self.fixed.get(axis, slice(None))
            for axis in axes
        )
        kept = [axis for axis in axes if axis not in self.fixed]
        order = sorted(self.roles, key=lambda role: (role != "iq", role != "shot"))
        arrays = [
            part.read(index).transpose([kept.index(self.roles[role]) for role in order])
            for part in self.parts
        ]
        if "iq" in self.roles:
            arrays = list(arrays[0][::-1] if self.q_first else arrays[0])
        values = np.array(arrays[0], complex if self.is_complex else float, order="C")
        if len(arrays) == 2:
            values.imag = arrays[1]
        return values.reshape(stop - start, -1)

    @property
    def is_complex(self) -> bool:
        """Whether it has both quadratures."""
        return len(self.parts) == 2 or "iq" in self.roles or self.parts[0].kind == "c"


class Layout:
    """Where a source keeps its rows.

    Attributes:
        contents: All that the source holds.
        blocks: Its rows, in order.
        rows: Which of all the blocks' rows were asked for.
        prepared: The level of each of those, if the source tells.
        selected: The values that ``select`` and ``where`` picked along axes.
        is_flat: Whether each row is one number, as in a table.
    """

    def __init__(
        self, source: object, inner: str, options: Options, along: Name | None = None
    ) -> None:
        """``inner`` is the role of the axis within a row, and ``along`` names its coordinate."""
        for key in options.keys() - Options.__annotations__.keys():
            hint = _checks.suggestion(key, Options.__annotations__)
            raise TypeError(f"{key!r} is not an option of the readers.{hint}")
        self.inner, self._along, self._axes = inner, along, split_axes(options.get("axes"))
        self._select, self._where = (
            _checks.instance(key, options.get(key) or {}, dict) for key in ("select", "where")
        )
        self.contents = contents = Contents(open_source(source, options.get("decimal")))
        iq, levels = options.get("iq"), options.get("levels")
        if levels is not None and (
            iq is not None or not isinstance(levels, list | tuple) or not levels
        ):
            raise ValueError(
                "levels must be a list with each level's signal, given in place of iq."
            )
        names = [iq] if levels is None else list(levels)
        if any(isinstance(name, int) for name in np.array(names[0], object).flat):
            contents.split_into_columns()
        elif names == [None] and len(self._axes) == 2:
            contents.join_columns()
        self._labels = None if levels else contents.labels(options.get("prepared"))
        taken = [v for v in (self._labels, None if along is None else contents.named(along)) if v]
        self.blocks: list[Block] = []
        self.selected: dict[str, Any] = {}
        found = [
            self._add(contents.signal(name, taken), level if levels else None)
            for level, name in enumerate(names)
        ]
        self.rows = np.concatenate([rows for rows, _ in found])
        labelled = [labels for _, labels in found if labels is not None]
        self.prepared = np.concatenate(labelled) if labelled else None
        if len({(block.size(inner), block.is_complex) for block in self.blocks}) > 1:
            raise ValueError(f"The levels differ in their {inner} axis, or in being complex.")

    def coordinate(self, role: str) -> Variable | None:
        """The vector of times, frequencies or shots' numbers that goes with the signal."""
        if role == self.inner and self._along is not None:
            return self.contents.named(self._along)
        if self.blocks and role in (block := self.blocks[0]).roles:
            own = self.contents.coordinate(block.parts[0].dims[block.roles[role]])
            if own and not self.is_flat:
                return own
        found = [v for v in self.contents.meaning(role) if len(v.shape) == 1 and v.kind != "c"]
        return found[0] if len(found) == 1 else None

    def _add(
        self, parts: list[Variable], level: int | None
    ) -> tuple[NDArray[np.bool_], IntArray | None]:
        """Add one signal's blocks, and return their wanted rows and those rows' levels."""
        signal = parts[0]
        names = axis_names(signal, self._axes)
        fixed, values = pick_entries(self.contents, signal, names, self._select, self._where)
        self.selected |= values
        roles = self._roles(parts, {a: n for a, n in enumerate(names) if a not in fixed}, level)
        fixed = {a: fixed.get(a, 0) for a in range(len(names)) if a not in roles.values()}
        level_axis = roles.pop("level", None)
        order = self.contents.coordinate(signal.dims[roles["iq"]]) if "iq" in roles else None
        q_first = order is not None and meaning(as_text(order.read(()))[0]) == "q"
        block = Block(parts, roles, fixed, q_first)
        count = block.size("shot")
        by_value = {key: value for key, value in self._where.items() if key not in names}
        explained = self.contents.variables if level is not None else [*parts, self._labels]
        along = self.coordinate(self.inner) if self.inner != "tone" else None
        rows = pick_rows(
            self.contents, count, by_value, [v for v in (*explained, along) if v], ("shot", "level")
        )
        if level_axis is None:
            self.blocks.append(block)
            if level is not None:
                return rows, np.full(rows.sum(), level)
            return rows, as_levels(self._labels, rows) if self._labels else None
        rivals = [v for v in self.contents.meaning("level") if len(v.shape) > 1 and v not in parts]
        if rivals and not names[level_axis]:
            raise ValueError(
                f"The levels could be an axis of {signal}, or the entries of {rivals[0]}. Name the "
                "axes with axes='...', or give the signal and the labels as vectors."
            )
        size = signal.shape[level_axis]
        self.blocks += [
            dataclasses.replace(block, fixed=fixed | {level_axis: j}) for j in range(size)
        ]
        labels = self._labels or self.contents.coordinate(signal.dims[level_axis])
        levels = as_levels(labels) if labels else np.arange(size)
        return np.tile(rows, size), np.repeat(levels, rows.sum())

    def _roles(
        self, parts: list[Variable], names: dict[int, str | None], level: int | None
    ) -> dict[str, int]:
        signal = parts[0]
        self.is_flat = sum(signal.shape[axis] > 1 for axis in names) <= 1 and not self._axes
        self.is_flat &= all(names[axis] is None for axis in names) or self._labels is not None
        required = {"tone": ["shot"], "sample": ["shot", "sample"], "frequency": ["frequency"]}[
            "tone" if self.is_flat else self.inner
        ]
        optional = ["tone"] if self.inner == "tone" else []
        optional += ["level"] if level is None else []
        optional += ["iq"] if len(parts) == 1 and signal.kind != "c" else []
        along = None if self.inner == "tone" else self.coordinate(self.inner)
        return assign_roles(
            signal,
            names,
            required=required,
            optional=optional,
            lengths={self.inner: along.shape[0]} if along else {},
            labels=int(np.prod(self._labels.shape)) if self._labels else None,
        )

    def read_all(self) -> SignalArray:
        """Every wanted row, checked to be finite."""
        size = 40 * len(self.rows) * self.blocks[0].size(self.inner)
        require_memory(size, "Reading it whole", "Pick a part with select or where.")
        values = np.concatenate([block.read(0, block.size("shot")) for block in self.blocks])
        if (bad := ~np.isfinite(values).all(axis=1) & self.rows).any():
            first = self.blocks[0]
            entry = int(bad.argmax()) % first.size("shot")
            raise ValueError(
                f"{bad.sum():,} of the rows have a value that is missing or not finite, first in "
                f"{first.parts[0].place(entry)}."
            )
        return np.asarray(values if self.rows.all() else values[self.rows])
