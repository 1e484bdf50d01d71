"""Every option that a reader's message shows is taken out of its text, and followed."""

import ast
import itertools
import re
import shlex

import numpy as np
import pytest
import xarray as xr

import quditsme_fast as qs
from quditsme_fast.cli import _shell, main
from quditsme_fast.cli.commands import analyze

RANDOM = np.random.default_rng(0)
N = 48
A, B, C, D = RANDOM.normal(size=(4, N))
LABELS, HALVES, F = np.arange(N) % 2, np.arange(N) // 24, np.linspace(7e9, 7.1e9, N)
GAP = np.where(np.arange(N) == 5, np.nan, A)

_VALUE = r"'[^']*'|\{[^}]*\}|\[.*?\](?=[.;] |\.$)|\((?:'[^']*'|[^')])*\)|True|False|\d[\d.e-]*\d|\d"
_KEYWORD = rf"\b[a-z_]+=(?:{_VALUE})"
_FLAG = r"--[a-z-]+(?: (?:'[^']*'|(?!--|for |or )[^\s,;']*[^\s,;.']|[.,](?= |\.$)))*"


def shown(pattern, separator, message):
    """The runs of options in a message, past any that it only repeats in order to refuse them."""
    advice = re.sub(r"(axes|polar)='[^']*'(, but| must)", "", message.partition(" It holds ")[0])
    return re.findall(rf"{pattern}(?:{separator}{pattern})*", advice)


def follow(read, source, options, depth=0):
    """What is read in the end, for each chain of advice."""
    try:
        return [read(source, **options)]
    except ValueError as error:
        message = str(error)
    answers = shown(_KEYWORD, ", ", message)
    assert answers, f"{options}: {message}"
    assert depth < 4, f"{options}: {message}"
    results = []
    for answer in answers:
        call = ast.parse(f"read({answer})").body[0].value
        more = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        results += follow(read, source, options | more, depth + 1)
    return results


def follow_flags(arguments, capsys, depth=0):
    status, message = main(arguments), capsys.readouterr().err.strip()
    if status == 0 or "does not say which level" in message:
        return 1
    answers = shown(_FLAG, " ", message)
    assert answers, f"{arguments}: {message}"
    assert depth < 4, f"{arguments}: {message}"
    return sum(follow_flags(arguments + shlex.split(a), capsys, depth + 1) for a in answers)


def table(header, *columns, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join(filter(None, [header, *rows]))


def save(source, folder):
    if isinstance(source, str):
        path = folder / ("a.s1p" if source.startswith("# Hz") else "a.csv")
        path.write_text(source, encoding="utf-8")
    elif isinstance(source, dict):
        np.savez(path := folder / "a.npz", **source)
    else:
        source.to_netcdf(path := folder / "a.nc")
    return str(path)


def noise(*shape):
    return RANDOM.normal(size=shape)


SHOTS = {
    "no headings": table("", A, B, LABELS),
    "two columns": table("", A, B),
    "odd headings": table("x,y,pulse", A, B, LABELS),
    "equal headings": table("data,data,state", A, B, LABELS),
    "a row for each level": table("", *noise(N, 3)),
    "columns for each level": table("Ig,Ie,Qg,Qe", A, B, C, D),
    "two settings": table("I,Q,state,qubit no,run", A, B, LABELS, HALVES, np.arange(N) // 2 % 2),
    "a comma in a value": table(
        "I;Q;state;pair", A, B, LABELS, ["1,a"] * 24 + ["1,b"] * 24, delimiter=";"
    ),
    "two labels": table("I,Q,state,level", A, B, LABELS, HALVES),
    "no levels": table("I,Q,label", A, B, ["cold"] * N),
    "polar": table("mag,phase,state", abs(A), B, LABELS),
    "a gap": table("I,Q,state", GAP, B, LABELS).replace("nan", ""),
    "a gap in the labels": table("I,Q,state", A, B, ["", *LABELS[1:]]),
    "unlike units": table("I (ch1),Q (ch2),state", A, B, LABELS),
    "two units": table("I (mV),Q (V),state\nV,V,", A, B, LABELS),
    "decimal mark": table(
        "I;Q;state", [f"1,{k + 100}" for k in range(N)], range(N), LABELS, delimiter=";"
    ),
    "two arrays": {"a": noise(N, 2), "b": noise(N, 2)},
    "short labels": {"iq": noise(N, 2), "state": LABELS[1:]},
    "labels for each entry": {"iq": noise(3, 16, 2), "state": LABELS.reshape(3, 16)},
    "four axes": {"data": noise(3, 5, N, 2)},
    "four rows": {"data": noise(4, N)},
    "named axes": xr.DataArray(noise(3, 4, 2, N), dims=("qubit", "drive power", "state", "shot")),
    "unusual axes": xr.DataArray(noise(2, 3, N), dims=("qubit", "drive power", "time")),
}
CURVES = [
    (qs.read_spectra, table("", F, A, B)),
    (qs.read_spectra, table("x,a,b", F, A, B)),
    (qs.read_spectra, table("Frequency, Formatted Data, Formatted Data", F, A, B)),
    (qs.read_spectra, table("f (a.u.),I,Q", F, A, B)),
    (qs.read_spectra, table("f,I,Q", np.tile(F[:24], 2), A, B)),
    (
        qs.read_spectra,
        table("f,I,Q,rep,state", np.tile(F[:12], 4), A, B, np.arange(N) // 12 % 2, HALVES),
    ),
    (qs.read_spectra, table("f,I,Q,power", np.tile(F[:24], 2), A, B, HALVES - 20.5)),
    (qs.read_spectra, table("f,I,Q,state", F, A, B, HALVES)),
    (qs.read_spectra, table("f,I,Q,state", np.tile(F[:24], 2)[1:], A[1:], B[1:], HALVES[1:])),
    (qs.read_spectra, table("# Hz S RI R 50", F, A, B, delimiter=" ").replace(".", ",")),
    (qs.read_spectra, {"data": np.c_[F, A, B]}),
    (qs.read_spectra, {"f": F, "s21": GAP + 1j * B}),
    (qs.read_spectra, {"f1_Hz": F, "f2_Hz": 2 * F, "s21": A + 1j * B}),
    (qs.read_records, table("", *noise(N, N))),
    (qs.read_records, table("x,I,Q", range(N), A, B)),
    (qs.read_records, table("I,Q", A, B)),
    (qs.read_records, table("t_ns,I,Q", np.arange(N) ** 2, A, B)),
    (qs.read_records, table("t (ticks),I,Q", range(N), A, B)),
    (qs.read_records, {"v": noise(N, 30, 2), "qubit": HALVES, "t_ns": np.arange(30)}),
]


@pytest.mark.parametrize("name", SHOTS)
def test_advice_on_shots_works_in_python_and_in_the_shell(name, tmp_path, capsys, monkeypatch):
    path = save(SHOTS[name], tmp_path)
    with pytest.raises(ValueError, match="="):
        qs.read_shots(path)
    results = follow(qs.read_shots, path, {})
    assert all(np.isfinite(shots.iq).all() for shots in results)

    monkeypatch.setattr(analyze, "_evaluate", lambda *arguments: None)
    monkeypatch.setattr(_shell, "_IS_WINDOWS", False)  # shlex splits as a POSIX shell does.
    assert follow_flags(["analyze", path], capsys) == len(results)


@pytest.mark.parametrize(("read", "source"), CURVES, ids=range(len(CURVES)))
def test_advice_on_records_and_spectra_works(read, source, tmp_path):
    path = save(source, tmp_path)
    with pytest.raises(ValueError, match="="):
        read(path)
    assert follow(read, path, {})


@pytest.mark.parametrize("read", [qs.read_shots, qs.read_records, qs.read_spectra])
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("extra", [{}, {"state": np.arange(3)}, {"state": LABELS}])
def test_advice_works_for_any_shape(read, kind, extra):
    for shape in (s for n in (1, 2, 3, 4) for s in itertools.product((1, 2, 3, N), repeat=n)):
        if 1 <= shape.count(N) <= 2:
            source = {"data": np.ones(shape, kind), **extra}
            source |= {"f": F} if read is qs.read_spectra else {}
            assert follow(read, source, {"iq": "data"})


@pytest.mark.parametrize("axes", ["shot", "shot, shot", "a, b", "(level shot), iq", "iq, shot"])
def test_advice_mends_a_wrong_axes(axes):
    assert follow(qs.read_shots, noise(N, 2), {"axes": axes})


def test_the_first_advice_is_the_likeliest():
    def first(source, read=qs.read_shots):
        return follow(read, source, {})[0]

    np.testing.assert_array_equal(first({"Ig": A, "Ie": C, "Qg": B, "Qe": D}).iq, A + 1j * B)
    np.testing.assert_array_equal(first({"k": np.arange(N), "x": A, "y": B}).iq, A + 1j * B)
    spectra = first({"x": F, "a": A, "b": B}, qs.read_spectra)
    np.testing.assert_array_equal([spectra.frequencies, spectra.response[0]], [F, A + 1j * B])


@pytest.mark.parametrize(
    "source",
    [
        {"Ie": C, "Ig": A, "Qe": D, "Qg": B},
        {"e": C + 1j * D, "g": A + 1j * B},
        {"excited/I": C, "excited/Q": D, "ground/I": A, "ground/Q": B},
        {"e": C, "g": A},
    ],
)
def test_suggested_levels_are_in_the_order_that_their_names_say(source):
    shots = follow(qs.read_shots, source, {})[-1]
    np.testing.assert_array_equal(shots.iq.real, np.r_[A, C])
    np.testing.assert_array_equal(shots.prepared, np.repeat([0, 1], N))


def test_advice_gives_the_right_numbers():
    (shots,) = follow(qs.read_shots, {"i": np.arange(N), "I": A, "Q": B}, {})
    np.testing.assert_array_equal(shots.iq, A + 1j * B)
    (spectra,) = follow(qs.read_spectra, {"freq (1e9 Hz)": F / 1e9, "I": A, "Q": B}, {})
    np.testing.assert_allclose(spectra.frequencies, F)
    polar = follow(qs.read_spectra, {"freq": F, "a": abs(A), "b": B}, {})[1]
    np.testing.assert_allclose(polar.response, [abs(A) * np.exp(1j * B)])
