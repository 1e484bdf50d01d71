"""``python -m quditsme_fast`` is the ``quditsme`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
