"""The published benchmark: ``python -m report`` measures each section and writes its page."""
