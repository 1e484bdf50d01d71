import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quditsme_fast as qs
from quditsme_fast.cli.experiment_file import paper_text, read_experiment
from quditsme_fast.cli.experiment_file._quantities import (
    ANGLE,
    FREQUENCY,
    NUMBER,
    TIME,
    complex_quantity,
)
from quditsme_fast.units import GHz, MHz, kHz, ms, ns, us
from support.paper import paper_device, paper_readout

PULSE = 'amplitude = "2 MHz"  # the paper gives none, so this is a choice: about two photons\n'
PULSE += 'duration = "3 us"'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return read_experiment(tmp_path / "mine.toml")

    return read


def edited(old, new):
    assert old in paper_text()
    return paper_text().replace(old, new, 1)


@pytest.mark.parametrize(
    ("kind", "written", "value"),
    [
        (FREQUENCY, "2.7 MHz", 2.7 * MHz),
        (FREQUENCY, " 2.7mhz ", 2.7 * MHz),
        (FREQUENCY, "−600\N{NARROW NO-BREAK SPACE}KHz", -600 * kHz),
        (FREQUENCY, "6.5 gigahertz", 6.5 * GHz),
        (FREQUENCY, "(1 - 2j) MHz", (1 - 2j) * MHz),
        (FREQUENCY, "2i MHz", 2j * MHz),
        (FREQUENCY, 2.7e6, 2.7 * MHz),
        (FREQUENCY, 0, 0),
        (TIME, "35 us", 35 * us),
        (TIME, "35 \N{MICRO SIGN}s", 35 * us),
        (TIME, "35\N{GREEK SMALL LETTER MU}s", 35 * us),
        (TIME, "35 usec", 35 * us),
        (TIME, "1e3 ns", 1e3 * ns),
        (TIME, "1 ms", ms),
        (TIME, math.inf, math.inf),
        (ANGLE, "90°", math.pi / 2),
        (ANGLE, "0.4 rad", 0.4),
        (NUMBER, "4 %", 0.04),
    ],
)
def test_quantities_are_read_as_people_write_them(kind, written, value):
    assert complex_quantity(kind, "key", written) == value


@pytest.mark.parametrize(
    ("kind", "written", "message"),
    [
        (FREQUENCY, 2.7, "needs a unit"),
        (TIME, "35", "needs a unit"),
        (FREQUENCY, "2.7 us", "not a unit of a frequency"),
        (FREQUENCY, "2.7 rpm", "not a unit of a frequency"),
        (FREQUENCY, "2.7 mHz", "Did you mean 'MHz'"),
        (FREQUENCY, "2,7 MHz", "decimal point"),
        (FREQUENCY, "2*pi*2.7 MHz", "without 2π"),
        (FREQUENCY, "17 Mrad/s", "without 2π"),
        (FREQUENCY, "9**9**9**9 Hz", "one number and one unit"),
        (FREQUENCY, "1 Hz**9**9**9", "one number and one unit"),
        (FREQUENCY, "10³ Hz", "one number and one unit"),
        (FREQUENCY, "1 nan", "not a unit"),
        (FREQUENCY, math.nan, "not a frequency"),
        (NUMBER, "-14 dB", "not a unit"),
        (NUMBER, "1 pi", "not a unit"),
        (NUMBER, True, "must be a number"),
    ],
)
def test_doubtful_quantities_are_refused(kind, written, message):
    with pytest.raises(ValueError, match=f"key = .*{message}"):
        complex_quantity(kind, "key", written)


@given(st.from_regex(r"[-+(]?[0-9.]{1,4}(e[0-9]{1,3})? ?[a-zA-Zµ%°*/^]{0,6}", fullmatch=True))
def test_any_text_is_a_number_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert isinstance(complex_quantity(FREQUENCY, "key", text), float | complex)


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_the_template_is_the_papers_experiment_however_it_is_saved(read, encoding, newline):
    experiment = read(paper_text().replace(' us"', ' µs"').replace("\n", newline), encoding)
    assert experiment.device == paper_device(resonator_frequency=6.7835 * GHz)
    assert experiment.readout == paper_readout()
    assert experiment.solver is qs.solve_sme
    assert experiment.arguments["trajectories"] == 1000


@pytest.mark.parametrize(
    ("keys", "pulse"),
    [
        (f'{PULSE}\nrise = "20 ns"', qs.Pulse.flat_top(2 * MHz, 3 * us, 20 * ns)),
        (
            'steps = [["2j MHz", "1 us"], { amplitude = 0, duration = "2 us" }]',
            qs.Pulse.steps([(2j * MHz, us), (0, 2 * us)]),
        ),
        ('samples = ["1 MHz", "2 MHz"]\ndt = "4 ns"', qs.Pulse.from_samples([1e6, 2e6], 4 * ns)),
    ],
)
def test_every_form_of_pulse(read, keys, pulse):
    assert read(edited(PULSE, keys)).readout.pulse == pulse


def test_every_other_option_is_reached(read):
    experiment = read("""
        [device]
        chi = [0, "1 MHz"]
        kappa = "2 MHz"
        t1 = "20 us"
        tphi = { "(0, 1)" = "9 us" }
        n_thermal = 0.01
        kerr = "-5 kHz"
        kappa_ext = "1 MHz"
        lamb_shifts = ["1 MHz", "2 MHz"]
        n_crit = 40
        [readout]
        pulse = { amplitude = "1 MHz", duration = "1 us" }
        phase = 0.4
        detection = "homodyne"
        geometry = "notch"
        [[drives]]
        transition = [0, 1]
        detuning = "1 MHz"
        pulse = { amplitude = "5 MHz", duration = "100 ns" }
        [run]
        state = [[0.5, "0.5j"], ["-0.5j", 0.5]]
        trajectories = 1e4
        times = { start = 0, stop = "1 us", count = 3 }
        seed = "18446744073709551615"
        keep = "states"
        model = "composite"
        fock = 9
        threads = 1
    """)
    lifetimes = {"t1": 20 * us, "tphi": {(0, 1): 9 * us}}
    others = {"n_thermal": 0.01, "kerr": -5e3, "kappa_ext": 1e6, "lamb_shifts": [1e6, 2e6]}
    assert experiment.device == qs.Device([0, 1e6], 2e6, **lifetimes, **others, n_crit=40)
    pulse = qs.Pulse.square(1e6, us)
    assert experiment.readout == qs.Readout(
        pulse, phase=0.4, detection="homodyne", geometry="notch"
    )
    assert experiment.arguments == {
        "state": [[0.5, 0.5j], [-0.5j, 0.5]],
        "trajectories": 10_000,
        "times": [0, 0.5 * us, us],
        "seed": 2**64 - 1,
        "keep": "states",
        "model": "composite",
        "fock": 9,
        "threads": 1,
        "drives": [qs.Drive((0, 1), qs.Pulse.square(5e6, 100 * ns), detuning=1e6)],
    }


def test_records_are_found_beside_the_file_and_never_unpickled(read, tmp_path):
    text = paper_text().partition("[run]")[0]
    text += '[run]\nsolver = "filter_records"\nstate = 0\ndt = "1 ns"\nrecords = "r.npy"'
    np.save(tmp_path / "r.npy", [[1j, 2]])
    assert read(text).arguments["records"].tolist() == [[1j, 2]]
    np.save(tmp_path / "r.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match=r"run\.records.*Python objects"):
        read(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kappa =", "kapa =", "device has no key 'kapa'. Did you mean 'kappa'"),
        ("t1 =", "T1 =", "Did you mean 't1'"),
        ("[run]", "[rnu]", "Did you mean 'run'"),
        ("trajectories =", "trajectorys =", "Did you mean 'trajectories'"),
        ('"solve_sme"', '"solve_smee"', "Did you mean 'solve_sme'"),
        ('"solve_sme"', '"solve_me"', "for solve_me, has no key 'trajectories'"),
        ('kappa = "2.7 MHz"', "", "device lacks kappa"),
        ('duration = "3 us"', "", "A pulse takes amplitude and duration"),
        ('"2.7 MHz"', "2.7 MHz", "line 7.*A quantity goes in quotes"),
        ('"2.7 MHz"', "“2.7 MHz”", "straight quotes"),
        ("0.04", "0,04", "decimal point"),
        ("0.04", "0.8", "In readout: eta=0.8 is above 0.5"),
        ('"2->1"', '"1,0"', "a pair of levels twice"),
        ('"2->1"', '"ef"', "for a pair of levels"),
        ("1000", "10.5", "must be a whole number"),
        ("format_version = 1", "format_version = 2\nnew = 1", "later quditsme_fast"),
        ("keep = []", "times = { start = 0, stop = 1e-6, count = 1e12 }", "at most 1,000,000"),
        pytest.param("[1, 1, 1]", "[" * 5000, "nested too deeply", id="deep list"),
        pytest.param("seed", "a." * 50_000 + "a", "nested too deeply", id="deep key"),
    ],
)
def test_mistakes_are_named(read, old, new, message):
    with pytest.raises(ValueError, match=rf"mine\.toml: .*{message}"):
        read(edited(old, new))


@pytest.mark.parametrize(
    ("keys", "make"),
    [
        (
            'from = "transmon"\nfrequency = "5 GHz"\nanharmonicity = "-250 MHz"\ng = "60 MHz"',
            lambda **rest: qs.Device.from_transmon(5e9, -250e6, 60e6, **rest),
        ),
        (
            'from = "measured"\nfrequency = "5 GHz"\nanharmonicity = "-250 MHz"\nchi = "-1 MHz"',
            lambda **rest: qs.Device.from_measured(5e9, -250e6, -1e6, **rest),
        ),
        (
            'from = "couplings"\nenergies = [0, "5 GHz", "9.5 GHz"]\n'
            'couplings = [[0, 0, 0], ["60 MHz", 0, 0], [0, "85 MHz", 0]]',
            lambda **rest: qs.Device.from_couplings(
                [0, 5e9, 9.5e9], np.diag([60e6, 85e6], -1), **rest
            ),
        ),
    ],
    ids=["transmon", "measured", "couplings"],
)
def test_a_device_from_its_circuit(read, keys, make):
    rest = 'levels = 2\nresonator_frequency = "7 GHz"\nkappa = "2 MHz"\nt1 = "1 ms"'
    rest += "\npurcell = true"
    text = f"[device]\n{keys}\n{rest}\n[readout]{paper_text().partition('[readout]')[2]}"
    assert read(text).device == make(
        levels=2, resonator_frequency=7e9, kappa=2e6, t1=1e-3, purcell=True
    )


def test_the_options_of_optimize(read):
    experiment = read(f"""{paper_text().partition("[run]")[0]}
        [run]
        solver = "optimize"
        vary = {{ detuning = [0, "1 MHz"], shape = 4 }}
        max_photons = 5
        preparation_error = {{ "1->0" = "2 %" }}
    """)
    assert experiment.arguments == {
        "vary": {"detuning": [0, 1e6], "shape": 4},
        "max_photons": 5,
        "preparation_error": {(1, 0): 0.02},
    }
