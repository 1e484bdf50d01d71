"""What a heading or a variable's name says: its role, its unit, and which part of a signal."""

import functools
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ..._typing import RealArray

LOWEST_RESONATOR = 1e6

# The first pattern that matches decides. Each sees a name's words, joined by single spaces.
_MEANINGS = {
    "iq": r"^(iq|i q|re ?im|real ?imag\w*|quadratures|complex|components?)$",
    # The time or the power of a preparation is not the level that it prepares.
    "level": r"^(?!.*(time|duration|length|delay|freq|power|\bamp))"
    r".*\b(prep|state|level|label)|^class$",
    "frequency": r"\bfreq|^f$|^detunings?$",
    "sample": r"\b(time|sample)s?\b|^t$",
    "shot": r"\b(shot|loop|rep|repetition|iteration|trial|record|trace|index|unnamed|id)s?\b"
    r"|^(n|no|nr|pnt|row|trajectory|)$",
    "i": r"\b(i|re|real|in ?phase)\b",
    "q": r"\b(q|im|imag|imaginary)\b|^quadrature$",
    "tone": r"^(tone|weight)s?$",
}
_PARTS = {
    "i": "i|re|real|inphase",
    "q": "q|im|imag|imaginary|quadrature",
    "magnitude": "(log|lin)?mag(n|nitude)?s?|amp(l|litude)?s?|abs|db|r",
    "phase": "phases?|pha|phi|theta|ang|angles?|arg|deg|rad",
}
LEVEL_WORDS = {"g": 0, "ground": 0, "false": 0, "e": 1, "excited": 1, "true": 1, "f": 2, "h": 3}
_PART_BY_UNIT = {"dB": "magnitude", "linear": "magnitude", "rad": "phase"}
_UNIT_AT_THE_END = r"[kmg]?hz|[pnuμm]?s|[nuμm]?v|dbm?|deg|degrees|rad|radians"
# Units that words imply. Rohde & Schwarz analysers write mag:Trc1 and ang:Trc1.
_IMPLIED_UNITS = {
    "dB": r"log[ _]?mag|(?<![a-z])db(?![a-z])|^db(trc|mem)",
    "linear": r"lin(ear)?[ _]?mag|^mag(:|trc|mem)",
    "deg": r"^ang(:|trc|mem)|(?<![a-z])deg(?![a-z])",
    "rad": r"(?<![a-z])rad(?![a-z])",
}
# pint does not serve here: it knows no GHZ or mhz, and takes PS for petasiemens and dB for a power.
_PREFIXES = {
    **dict.fromkeys(("p", "pico"), 1e-12),
    **dict.fromkeys(("n", "nano"), 1e-9),
    **dict.fromkeys(("u", "μ", "micro"), 1e-6),
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("k", "kilo"), 1e3),
    "mega": 1e6,
    **dict.fromkeys(("g", "giga"), 1e9),
    **dict.fromkeys(("t", "tera"), 1e12),
    "": 1.0,
}
_UNITS = {
    "hz|hertz": ("Hz", 1.0),
    "rad/s": ("Hz", 0.5 / math.pi),
    "s|secs?|seconds?": ("s", 1.0),
    "min|minutes?": ("s", 60.0),
    "v|volts?": ("V", 1.0),
    "rad|radians?": ("rad", 1.0),
    "°|degs?|degrees?": ("rad", math.pi / 180),
    "db[mvc]?|decibel(?:s|milliwatt)?": ("dB", 1.0),
    "lin|linear|mag": ("linear", 1.0),
}


class Unit(NamedTuple):
    """A multiple of ``Hz``, ``s``, ``V`` or ``rad``; or a scale, ``dB`` or ``linear``."""

    base: str
    factor: float


class Part(NamedTuple):
    """One half of a signal: ``i``, ``q``, ``magnitude`` or ``phase``, and the signal's words."""

    role: str
    stem: tuple[str, ...]


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit, in any letter case, if it is one that the readers use."""
    word = unicodedata.normalize("NFKC", text).lower().partition(" since ")[0]
    word = word.replace(" ", "").rstrip(".")
    # Nobody sweeps a resonator in millihertz, or samples it in megaseconds.
    word = "megahz" if word == "mhz" else word
    for pattern, (base, factor) in _UNITS.items():
        if found := re.fullmatch(f"({'|'.join(_PREFIXES)})(?:{pattern})", word):
            return Unit(base, factor * _PREFIXES[found[1]])
    return None


def split_units(name: str) -> tuple[str, str]:
    """A heading such as ``Frequency (GHz)``, ``t_ns`` or ``GHz``, as its name and its units."""
    name = unicodedata.normalize("NFKC", name)
    found = (
        re.fullmatch(r"(.+?)\s*[(\[{]\s*(.*?)\s*[)\]}]", name)
        or re.fullmatch(rf"(.+?)(?: in |[\s_/.,-]+)({_UNIT_AT_THE_END})", name, re.IGNORECASE)
        or re.fullmatch(r"(.*[a-z])([kKMG][Hh]z|[NUM]s|dBm?|Db|Deg|Rad)", name)
        or re.fullmatch(r"([(\[]?([kmg]?hz|[nuμm]s|[uμm]v|dbm)[)\]]?)", name, re.IGNORECASE)
    )
    return (found[1], found[2]) if found else (name, "")


def units_in(name: str) -> str:
    """The units that a name states, or else what stands in their place."""
    units = split_units(name)[1]
    if parse_unit(units):
        return units
    leaf = name.rsplit("/", 1)[-1].lower()
    implied = (unit for unit, pattern in _IMPLIED_UNITS.items() if re.search(pattern, leaf))
    return next(implied, "" if _part_named(units.lower()) else units)


def meaning(name: str) -> str | None:
    """What a variable, column or axis of this name holds, if the name is a usual one."""
    bare = split_units(name)[0].rsplit("/", 1)[-1]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", bare)
    words = " ".join(re.findall(r"[^\W_]+", spaced.lower()))
    return next((role for role, pattern in _MEANINGS.items() if re.search(pattern, words)), None)


def words_of(name: str) -> list[str]:
    """A name's words in lower case, without its units."""
    bare, units = split_units(name)
    text = (bare if parse_unit(units) else name).replace("dB", " db ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\b[IQ])(?=[gefh]$)", " ", text).lower()
    text = re.sub(r"\bin[ _-]phase", "inphase", text)
    return re.findall(r"[^\W\d_]+\d*|\d+", text)


def level_named(name: str) -> int | None:
    """The level that a name such as ``Ig`` or ``excited/I`` mentions by a word."""
    return next((LEVEL_WORDS[word] for word in words_of(name) if word in LEVEL_WORDS), None)


def likely_frequency_unit(numbers: RealArray) -> str:
    """The unit in which these numbers would be a resonator's frequencies, or detunings from one."""
    highest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    if highest >= LOWEST_RESONATOR:
        return "Hz"
    return "GHz" if highest < 1000 and not (numbers <= 0).any() else "MHz"


def part_of(name: str, unit: Unit | None) -> Part | None:
    """Which half of which signal this is: ``Re(S21)``, ``S21 (dB)``, ``q0_I`` or ``PHASE2``."""
    groups, _, leaf = split_units(name)[0].rpartition("/")
    words = words_of(name.removeprefix(f"{groups}/") if groups and leaf else name)
    roles = [_part_named(word.rstrip("0123456789")) for word in words]

    def doubt(place: int) -> int:  # q0 may be a qubit, and the amplitude of I is I
        return 2 if re.fullmatch(r"[iqr]\d+|r", words[place]) else roles[place] not in ("i", "q")

    best = min((place for place, role in enumerate(roles) if role), key=doubt, default=None)
    role = _PART_BY_UNIT.get(unit.base if unit else "")
    role = role or (None if best is None else roles[best])
    if role is None:
        return None
    stem = [
        re.sub(r"^\D+", "", word) if own == role and (place == best or doubt(place) < 2) else word
        for place, (word, own) in enumerate(zip(words, roles, strict=True))
    ]
    return Part(role, (groups, *(word for word in stem if word not in ("", "log", "lin"))))


def _part_named(word: str) -> str | None:
    return next((role for role, pattern in _PARTS.items() if re.fullmatch(pattern, word)), None)
