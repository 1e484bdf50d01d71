"""A long table goes through pandas if it is plain, and then reads as it would without."""

import numpy as np
import pytest

from quditsme_fast.lab.reading import _plain_table, _table

VALUES = np.random.default_rng(1).normal(size=(30, 2)) * 10.0 ** np.arange(-30, 30, 2)[:, None]
ROWS = [f"{i!r},{q:.6f},{n % 3}" for n, (i, q) in enumerate(VALUES.tolist())]
CLEAN = "I,Q,state\n" + "\n".join(ROWS) + "\n"
PLAIN = {
    "clean": CLEAN,
    "windows": "A title\r\n\r\n" + CLEAN.replace("\n", "\r\n") + "\r\n",
    "old mac": CLEAN.replace("\n", "\r"),
    "comma decimals": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": "# " + CLEAN.replace(",", " \t ").replace("\n", "\n  ").rstrip(),
    "words": CLEAN.replace(",0\n", ", g\n").replace(",1\n", ",e \n"),
    "numbered headings": CLEAN.replace("I,Q,state", "0,1,2"),
}
ODD_ROWS = ["", "# a note", "I,Q,state", "1,2", "1,2,3,4", "1,,0", "nan,1,0", "inf,1,0"]
ODD_ROWS += ['"1",2,0', "1,2,g", "1e,2,0", "1 000,2,0", "(1),2,0", "1+2j,2,0", "1,2,0,", "end"]
ODD_ROWS += ["0,1,2", "1,9.91e37,0"]


def read(text, monkeypatch, least):
    monkeypatch.setattr(_plain_table, "LEAST_CHARACTERS", least)
    monkeypatch.setattr(_table, "_HEAD_ROWS", 12)
    monkeypatch.setattr(_table, "_CHARACTERS_AT_ONCE", 100)
    try:
        columns = _table.read_table(text, None)
    except ValueError as error:
        return str(error)
    details = ("name", "kind", "units", "aliases", "flaw")
    return [
        (*(getattr(c, name) for name in details), *map(list, (c.read(()), c.as_written(), c.lines)))
        for c in columns
    ]


@pytest.mark.parametrize("kind", PLAIN)
def test_a_plain_table_needs_no_careful_reading(kind, monkeypatch):
    expected = read(PLAIN[kind], monkeypatch, np.inf)
    monkeypatch.setattr(_table, "_gather", None)
    assert read(PLAIN[kind], monkeypatch, 0) == expected
    assert expected[0][5] == VALUES[:, 0].tolist()


@pytest.mark.parametrize("kind", ["clean", "words", "numbered headings"])
def test_an_odd_row_reads_as_it_would_in_a_short_table(kind, monkeypatch):
    for row in ODD_ROWS:
        lines = PLAIN[kind].split("\n")
        text = "\n".join([*lines[:25], row, *lines[25:]])
        np.testing.assert_equal(read(text, monkeypatch, 0), read(text, monkeypatch, np.inf), row)


def test_no_rows_are_lost_when_a_table_stops_being_plain_after_a_megabyte():
    rows = "0.25,-1.5,1\n" * 100_000
    columns = _table.read_table(f"I,Q,state\n{rows}# a note\n{rows}", None)
    assert columns[1].read(()).tolist() == [-1.5] * 200_000
