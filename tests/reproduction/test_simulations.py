"""One cell of each experiment. With SPECTREC_LONG_TESTS set, every cell of the size and rank tables."""

import os
from dataclasses import replace

import pytest
from matplotlib.image import imread

from app.reproduction.experiment import run
from app.reproduction.plots import write_plot
from app.reproduction.simulations import DENOISING, NOISE, RANK, SIZE, SPECTRA


def one_cell(experiment, methods, **cell):
    assert cell in experiment.cells
    return run(replace(experiment, cells=[cell]), methods, seeds=[0])


def test_denoise_beats_truncation_and_shrinkage_at_high_noise():
    results = one_cell(DENOISING, ["denoise", "truncation", "shrinkage"], r=10, sigma=0.5)
    errors = [each.means["error"] for each in results]

    assert errors[0] < 0.98 * errors[1] < 0.9 * errors[2]
    assert errors == pytest.approx([0.12078, 0.12604, 0.15474], rel=0.03)


def test_too_high_a_rank_costs_factor_less_than_least_squares():
    factor, least = one_cell(RANK, ["factor", "least-squares"], r=5, s=11)

    assert (factor.published, least.published) == ({"error": 0.7474}, {"error": 0.8827})
    assert factor.means["rank"] == least.means["rank"] == 11
    assert factor.means["error"] < 0.7474 < least.means["error"]


def test_noise_ratio_is_measured_and_plotted(tmp_path):
    factor, least = results = one_cell(NOISE, ["factor", "least-squares"], r=5, sigma=2.0)

    assert factor.means["R"] == pytest.approx(2 / (0.2**0.5 * 10 / 3), rel=0.03)
    assert factor.means["error"] < 0.85 * least.means["error"]
    assert not factor.published
    assert imread(write_plot(NOISE, results, tmp_path)).shape[:2] == (380, 1000)


def test_least_squares_leaves_a_singular_value_near_zero_for_each_component():
    (least,) = one_cell(SPECTRA, ["least-squares"], r=5, s=8)
    assert sum(least.spectra["residual"] < least.spectra["reference"][-1] / 2) == 8


@pytest.mark.skipif(
    not os.environ.get("SPECTREC_LONG_TESTS"), reason="takes minutes: set SPECTREC_LONG_TESTS"
)
@pytest.mark.parametrize(("experiment", "estimators"), [(SIZE, ["factor", "nuclear"]), (RANK, ["factor"])])
def test_estimators_reach_the_papers_error_in_every_cell(experiment, estimators):
    results = run(experiment, estimators, seeds=range(10))
    assert [each for each in results if each.means["error"] > each.published["error"]] == []
