"""Where a command writes."""

import os
from pathlib import Path


def require_writable(out: Path) -> None:
    """Found out before the run, which may be long, and without leaving a folder behind."""
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"--out {out}: {existing} is not a folder that can be written to.")
