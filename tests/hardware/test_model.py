import inspect
import pydoc
from statistics import median

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import hardware_models
from hardware_models import (
    BiasedNoise,
    CalibratedNoise,
    Grid,
    Hardware,
    InputError,
    default_chip,
    load_hardware,
    save_hardware,
)
from hardware_models.summary import summarise

A, D = (2, 2), (3, 3)


def chip(**fields):
    return Hardware(**{"grid": "4x3", **fields})


@st.composite
def chips(draw):
    grid = Grid(width=draw(st.integers(1, 4)), height=draw(st.integers(1, 4)))
    plain = Hardware(grid=grid, ancilla_couplers=draw(st.booleans()))

    def some(items):
        return draw(st.lists(st.sampled_from(list(items)), max_size=3))

    holed = plain.model_copy(
        update={
            "absent_qubits": some(plain.sites()),
            "missing_couplers": some(plain.coupler_pairs()),
        }
    )
    pairs = list(holed.coupler_pairs())
    update = {
        "name": draw(
            st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=12)
            | st.sampled_from(["1e3", "null", "a\xa0b", "a: #b", "🙂"])
        ),
        "dead_qubits": some(holed.sites()),
        "dead_couplers": some(pairs) if pairs else [],
        "noise": BiasedNoise(p=draw(st.floats(0, 1)), eta=draw(st.floats(min_value=1))),
    }
    return holed.model_copy(update=update)


def test_qubits_are_numbered_row_by_row():
    hardware = default_chip(2, 1)
    sites = [(0, 0), (2, 0), (4, 0), (1, 1), (3, 1), (0, 2), (2, 2), (4, 2)]
    assert [hardware.site(index) for index in range(8)] == sites == list(hardware.sites())
    assert [hardware.index(site) for site in sites] == list(range(8))
    for outside in (-1, 8):
        with pytest.raises(KeyError):
            hardware.site(outside)
    assert not any(map(hardware.is_usable, [(-1, 1), (5, 1), (1, 0), (0, 4)]))


def test_default_couplers_join_diagonal_neighbours_only():
    hardware = chip()
    partners = {site for site in hardware.sites() if hardware.link(A, site)}
    assert partners == {(1, 1), (3, 1), (1, 3), (3, 3)}


def test_ancilla_couplers_leave_data_qubits_alone():
    hardware = chip(ancilla_couplers=True)
    assert hardware.link(A, (4, 2)) == hardware.link((2, 0), A) == "coupler"
    assert hardware.link(D, (5, 3)) is hardware.link(A, (4, 4)) is None
    assert hardware.is_uniform


@pytest.mark.parametrize(
    "exception",
    [
        {"absent_qubits": [A]},
        {"dead_qubits": [D]},
        {"missing_couplers": [(D, A)]},
        {"dead_couplers": [(D, A)]},
        {"couplers": [((0, 0), (1, 1))]},
    ],
)
def test_each_exception_removes_the_link(exception):
    hardware = chip(**exception)
    assert hardware.link(A, D) is hardware.link(D, A) is None
    assert hardware.link((0, 0), (1, 1)) == "coupler"
    assert not hardware.is_uniform


def test_durations_take_overrides_and_round_up_to_the_clock():
    hardware = chip(
        timing={"clock_ns": 4, "one_qubit_ns": 25, "two_qubit_ns": 40, "resonator_ns": 101},
        qubit_overrides=[{"site": A, "measure_ns": "0.9 us"}],
        coupler_overrides=[{"ends": (D, A), "duration_ns": 61}],
        resonators=[(A, (5, 1)), {"ends": (A, (5, 3)), "duration_ns": 200}],
    )
    assert hardware.duration_ns("H", [A]) == hardware.duration_ns("S", [D]) == 28
    assert (hardware.duration_ns("MX", [A]), hardware.duration_ns("M", [D])) == (900, 552)
    others = [D, (1, 1), (5, 1), (5, 3)]
    assert [hardware.duration_ns("CZ", [A, other]) for other in others] == [64, 40, 104, 200]


def test_error_rates_prefer_own_figures_and_outlive_a_change_of_model():
    hardware = chip(
        noise=CalibratedNoise(two_qubit_error=0.01, measure_error=0.02),
        qubit_overrides=[{"site": A, "measure_error": 0}],
        coupler_overrides=[{"ends": (A, D), "error": "3%"}],
        resonators=[(A, (5, 1))],
    )
    assert (hardware.error_rate("M", [A]), hardware.error_rate("M", [D])) == (0, 0.02)
    assert (hardware.error_rate("CX", [D, A]), hardware.error_rate("CX", [A, (5, 1)])) == (
        0.03,
        0.01,
    )
    biased = hardware.with_noise(BiasedNoise())
    assert (biased.error_rate("CX", [D, A]), biased.error_rate("M", [D])) == (0.03, 0)


def test_copies_share_no_cache_and_caches_do_not_affect_equality():
    used = chip()
    assert (used.link(A, (5, 1)), used.duration_ns("CX", [A, (5, 1)])) == (None, 50)
    assert used == chip()
    assert hash(used) == hash(chip())
    wired = used.with_resonators([(A, (5, 1))]).with_resonators([((5, 1), A)])
    assert (wired.link(A, (5, 1)), wired.duration_ns("CX", [A, (5, 1)])) == ("resonator", 150)
    assert len(wired.resonators) == 1
    with pytest.raises(ValidationError):
        used.name = "other"


def test_a_device_keeps_its_own_numbers():
    hardware = chip(qubit_overrides=[{"site": A, "index": 7}, {"site": D, "index": 0}])
    assert (hardware.index(A), hardware.site(0), list(hardware.sites())) == (7, D, [A, D])
    assert not hardware.is_usable((1, 1))


@given(chips())
def test_summary_counts_agree_with_enumeration(hardware):
    summary = summarise(hardware)
    assert summary["qubits"] == len(list(hardware.sites()))
    assert summary["couplers"] == len(set(hardware.coupler_pairs()))


@given(chips(), st.randoms(use_true_random=False), st.floats(0, 1))
def test_median_calibration_is_over_everything_that_works(hardware, random, share):
    def some(key, places, figure):
        chosen = (place for place in places if random.random() < share)
        return [{key: place, figure: random.randrange(1, 1000) / 1000} for place in chosen]

    hardware = hardware.model_copy(
        update={
            "noise": CalibratedNoise(measure_error=0.01, two_qubit_error=0.002),
            "qubit_overrides": some("site", hardware.sites(), "measure_error"),
            "coupler_overrides": some("ends", hardware.coupler_pairs(), "error"),
        }
    )
    medians = summarise(hardware).get("median_calibration", {})
    qubits = [[site] for site in hardware.sites() if hardware.is_usable(site)]
    couplers = [pair for pair in hardware.coupler_pairs() if hardware.link(*pair)]
    for key, gate, places in (("measure_error", "M", qubits), ("two_qubit_error", "CZ", couplers)):
        if places:
            expected = median(hardware.error_rate(gate, sites) for sites in places)
            assert medians.get(key, getattr(hardware.noise, key)) == expected


def test_one_bad_qubit_is_not_the_median():
    bad = {"grid": "2000x2000", "qubit_overrides": [{"site": D, "t1_ns": 45}]}
    calibrated = chip(**bad, noise=CalibratedNoise(t1_ns=100))
    assert summarise(calibrated)["median_calibration"] == {"t1_ns": 100}
    assert "median_calibration" not in summarise(chip(**bad))


@pytest.mark.parametrize("name", hardware_models.__all__)
def test_help_explains_every_field_and_argument(name):
    public = getattr(hardware_models, name)
    text = pydoc.render_doc(public, renderer=pydoc.plaintext)
    assert vars(public).get("__doc__", public.__doc__).splitlines()[0] in text
    assert "__doc__" in vars(public) or inspect.isfunction(public)
    arguments = inspect.signature(public).parameters if inspect.isfunction(public) else ()
    keys = getattr(public, "model_fields", arguments)
    assert [key for key in keys if f"  {key}: " not in public.__doc__] == []


def test_the_aliases_are_still_types():
    assert isinstance(BiasedNoise(), hardware_models.Noise)
    assert hardware_models.Site([1, 3]) == (1, 3)


@given(hardware=chips(), suffix=st.sampled_from(["yaml", "json"]))
def test_files_round_trip(tmp_path_factory, hardware, suffix):
    path = tmp_path_factory.getbasetemp() / f"round-trip.{suffix}"
    save_hardware(hardware, path)
    assert load_hardware(path) == hardware


def test_presets_and_their_sizes():
    paper = load_hardware("Paper")
    assert (str(paper.grid), len(paper.resonators)) == ("43x27", 8)
    assert paper.link((78, 14), (81, 13)) == "resonator"
    assert load_hardware("paper:5x5").is_uniform
    assert load_hardware("GRID: 7 X 3") == default_chip(7, 3)
    transmon = load_hardware("transmon:9x4")
    assert (transmon.two_qubit_gates, transmon.grid.height) == (("CZ",), 4)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("trasmon", "did you mean 'transmon'"),
        ("missing.yaml", "no such file"),
        ("grid:5", "WIDTHxHEIGHT"),
        ("grid:0x3", "greater than or equal to 1"),
        ("grid:100000x100000", "2000"),
    ],
)
def test_bad_specs_name_the_cause(spec, message):
    with pytest.raises(InputError, match=message):
        load_hardware(spec)


def test_a_lab_adds_a_preset_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lab_chips.py").write_text(
        "from hardware_models import Hardware\ndef wren(): return Hardware(name='wren', grid='6x4')"
    )
    info = tmp_path / "lab_chips-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab-chips\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[surgery_runtime.hardware]\nwren = lab_chips:wren\nbroken = lab_chips:nothing\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert load_hardware("Wren").grid.width == 6
    assert load_hardware("wren:3x3").name == "wren:3x3"
    with pytest.raises(InputError, match="failed to load"):
        load_hardware("broken")
