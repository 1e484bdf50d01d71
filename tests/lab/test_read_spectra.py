"""Network analysers' files, magnitude and phase, and the units that files state."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pint import Quantity

import quditsme_fast as qs

F = np.linspace(6.995e9, 7.005e9, 21)
LINE = (1 - 0.7 / (1 + 2j * (F - 7e9) / 1e6)) * np.exp(2.9j)
DB, SIZE, DEG, RAD = 20 * np.log10(abs(LINE)), abs(LINE), np.angle(LINE, deg=True), np.angle(LINE)
RE, IM, ZERO = LINE.real, LINE.imag, 0 * F


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, columns, delimiter=" ", footer=""):
    options = {"header": header, "footer": footer, "comments": "", "encoding": "utf-8"}
    np.savetxt(name, np.transpose(columns), delimiter=delimiter, **options)
    return name


def assert_line(source, expected=LINE, **options):
    spectra = qs.read_spectra(source, **options)
    np.testing.assert_allclose(spectra.frequencies, F, rtol=1e-14)
    np.testing.assert_allclose(spectra.response, [expected], atol=1e-12)


def network(ports):
    """S-parameters ``[row, column, frequency]`` that all differ."""
    return np.arange(1, ports**2 + 1).reshape(ports, ports, 1) / ports**3 * LINE


def touchstone(name, header, entries, footer="", pairs_in_a_line=4):
    text = [header]
    for f, values in zip(F, np.transpose(entries), strict=True):
        pairs = [f"{z.real} {z.imag}" for z in values]
        lines = [pairs[k : k + pairs_in_a_line] for k in range(0, len(pairs), pairs_in_a_line)]
        text.append(f"{f} " + " ! a remark\n  ".join(map(" ".join, lines)))
    with open(name, "w") as file:
        file.write("\n".join([*text, footer]))
    return name


@pytest.mark.parametrize(
    ("name", "options", "columns"),
    [
        ("a.s1p", "# GHz S MA R 50", (F / 1e9, SIZE, DEG)),
        ("a.S1P", "! a title\n#\tkhz  s db r 50.0 ! remark\n# Hz S RI", (F / 1e3, DB, DEG)),
        ("a.s1p", "#", (F / 1e9, SIZE, DEG)),
        ("a.s1p", "# R 75 RI MHz", (F / 1e6, RE, IM)),
        ("renamed.txt", "# Hz S RI R 50", (F, RE, IM)),
        ("renamed.txt", "# Hz S DB R 50", (F, ZERO, ZERO, DB, DEG, ZERO, ZERO, ZERO, ZERO)),
    ],
)
def test_touchstones_option_line(name, options, columns):
    assert_line(write(name, options, columns))


def test_two_ports_go_column_by_column_and_may_end_in_noise_data():
    s = network(2)
    noise = "6.995e9 0.7 0.64 69 0.38\n7.1e9 2.7 0.46 -33 0.4"
    touchstone("a.s2p", "# Hz S RI R 50", [s[0, 0], s[1, 0], s[0, 1], s[1, 1]], noise)
    assert_line("a.s2p", s[1, 0])
    assert_line("a.s2p", s[0, 1], iq="S12")
    assert_line("a.s2p", s[0, 0], iq=(1, 2), frequencies=0)


@pytest.mark.parametrize("ports", [3, 4, 6])
def test_more_ports_go_row_by_row_over_several_lines(ports):
    s = network(ports)
    name = touchstone(f"a.s{ports}p", "# Hz S RI R 50", s.reshape(-1, len(F)), pairs_in_a_line=3)
    assert_line(name, s[2, 0], iq="s31")
    with pytest.raises(ValueError, match="Which holds the signal"):
        qs.read_spectra(name)


def second_version(parameter, *keywords):
    lines = ["[Version] 2.0", f"# Hz {parameter} RI R 50", "[Number of Ports] 2", *keywords]
    return "\n".join([*lines, "[Number of Frequencies] 21", "[Network Data]"])


def test_touchstones_second_version():
    s = network(2)
    notes = "[Begin Information]\n[Maker] someone\n1 2 3\n[End Information]"
    header = second_version("S", "[Two-Port Data Order] 12_21", "[Reference]\n50\n25", notes)
    touchstone("a.ts", header, s.reshape(4, -1), "[Noise Data]\n8e9 1 1 1 1\n[End]", 1)
    assert_line("a.ts", s[1, 0])
    touchstone("b.ts", second_version("S", "[Matrix Format] Upper"), [s[0, 0], s[0, 1], s[1, 1]])
    assert_line("b.ts", s[0, 1])


def test_impedances_and_admittances_become_s_parameters():
    z = 40 * LINE + 60
    assert_line(touchstone("a.s1p", "# Hz Z RI R 50", [z / 50]), (z - 50) / (z + 50))
    assert_line(touchstone("a.s1p", "# Hz Y RI R 50", [50 / z]), (z - 50) / (z + 50))
    # One impedance across a line from 50 Ω to 25 Ω, and then one along it.
    keywords = "[Two-Port Data Order] 21_12", "[Reference] 50 25"
    touchstone("z.ts", second_version("Z", *keywords), [z] * 4)
    assert_line("z.ts", 2 * np.sqrt(50 * 25) * z / (75 * z + 50 * 25))
    touchstone("y.ts", second_version("Y", *keywords), [1 / z, -1 / z, -1 / z, 1 / z])
    assert_line("y.ts", 2 * np.sqrt(50 * 25) / (z + 75))


@pytest.mark.parametrize(
    ("name", "header", "entries", "message"),
    [
        ("a.s2p", "# Hz H RI R 50", 4, "H parameters"),
        ("a.s2p", "# Hz S RI R 50", 1, "line 2 does not have the 8 numbers"),
        ("a.s1p", "# Hz S RI R 50", 4, "wrong number of ports"),
        ("a.s1p", "! no options", 1, "option line"),
        ("a.s1p", "# THz S RI R 50", 1, "'thz'"),
        ("a.s1p", "# Hz S RI R 50\n1e9 0.1 oops", 1, "Line 2"),
        ("a.ts", second_version("S", "[Mixed-Mode Order] D1,2 C1,2"), 4, "mixed-mode"),
        ("a.ts", second_version("S").replace("21", "22"), 4, "21 frequencies, but says"),
    ],
)
def test_a_touchstone_file_that_cannot_be_read_is_named(name, header, entries, message):
    with pytest.raises(ValueError, match=message):
        qs.read_spectra(touchstone(name, header, [LINE] * entries))


KEYSIGHT = "!CSV A.01.01\n!Keysight Technologies,N5222B,MY1,A.13.95\n\nBEGIN CH1_DATA\n"
COPPER = "! COPPER MOUNTAIN TECHNOLOGIES, S5085, 00001, 21.1\n! Date: 01.02.2024 10:00:00\n"
ANRITSU = "MS4644B\n!PARAMETER:,S21\n!IF.BANDWIDTH: 1KHZ\n"
TABLES = {
    KEYSIGHT + "Freq(Hz),S21(DB),S21(DEG)": (F, DB, DEG),
    KEYSIGHT + "Freq(Hz),S21(MAG),S21(DEG)": (F, SIZE, DEG),
    KEYSIGHT + 'Freq(Hz),"B,1"(REAL),"B,1"(IMAG)': (F, RE, IM),
    KEYSIGHT + "Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)": (F, np.sign(IM), ZERO, DB, DEG),
    "Freq(Hz),S21 Log Mag(dB),S21 Phase(°)": (F, DB, DEG),
    "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;": (
        (F, IM, RE, RE, IM)
    ),
    "freq[Hz];db:Trc1_S21;ang:Trc1_S21;": (F, DB, DEG),
    "freq;magTrc1_S21;angTrc1_S21;": (F, SIZE, DEG),
    "freq;dbTrc1_S21;angTrc1_S21;": (F, DB, DEG),
    COPPER + "! Stimulus(Hz), S21 [dB], S21 [deg]": (F, DB, DEG),
    COPPER + "! Stimulus(Hz), S21(Real), S21(Imag)": (F, RE, IM),
    ANRITSU + "PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG": (range(1, 22), F / 1e9, DB, DEG),
    ANRITSU + "PNT,FREQ1.GHZ,REAL1,IMAG1": (range(1, 22), F / 1e9, RE, IM),
    "f_MHz,phase_rad,amplitude (V)": (F / 1e6, RAD, SIZE),
    "Frequency,Magnitude,Phase\nGHz,dBm,degrees": (F / 1e9, DB, DEG),
    "Frequency (GHz),I,Q\n-,V,V": (F / 1e9, RE, IM),
    "Frequency in kHz,I (V),Q (mV)": (F / 1e3, RE, 1e3 * IM),
    "f_MHz,I,Q,IF (MHz)": (F / 1e6, RE, IM, ZERO + 50),
    "freqGHz,I,Q,mag,phase": (F / 1e9, RE, IM, DB, DEG),
    "% GHz Re. Im.": (F / 1e9, RE, IM),
    "# Hz dB deg": (F, DB, DEG),
    "# Frequency (GHz) S21 (dB) S21 (rad)": (F / 1e9, DB, RAD),
    "f / GHz,R (V),theta (deg)": (F / 1e9, SIZE, DEG),
}


@pytest.mark.parametrize("header", TABLES, ids=lambda header: header.rpartition("\n")[2])
def test_a_table_is_read_in_the_units_that_it_states(header):
    delimiter = next(mark for mark in ";, " if mark in header.rpartition("\n")[2])
    footer = "END" if "BEGIN" in header else ""
    assert_line(write("a.csv", header, TABLES[header], delimiter, footer))


def test_a_heading_typed_with_commas_over_columns_with_spaces():
    assert_line(write("a.txt", "# freq (GHz),I,Q", (F / 1e9, RE, IM)))
    assert_line(write("a.txt", "# freq (GHz), I, Q", (F / 1e9, RE, IM)))


def test_units_in_the_comments_of_a_fieldfox():
    header = "! FILETYPE CSV\n! DATA Freq,S21\n! FREQ UNIT MHz\n! DATA UNIT dB\nBEGIN"
    assert_line(write("a.csv", header, (F / 1e6, DB), ",", "END"), SIZE)


def test_one_of_several_traces_goes_by_its_name():
    header = "PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG"
    write("a.csv", header, (range(21), F / 1e9, RE, IM, F / 1e9, DB, DEG), ",")
    assert_line("a.csv", iq=("LOGMAG2", "PHASE2"))
    write("b.csv", "Freq(Hz),S21(DB),S21(DEG),S22(DB),S22(DEG)", (F, RE, IM, DB, DEG), ",")
    assert_line("b.csv", iq="S22")
    assert_line("b.csv", SIZE, iq="S22(DB)")


def test_magnitude_and_phase_are_never_taken_for_i_and_q():
    write("a.txt", "freq mag phase", (F, DB, DEG))
    for iq in (None, ("mag", "phase"), ("phase", "mag"), (1, 2)):
        with pytest.raises(ValueError, match="polar='db, deg'"):
            qs.read_spectra("a.txt", iq=iq)
        assert_line("a.txt", iq=iq, polar="db, deg")
    assert_line("a.txt", units={"mag": "dB", "phase": "deg"})
    assert_line({"freq": F, "data": np.c_[SIZE, RAD]}, polar="linear rad")
    halves = {"freq": F, "iq": ["phase (deg)", "magnitude (dB)"]}
    assert_line(xr.DataArray(np.c_[DEG, DB], halves, ("freq", "iq")))


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("f,S21(DB),S21(DEG)", {"polar": "db, rad"}, "the file has 'S21.DEG.' in DEG"),
        ("f,S21(DB),S21(DEG)", {"polar": "linear, deg"}, "the file has 'S21.DB.' in DB"),
        ("f,I,Q", {"polar": "db, deg"}, "no magnitude and phase"),
        ("f,mag,phase", {"polar": "linear, deg"}, "never negative"),
        ("f,mag,phase", {"polar": "deg"}, "must give"),
        ("f,S11(DB),S21(DB)", {"iq": (1, 2)}, "neither I and Q"),
        ("f (Hz),I,Q", {"units": {"f": "GHz"}}, "in Hz, not GHz"),
        ("f,I,Q", {"units": {"f": "furlongs"}}, "'furlongs'"),
        ("f (V),I,Q", {}, "not a multiple of Hz"),
        ("f (GHz),I,Q\nHz,V,V", {}, "both Hz and GHz"),
    ],
)
def test_a_conflict_of_units_is_refused(header, options, message):
    with pytest.raises(ValueError, match=message):
        qs.read_spectra(write("a.csv", header, (F, DB, DEG), ","), **options)


def test_every_level_is_in_the_unit_of_the_first():
    columns = {"f": F, "I0_mV": RE, "Q0_uV": 1e3 * IM, "I1_V": RE / 1e3, "Q1_V": IM / 1e3}
    spectra = qs.read_spectra(columns, levels=[("I0", "Q0"), ("I1", "Q1")])
    np.testing.assert_allclose(spectra.response, [LINE, LINE])


@pytest.mark.parametrize(("name", "divisor"), [("f", 1e9), ("f", 1e6), ("f (kHz)", 1e9)])
def test_a_spectrum_below_one_megahertz_warns_and_its_advice_works(name, divisor):
    source = {name: F / divisor, "s21": LINE}
    with pytest.warns(qs.AccuracyWarning, match="far below any resonator") as caught:
        qs.read_spectra(source)
    advice = str(caught[0].message).partition("units=")[2].partition("}")[0] + "}"
    spectra = qs.read_spectra(source, units=eval(advice))
    np.testing.assert_allclose(spectra.frequencies, F if name == "f" else F / 1e6)


def test_frequencies_as_values_and_as_a_grid():
    assert_line(LINE, frequencies=F)
    assert_line({"freq": F[None], "s21": LINE[None]})
    both = qs.read_spectra({"freq": np.array([F, F]), "s21": np.array([LINE, -LINE])}, iq="s21")
    np.testing.assert_array_equal(both.frequencies, F)
    with pytest.raises(ValueError, match="not the same for every curve"):
        qs.read_spectra({"freq": np.array([F, F + 1]), "s21": both.response}, iq="s21")


def test_dt_must_agree_with_the_files_times():
    source = {"t_ns": np.round(np.arange(40) / 1.8, 2), "v": np.ones((3, 40), complex)}
    assert qs.read_records(source, dt=1 / 1.8e9).dt == 1 / 1.8e9
    with pytest.raises(ValueError, match="dt=1e-09, but its times rise in steps of 555"):
        qs.read_records(source, dt=1e-9)
    bare = {"time": np.arange(40), "v": source["v"]}
    assert qs.read_records(bare).dt is None
    assert qs.read_records(bare, units={"time": "us"}).dt == pytest.approx(1e-6)


@pytest.mark.parametrize("heading", ["freq-kHz", "freq {kHz}", "freqKhz", "freq (kHz.)"])
def test_more_spellings_of_a_unit(heading):
    assert_line(write("a.csv", f"{heading},magdB,phaseDeg", (F / 1e3, DB, DEG), ","))


def test_headings_parted_by_dashes_win_over_a_title():
    header = '"# notch, at -25dBm"\n# frequency - amplitude - phase'
    assert_line(write("a.csv", header, (F, SIZE, RAD), ","), polar="linear, rad")


@pytest.mark.parametrize(("unit", "radians"), [("pi", np.pi), ("turns", 2 * np.pi)])
def test_a_phase_in_turns(unit, radians):
    path = write("a.csv", f"freq,amp (V),phase ({unit})", (F, SIZE, RAD / radians), ",")
    assert_line(path)
    with pytest.raises(ValueError, match=f"polar='linear, {unit}'"):
        qs.read_spectra(path, polar="linear, rad")
    assert_line(path, polar=f"linear, {unit}")


def test_a_power_is_not_taken_for_an_amplitude():
    path = write("a.csv", "freq,mag (mW),phase (deg)", (F, SIZE**2, DEG), ",")
    with pytest.raises(ValueError, match="square root"):
        qs.read_spectra(path, polar="linear, deg")


def test_halves_of_two_traces_are_not_paired():
    assert_line(write("a.csv", "Freq(Hz),S21 Log Mag(dB),S11 Phase(°)", (F, DB, DEG), ","), SIZE)


def test_arrays_in_memory_keep_their_units():
    labelled = xr.DataArray(F / 1e3, attrs={"Units": "kHz"})
    assert_line({"freq": labelled, "s21": LINE})
    assert_line({"s21": LINE}, frequencies=labelled)
    assert_line(xr.Dataset({"freq": labelled, "s21": ("dim_0", LINE)}))
    assert_line(
        {"freq": Quantity(F / 1e3, "kHz"), "mag": Quantity(DB, "dB"), "phase": Quantity(DEG, "deg")}
    )
    frame = pd.DataFrame({"freq (GHz)": F / 1e9, "I": RE, "Q": IM})
    assert_line(frame)
    assert_line(frame.set_index("freq (GHz)"))


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("BEGIN CH{}_DATA\nFreq(Hz),S21(REAL),S21(IMAG)", "END"),
        ('"# Channel {}"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data', ""),
        ("# Channel 1\n# Trace {}\nFrequency, Formatted Data, Formatted Data", ""),
    ],
)
def test_several_channels_are_refused_by_name(start, end, tmp_path):
    parts = [write(f"{k}.csv", start.format(k), (F * k, RE, IM), ",", end) for k in (1, 2)]
    (tmp_path / "both.csv").write_text("".join((tmp_path / part).read_text() for part in parts))
    with pytest.raises(ValueError, match=r"several channels.*file of its own"):
        qs.read_spectra("both.csv", iq=(1, 2))
    assert_line(parts[0], iq=(1, 2))


@pytest.mark.parametrize("labels", [[0, 2], [2, 1], ["g", "f"]])
def test_labels_that_are_not_the_rows_numbers_warn(labels):
    grid = xr.DataArray([LINE, 2 * LINE], {"state": labels, "freq": F})
    rows = {"state": np.repeat(labels, len(F)), "freq": np.tile(F, 2), "s21": grid.values.ravel()}
    for source in (grid, rows):
        with pytest.warns(qs.AccuracyWarning, match="labelled [01], 2, but become rows 0, 1"):
            qs.read_spectra(source)
        assert_line(source, where={"state": labels[0]})


def test_a_real_spectrum_that_is_no_amplitude_warns():
    with pytest.warns(qs.AccuracyWarning, match=r"polar='db'.*units=\{'S21': 'linear'\}"):
        qs.read_spectra({"freq": F, "S21": DB})
    assert_line({"freq": F, "S21": DB}, SIZE, polar="db")
    assert_line({"freq": F, "S21": DB}, DB, units={"S21": "linear"})
    for name in ("S21 Phase(°)", "S21 Delay(s)"):
        with pytest.warns(qs.AccuracyWarning, match="a phase or a delay"):
            qs.read_spectra({"freq": F, name: DEG})


def test_an_instruments_not_a_number_is_missing():
    path = write("a.csv", "freq,I,Q", (F, np.r_[RE[:-2], 9.91e37, -9.9e37], IM), ",")
    with pytest.raises(ValueError, match="Line 21"):
        qs.read_spectra(path)
    np.testing.assert_allclose(qs.read_spectra(path, drop_missing=True).response, [LINE[:-2]])
