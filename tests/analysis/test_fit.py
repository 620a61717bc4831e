import json
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import sinter

from hardware_models import InputError
from hardware_models.errors import SurgeryWarning
from schedulers.tels.failure_fits import MEASURED_FITS, Fit
from surgery_runtime.analysis.fits import fit_sweep, load_fits, save_fits
from surgery_runtime.analysis.fits.regression import CannotFit, Observation, fit_form
from surgery_runtime.analysis.sweeps import Limits, grid, read_results, sweep

HERE = Path(__file__).parent
MEASURED_COUNTS = HERE.parent.parent / "benchmarks" / "failure_fits.csv"
TRUTH = {"timelike": (0.05, 20), "left_z": (0.03, 28), "right_z": (0.02, 31), "x": (0.015, 0.8)}


def made_up_row(p, dx, dz, dm, eta=100.0, shots=10**13, **more):
    """Counts that follow the forms exactly, with routing length 4 and 6 rounds of memory."""
    forms = {
        "timelike": (p, dm, dx * 4),
        "left_z": (p, dz, dx * 6),
        "right_z": (p, dz, dx * 6),
        "x": (p * 100 / eta, dx, 2 * dz * 6 + (2 * dz + 4) * dm),
    }
    counts = Counter()
    for name, (rate, distance, size) in forms.items():
        prefactor, slope = TRUTH[name]
        counts[name] = round(
            shots * min(0.2, prefactor * size * (slope * rate) ** ((distance + 1) / 2))
        )
    metadata = {"version": 1, "paulis": "XX", "noise": "biased", "p": p, "eta": eta}
    metadata |= {"dx": dx, "dz": dz, "dm": dm, "routing_length": 4}
    metadata |= {"rounds_before": 6, "rounds_after": 0, **more}
    return sinter.TaskStats(
        "-".join(map(str, metadata.values())),
        "pymatching",
        metadata,
        shots,
        counts.total(),
        custom_counts=counts,
    )


def made_up_sweep(rates=(1e-3, 3e-3, 2e-2), **options):
    return [made_up_row(*at, **options) for at in product(rates, (3, 5), (3, 7), (3, 5))]


def write(path, rows):
    path.write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)]) + "\n")
    return path


def test_the_command_recovers_all_eight_constants_and_saves_them(surgery, tmp_path):
    csv, saved = write(tmp_path / "s.csv", made_up_sweep()), tmp_path / "fits.json"
    outcome = surgery("fit", csv, "-o", saved, "--plot", tmp_path / "fits.svg", "--json")
    rows = {row["form"]: row for row in json.loads(outcome.out)["fits"]}
    for name, constants in TRUTH.items():
        fit = getattr(load_fits(saved), name)
        assert (fit.prefactor, fit.slope) == pytest.approx(constants, rel=1e-3)
        assert rows[name]["slope"] == fit.slope
    assert rows["timelike"]["points"] < 24, "saturated points are left out"
    assert rows["timelike"]["paper_slope"] == 21.93
    assert "Logical Z, left patch" in (tmp_path / "fits.svg").read_text()
    assert "±" in surgery("fit", csv).out


def test_the_uncertainties_are_the_scatter_of_repeated_experiments():
    random = np.random.default_rng(3)
    pulls = []
    for _ in range(300):
        form = fit_form(
            [
                Observation(p, d, 10, 10**5, random.poisson(5e4 * (20 * p) ** ((d + 1) / 2)))
                for p, d in product((1e-3, 2e-3, 5e-3), (3, 5, 7))
            ]
        )
        prefactor_pull = (form.fit.prefactor - 0.05) / form.prefactor_error
        pulls.append((prefactor_pull, (form.fit.slope - 20) / form.slope_error))
    assert np.std(pulls, axis=0) == pytest.approx([1, 1], abs=0.2)
    assert np.mean(pulls, axis=0) == pytest.approx([0, 0], abs=0.25)


def test_a_form_that_does_not_describe_the_data_has_wide_errors():
    def form(factor):
        counts = {(1e-3, 3): 1000, (2e-3, 3): 4000 * factor, (1e-3, 5): 100, (2e-3, 5): 800}
        return fit_form([Observation(p, d, 1, 10**6, n) for (p, d), n in counts.items()])

    assert form(1).misfit == pytest.approx(0, abs=1e-6)
    assert form(2).misfit > 50
    assert form(2).slope_error > 3 * form(1).slope_error


def test_a_lower_bias_informs_only_the_x_form():
    result = fit_sweep(made_up_sweep([3e-3], shots=10**5) + made_up_sweep([1e-3], eta=1.0))
    assert result.eta == 100
    assert result.fits.x.slope == pytest.approx(0.8, rel=1e-3)
    assert len(result.observations["timelike"]) == 8


def test_even_distances_get_a_factor_of_their_own_and_leave_the_slope_alone(tmp_path):
    rows = made_up_sweep([1e-3, 3e-3])
    for row in rows[:]:
        at = row.json_metadata
        even = row.with_edits(
            strong_id=f"{row.strong_id}+", json_metadata=at | {"dm": at["dm"] + 1}
        )
        counts = row.custom_counts - Counter(timelike=row.custom_counts["timelike"] // 2)
        rows.append(even.with_edits(custom_counts=counts))
    result = fit_sweep(rows)
    assert tuple(vars(result.fits.timelike).values()) == pytest.approx((0.05, 20, 0.5), rel=1e-3)
    assert result.fits.left_z.even_factor == 1, "no gain is assumed where none was measured"
    save_fits(result, tmp_path / "fits.json")
    assert load_fits(tmp_path / "fits.json") == result.fits


def test_without_two_odd_distances_the_half_step_comes_with_a_warning():
    with pytest.warns(SurgeryWarning, match="timelike can only be fitted with the paper's half"):
        fit = fit_sweep([made_up_row(1e-3, 3, 3, dm) for dm in (3, 4)]).fits.timelike
    assert (fit.slope, fit.even_factor) == (pytest.approx(20), None)


def test_a_released_file_of_fits_keeps_its_values():
    fits = load_fits(HERE / "fits-v1.json")
    assert fits.timelike == Fit(0.0751049382715232, 21.739130434793474)
    assert fits.timelike.rate(1e-3, 4, 1) == pytest.approx(0.0751049 * 0.02173913**2.5, rel=1e-5)
    refitted = fit_sweep(read_results(HERE / "sweep-v1.csv")).fits
    for name, fit in vars(fits).items():
        assert getattr(refitted, name).rate(1e-3, 7, 1) == pytest.approx(
            fit.rate(1e-3, 7, 1), rel=1e-6, abs=0
        )


def test_the_shipped_fits_are_those_of_the_shipped_counts():
    for name, fit in vars(fit_sweep(read_results(MEASURED_COUNTS)).fits).items():
        assert vars(getattr(MEASURED_FITS, name)) == pytest.approx(vars(fit), rel=1e-3)


@pytest.mark.parametrize(
    ("dm", "p"), [(1, 2e-4), (2, 2e-4), (3, 3e-3), (4, 3e-3)], ids=lambda value: f"{value:g}"
)
def test_the_shipped_timelike_fit_holds_on_todays_schedules(tmp_path, dm, p):
    """At a size that the fit has not seen."""
    points = grid(dx=[7], dz=[5], dm=[dm], routing_length=[7], p=[p])
    limits = Limits(max_errors=100, stop_on="timelike")
    [row] = sweep("TICK\nTICK\nMPP X0*X1", points, tmp_path / "s.csv", limits, workers=1, seed=1)
    ratio = row.custom_counts["timelike"] / row.shots / MEASURED_FITS.timelike.rate(p, dm, 49)
    assert 1 / 1.5 < ratio < 1.5


def test_growth_with_distance_is_called_above_threshold():
    with pytest.raises(CannotFit, match="above threshold"):
        fit_form([Observation(0.02, 3, 1, 10**5, 100), Observation(0.02, 5, 1, 10**5, 300)])


def test_forms_that_the_sweep_leaves_open_are_named(surgery, tmp_path):
    csv = write(tmp_path / "s.csv", [made_up_row(1e-3, 3, 3, dm) for dm in (3, 5)])
    outcome = surgery("fit", csv, "--json", "--plot", tmp_path / "fits.png")
    assert json.loads(outcome.out)["unfitted"] == ["left_z", "right_z", "x"]
    assert "left_z is not fitted: it needs at least two distances" in outcome.err
    assert (tmp_path / "fits.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ([made_up_row(0.04, 3, d, d) for d in (3, 5)], (), "near or above threshold"),
        (made_up_sweep(paulis="ZZ"), (), "MPP X0*X1"),
        (made_up_sweep() + made_up_sweep(hardware="other"), (), "sweep them apart"),
        (made_up_sweep(eta=3.0) + made_up_sweep(eta=10.0), (), "choose one of 3, 10 with --eta"),
        (made_up_sweep(routing_length="far"), (), "routing_length"),
        (made_up_sweep(), ("--plot", "fits.doc"), ".png, .svg or .pdf"),
    ],
)
def test_sweeps_that_cannot_be_fitted_are_refused(surgery, tmp_path, rows, flags, message):
    outcome = surgery("fit", write(tmp_path / "s.csv", rows), *flags)
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 3", "newer"),
        ("version: 2\nx: {prefactor: 1, slope: 2, even_factor: 3}", "even_factor"),
        ("version: 1", "has none of"),
        ("version: 1\ntimelik: {prefactor: 1, slope: 2}", "did you mean 'timelike'"),
        ("version: 1\nx: {prefactor: 1, slope: 0}", "slope"),
    ],
)
def test_a_bad_file_of_fits_is_refused(tmp_path, text, message):
    (tmp_path / "fits.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_fits(tmp_path / "fits.yaml")
