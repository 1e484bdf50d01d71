"""The keys that name one number of an experiment, for sweeps.

``"kappa"`` is a field, and ``"purcell_filter.kappa"`` a field of a part. On a line, ``"kappa[2]"``
is that of the third device alone.
"""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any

from .. import _checks
from ._amplifier import Amplifier
from ._purcell_filter import PurcellFilter

PARTS = {"purcell_filter": PurcellFilter, "shared_filter": PurcellFilter, "amplifier": Amplifier}
KEY = re.compile(r"(?P<name>(?P<field>[^\W\d]\w*)(?:\.\w+)?)(?:\[(?P<index>\d{1,3})\])?")


def field_of(key: str) -> str:
    """The key without its part's field and without its index."""
    return re.split(r"[.\[]", key)[0]


def keys_of(kind: type) -> Iterator[str]:
    """The fields of an input, and those of its parts."""
    for field in dataclasses.fields(kind):
        yield field.name
        if field.name in PARTS:
            yield from (f"{field.name}.{inner}" for inner in keys_of(PARTS[field.name]))


def for_each(changes: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    """The changes to each of a line's devices or readouts. A key with an index wins."""
    each: list[dict[str, Any]] = [{} for _ in range(count)]
    for key in sorted(changes, key=lambda key: "[" in key):
        match = KEY.fullmatch(key)
        if match is None or int(match["index"] or 0) >= count:
            raise ValueError(f"{key!r} names no parameter of devices 0 to {count - 1}.")
        for own in [each[int(match["index"])]] if match["index"] else each:
            own[match["name"]] = changes[key]
    return each


def with_parts_changed(owner: object, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The same changes, with whole new parts in place of the keys that have a dot."""
    fields = {key: value for key, value in changes.items() if "." not in key}
    inner: dict[str, dict[str, Any]] = {}
    for key in changes.keys() - fields.keys():
        _checks.choice("key", key, tuple(keys_of(type(owner))))
        name, field = key.split(".")
        inner.setdefault(name, {})[field] = changes[key]
    for name, values in inner.items():
        if (part := fields.get(name, getattr(owner, name))) is None:
            kind = type(owner).__name__
            raise ValueError(f"{name}.{min(values)} cannot change: this {kind} has no {name}.")
        fields[name] = dataclasses.replace(part, **values)
    return fields
