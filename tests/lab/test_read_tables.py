import numpy as np
import pytest

import quditsme_fast as qs

ROWS = ["0.5,-1.25,0", "1500.25,0.002,1", "-0.125,3,1"]
CLEAN = "I,Q,state\n" + "\n".join(ROWS) + "\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1500", "1.500"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "separator line": "sep=;\n" + GERMAN,
    "letter case": CLEAN.replace("I,Q,state", "i,q,STATE"),
    "units in headings": CLEAN.replace("I,Q,state", "I (mV),Q (mV),Prepared level"),
    "title": "Run 7, cooled twice\nshots,3\n\n" + CLEAN,
    "units row": CLEAN.replace("state\n", "state\nV,V,\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "windows": CLEAN.replace("\n", ",\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "commented header": "# " + CLEAN + "# done\n",
    "repeated header": CLEAN.replace(ROWS[1], "I,Q,state\n" + ROWS[1]),
    "a stray null": "Run\t7 of Monday\0\n" + CLEAN,
    "closing note": CLEAN + "Exported by the fridge\n",
    "negatives in brackets": CLEAN.replace("-1.25", "(1.25)"),
    "minus signs": CLEAN.replace("-", "−"),
    "words": CLEAN.replace(",0\n", ",Ground\n").replace(",1\n", ",|1>\n"),
    "complex": "iq,state\n(0.5-1.25j),0\n1500.25+2e-3i,1\n-0.125 + 3i,1\n",
}


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "shots.csv").write_bytes(text.encode(encoding))
        return tmp_path / "shots.csv"

    return write


def assert_reads(path, **options):
    shots = qs.read_shots(path, **options)
    assert shots.iq.tolist() == [0.5 - 1.25j, 1500.25 + 0.002j, -0.125 + 3j]
    assert shots.prepared.tolist() == [0, 1, 1]


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it(table, form):
    assert_reads(table(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(table, encoding):
    assert_reads(table(CLEAN.replace("I,Q", "I (µV),Q (µV)"), encoding))


def test_columns_without_headings_are_asked_for(table):
    path = table("\n".join(ROWS))
    with pytest.raises(ValueError, match="'column 0', 'column 1', 'column 2'"):
        qs.read_shots(path)
    assert_reads(path, iq=(0, 1), prepared=2)
    assert_reads(table("\n".join(["0,1,2", *ROWS])), iq=(0, 1), prepared=2)


def test_a_mark_that_could_be_either_is_asked_for(table):
    path = table("I;Q\n1,250;980\n-2,500;12\n")
    with pytest.raises(ValueError, match="decimals or thousands"):
        qs.read_shots(path)
    assert qs.read_shots(path, decimal=",").iq[0] == 1.25 + 980j
    assert qs.read_shots(path, decimal=".").iq[0] == 1250 + 980j


def test_several_qubits_are_not_pooled_unasked(table):
    path = table("I,Q,state,qubit\n" + "".join(f"{n},0.5,{n % 2},q{n // 6}\n" for n in range(12)))
    with pytest.raises(ValueError, match="'qubit' divides the rows into 'q0', 'q1'"):
        qs.read_shots(path)
    np.testing.assert_array_equal(qs.read_shots(path, where={"qubit": "Q1"}).iq.real, range(6, 12))
    assert len(qs.read_shots(path, where={"qubit": "*"}).iq) == 12
    with pytest.raises(ValueError, match="never q5"):
        qs.read_shots(path, where={"qubit": "q5"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.002", "n/a"), "Line 3 has 'n/a' for 'Q'"),
        (CLEAN.replace("1500.25", "#DIV/0!"), "Line 3 has '#DIV/0!' for 'I'"),
        ("I\tQ\n-2.709\t1.995\n738\t2.496\n", "decimals or thousands"),
        (CLEAN.replace("-1.25", ""), "Line 2 has '' for 'Q'"),
        (CLEAN.replace("0.002", "nan"), "not finite, first in line 3"),
        (CLEAN.replace("3,1", "3"), "label '', in line 4"),
        (CLEAN.replace("3,1", "3,1,7"), "Line 4 has 4 cells"),
        (CLEAN.replace(ROWS[1], "Second qubit\n" + ROWS[1]), "Line 3.* interrupts"),
        (CLEAN.replace("I,Q", "I (V),Q (mA)"), "is in V, but 'Q .mA.' is in mA"),
        (CLEAN.replace(".", ","), "headings|cells"),
        ("I,Q,state\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        ("\x01\x02\x03\0\x04", "none of npy"),
    ],
)
def test_a_flawed_table_is_refused_with_its_line(table, text, message):
    with pytest.raises(ValueError, match=message):
        qs.read_shots(table(text))


def test_a_column_of_fractions_does_not_count_the_shots(table):
    with pytest.raises(ValueError, match="Which holds the signal"):
        qs.read_shots(table("shots,power\n0.5,-20\n1.5,-20\n"))


def test_a_title_is_not_cut_into_headings(table):
    assert_reads(table("Qubit state shots\nx,y,z\n" + "\n".join(ROWS)), iq=("x", "y"), prepared="z")


def test_a_first_column_without_a_heading_is_the_index_only_if_it_counts(table):
    assert qs.read_shots(table("0.5\n1.5\n")).iq.tolist() == [0.5, 1.5]
    assert qs.read_shots(table("0,0.5\n1,1.5\n")).iq.tolist() == [0.5, 1.5]
    with pytest.raises(ValueError, match="Which holds the signal"):
        qs.read_shots(table("0.1,0.5\n0.2,1.5\n"))


@pytest.mark.parametrize(
    ("heading", "cells", "divides"),
    [
        ("status", ["ok"] * 39 + ["fridge door opened"], False),
        ("status", [""] * 36 + ["odd", "odd", "late", "late"], False),
        ("comment", ["ok"] * 38 + ["odd"] * 2, False),
        ("qubit", ["a"] * 38 + ["b"] * 2, True),
        ("qubit", ["a"] * 20 + [""] + ["b"] * 19, True),
    ],
)
def test_remarks_do_not_divide_the_rows_but_settings_do(table, heading, cells, divides):
    path = table(f"I,Q,{heading}\n" + "".join(f"{n},0.5,{c}\n" for n, c in enumerate(cells)))
    if divides:
        with pytest.raises(ValueError, match="divides the rows into 'a', 'b'"):
            qs.read_shots(path)
    else:
        assert len(qs.read_shots(path).iq) == 40


def test_where_tells_neighbouring_serial_numbers_apart(table):
    path = table("I,Q,run\n" + "".join(f"{n},0.5,{1700000000 + n // 4}\n" for n in range(8)))
    assert qs.read_shots(path, where={"run": 1700000001}).iq.real.tolist() == [4, 5, 6, 7]


@pytest.mark.parametrize(
    "row", ["1,,0", "n/a,1,0", "#DIV/0!,1,0", "1,NaN,1", "1,2,", "1,inf,0", "1"]
)
def test_rows_with_missing_values_are_dropped_on_request(table, row):
    path = table(CLEAN.replace(ROWS[1], f"{row}\n{ROWS[1]}"))
    with pytest.raises(ValueError, match=r"(?i)line 3.*drop_missing=True"):
        qs.read_shots(path)
    assert_reads(path, drop_missing=True)
    assert qs.read_shots(path, drop_missing=True).dropped == 1


def test_a_mistyped_number_is_not_a_missing_one(table):
    with pytest.raises(ValueError, match=r"Line 3 has '0\.oo2'"):
        qs.read_shots(table(CLEAN.replace("0.002", "0.oo2")), drop_missing=True)
    with pytest.raises(ValueError, match=r"Line 3 has '0_2'"):
        qs.read_shots(table(CLEAN.replace("0.002", "0_2")))
