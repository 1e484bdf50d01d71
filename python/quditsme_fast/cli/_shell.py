"""Advice that can be pasted into the user's shell."""

import os
import re
import shlex
from collections.abc import Iterable

_IS_WINDOWS = os.name == "nt"


def as_typed(words: Iterable[str]) -> str:
    """These arguments as one line, quoted for this platform's shell."""
    return " ".join(map(_for_cmd if _IS_WINDOWS else shlex.quote, words))


def _for_cmd(word: str) -> str:
    """``subprocess.list2cmdline`` would leave ``&`` and ``|`` bare, and cmd.exe acts on them."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes escape only before a quote. A doubled quote keeps cmd.exe within the quotes.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
