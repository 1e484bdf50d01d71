"""`quditsme design`, from a file to its page."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.cli import main
from quditsme_fast.cli.experiment_file import chip_text, read_design
from quditsme_fast.cli.report import _sections

NAMES = ["<script>alert(1)</script>", '"><img src=x> $\\frac$ & 量子 ../q']
LINE = (
    "".join(
        f"""
        [[device]]
        name = {json.dumps(name)}
        chi = [0, "-4 MHz"]
        kappa = "5 MHz"
        t1 = "20 us"
        resonator_frequency = "{7 + 0.1 * index} GHz"
        """
        for index, name in enumerate(NAMES)
    )
    + """
    [readout]
    eta = 0.2
    geometry = "reflection"
    detuning = "-2 MHz"
    [run]
    vary = { amplitude = [0, "50 MHz"] }
    max_photons = 4
    shots = 1000
    dt = "4 ns"
    """
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def design(text, folder, out="out"):
    (folder / "chip.toml").write_text(text, encoding="utf-8")
    return main(["design", str(folder / "chip.toml"), "--out", str(folder / out)])


@pytest.fixture
def few_pictures(monkeypatch):
    """Every figure is made, but only that of the leakage is rendered, which takes far longer."""

    def picture(figure, description, render=_sections.picture):
        return render(figure, description) if "Leakage" in description else ""

    monkeypatch.setattr(_sections, "picture", picture)


def test_a_lines_page_stands_alone_and_names_stay_text(tmp_path):
    assert design(LINE, tmp_path) == 0
    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} == {
        "report.html",
        "optimum.nc",
        "weights_0.json",
        "weights_1.json",
    }
    page, best = Page(out / "report.html"), qs.load(out / "optimum.nc")
    assert "script" not in page.tags
    assert len(page.sources) == 4
    assert all(source.startswith("data:image/png;base64,") for source in page.sources)
    assert set(NAMES) <= set(page.texts)
    assert LINE.strip() in page.texts
    assert best.best_detuning.tolist() == [-2e6, -2e6]
    assert f"{best.assessment.dephasing[0, 1]:.1e}" in page.texts
    assert f"{100 * best.assessment.jump_error[1]:.3f} %" in page.texts


@pytest.mark.filterwarnings("default::quditsme_fast.AccuracyWarning")
def test_earlier_weights_do_not_pass_for_those_of_a_failed_export(tmp_path, capsys, few_pictures):
    out = tmp_path / "out"
    out.mkdir()
    device, readout = qs.Device([0, -4e6], 5e6), qs.Readout(qs.Pulse.square(5e6, 200e-9))
    export = qs.export_weights(device, readout, "qblox", shots=10)
    for name in ("weights.json", "weights_1.json"):
        export.write_json(out / name)
    earlier = (out / "weights.json").read_text()
    for name in ("earlier-1-weights.json", "weights_2.json"):
        (out / name).write_text("the user's")
    too_long_for_qblox = """
        [device]
        chi = [0, "-4 MHz"]
        kappa = "5 MHz"
        [readout]
        pulse = { amplitude = "1 MHz", duration = "9 us" }
        [run]
        vary = { amplitude = [0, "1 MHz"] }
        max_photons = 4
        shots = 100
        dt = "100 ns"
    """
    assert design(too_long_for_qblox, tmp_path) == 0
    assert "No weights were exported" in " ".join(Page(out / "report.html").texts)
    assert "now named earlier-2-weights.json" in capsys.readouterr().out
    assert {path.name: path.read_text() for path in out.glob("*.json")} == {
        "earlier-1-weights.json": "the user's",
        "earlier-2-weights.json": earlier,
        "earlier-1-weights_1.json": earlier,
        "weights_2.json": "the user's",
    }


def test_the_safe_power_is_where_leakage_reaches_its_limit(tmp_path, few_pictures):
    text = (
        chip_text().partition("[run]")[0]
        + 'detuning = "-5 MHz"\n'
        + '[run]\nvary = { amplitude = [0, "50 MHz"] }\nmax_photons = 9\nshots = 500'
    )
    assert design(text, tmp_path, "page.html") == 0
    best = qs.load(tmp_path / "optimum.nc")
    said = next(text for text in Page(tmp_path / "page.html").texts if "leaks less" in text)
    dbm = float(said.split("up to ")[1].split(" dBm")[0].replace("−", "-"))
    swept = qs.sweep(
        qs.leakage,
        best.device,
        best.readout,
        {"power": dbm + np.array([-0.1, 0.1])},
        model="semiclassical",
    )
    below, above = swept.probability.max("level").values
    assert below < 1e-3 < above


def test_a_readout_without_a_pulse_gets_a_square(tmp_path):
    readouts = """
        [[readout]]
        geometry = "reflection"
        [[readout]]
        power = "-130 dBm"
        [[readout]]
        pulse = { amplitude = 0, duration = "250 ns" }
        [run]
        max_photons = 4
    """
    device = "[[device]]" + LINE.split("[[device]]")[1]
    (tmp_path / "chip.toml").write_text(LINE.partition("[readout]")[0] + device + readouts, "utf-8")
    chip = read_design(tmp_path / "chip.toml")
    powered = chip.device.alone(1).amplitude_for_power(-130, "reflection")
    assert [readout.pulse.peak for readout in chip.readout] == pytest.approx([1e6, powered, 0])
    assert [readout.pulse.duration for readout in chip.readout] == pytest.approx([250e-9] * 3)


@pytest.mark.filterwarnings("default::quditsme_fast.AccuracyWarning")
def test_a_shelved_qubit_gets_its_groups_and_hears_what_the_search_held(tmp_path, few_pictures):
    text = """
        [device]
        chi = [0, "-4 MHz", "-5 MHz", "-5 MHz"]
        kappa = "5 MHz"
        kappa_ext = "2 MHz"
        t1 = "5 us"
        resonator_frequency = "7 GHz"
        [readout]
        geometry = "reflection"
        added_photons = 0.5
        power = "-124 dBm"
        detuning = "-2.5 MHz"
        [run]
        vary = { kappa = ["2 MHz", "4 MHz"] }
        groups = [[0], [2]]
        max_photons = 50
        shots = 20000
        dt = "8 ns"
        seed = 1
    """
    assert design(text, tmp_path) == 0
    said = " ".join(Page(tmp_path / "out" / "report.html").texts)
    best = qs.load(tmp_path / "out" / "optimum.nc")
    eta = 1e6 / best.device.kappa
    assert f"eta at 0.2, but added_photons gives the circuit that it found {eta:.3g}" in said
    assert "Read its 0 as [0], 1 as [2], 2 as [2]." in said
    percent = float(said.partition("fidelity is then ")[2].split()[0])
    assert percent / 100 == pytest.approx(
        best.assessment.fidelity, abs=6 * best.assessment.fidelity_error
    )


def test_the_template_and_the_keys_of_a_circuit_are_read(tmp_path):
    more = 'shape = 20, purcell_filter.kappa = ["1 MHz", "2 MHz"], phase = [0, "90 deg"]'
    (tmp_path / "chip.toml").write_text(chip_text().replace("shape = 20", more))
    arguments = read_design(tmp_path / "chip.toml").arguments
    assert arguments["vary"]["purcell_filter.kappa"] == [1e6, 2e6]
    assert arguments["vary"]["phase"] == pytest.approx([0, np.pi / 2])
    assert arguments["max_amplitude"] == 40e6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"qblox"', '"qblocks"', "In export: instrument='qblocks'"),
        ('"Q1"', "1", "name = 1 must be text"),
        ("max_photons = 8", "", "lacks max_photons"),
        ("shape = 20", "shpe = 20", "Did you mean 'shape'"),
        ("[export]", "[sweep]", "use quditsme run"),
    ],
)
def test_a_mistake_is_named_before_the_search(old, new, message, tmp_path, capsys):
    assert design(chip_text().replace(old, new), tmp_path) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
