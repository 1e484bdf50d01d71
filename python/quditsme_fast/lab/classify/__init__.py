"""From shots and records to levels."""
