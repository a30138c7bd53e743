"""Instants that tie, against the laws that they were drawn from."""

import numpy as np
import pytest

from schemas.fit import FitResult
from solvers import distributions as d
from solvers import fit_samples
from solvers.fitting import ranking


def law_of(fields):
    return getattr(d, fields["type"].title())(**{key: value for key, value in fields.items() if key != "type"})


@pytest.mark.parametrize("tick", [1, 0.001, 60])
@pytest.mark.parametrize("mean", [0.02, 0.3, 0.9, 1.2, 2.5])
@pytest.mark.parametrize("shape", [0.5, 1, 2])
def test_a_coarse_clock_keeps_the_mean_and_the_variability(shape, mean, tick):
    gaps = d.Gamma(shape, mean).sample(np.random.default_rng(0), 100_000)
    fit = fit_samples(tick * np.floor(1e6 + np.cumsum(gaps)), timestamps=True)
    FitResult.model_validate(fit)
    best = law_of(fit.candidates[0].distribution)
    assert (fit.resolution, fit.groups) == (tick, None)
    assert best.mean == pytest.approx(tick * gaps.mean(), rel=1e-3)
    assert [best.variance**0.5 / best.mean, fit.cv] == pytest.approx([shape**-0.5] * 2, rel=0.07)


def test_poisson_arrivals_on_a_coarse_clock_are_nearly_always_called_so():
    instants = (np.random.default_rng(seed).exponential(0.05, 3000).cumsum() // 1 for seed in range(40))
    fits = [fit_samples(each, timestamps=True) for each in instants]
    assert sum(fit.candidates[0].distribution["type"] == "exponential" for fit in fits) >= 37
    assert np.std(fits[0].empirical["samples"]) == pytest.approx(0.05, rel=0.1)


def test_an_even_load_test_on_a_coarse_clock_is_even():
    fit = fit_samples(np.arange(2000) // 20, timestamps=True)
    assert fit.candidates[0].distribution == {"type": "deterministic", "mean": pytest.approx(0.05, rel=0.01)}
    assert fit_samples(np.arange(2000) // 20, timestamps=True, resolution=0).groups.size_pmf[20] == 1


@pytest.mark.parametrize("between", [d.Deterministic(100), d.Deterministic(0.5), d.Exponential(40)])
@pytest.mark.parametrize("digits", [1, 9])
def test_true_batches_give_their_groups(between, digits):
    rng = np.random.default_rng(1)
    sizes = rng.choice([1, 2, 8], 2000, p=[0.5, 0.3, 0.2])
    fit = fit_samples(np.repeat(between.sample(rng, 2000).cumsum().round(digits), sizes), timestamps=True)
    assert fit.resolution is None
    assert law_of(fit.groups.interarrival).mean == pytest.approx(between.mean, rel=0.07)
    assert fit.groups.size_pmf[:9] == pytest.approx(np.bincount(sizes) / 2000, abs=0.005)
    assert not any("empirical" in notice.message for notice in fit.warnings)


def test_a_few_ties_are_neither():
    for seed in range(30):
        fit = fit_samples(np.random.default_rng(seed).exponential(15, 200).cumsum() // 1, timestamps=True)
        assert (fit.resolution, fit.groups) == (None, None)


def test_slices_of_many_values_fit_as_all_of_them_do(monkeypatch):
    samples = d.Lognormal(2, 2).sample(np.random.default_rng(0), 250_000)
    sliced = fit_samples(samples)
    monkeypatch.setattr(ranking, "MOST_FITTED", len(samples))
    whole = fit_samples(samples)
    assert (sliced.count, sliced.mean, sliced.cv) == (whole.count, whole.mean, whole.cv)
    assert sliced.candidates[0].distribution["type"] == "lognormal"
    for name in ("mean", "cv"):
        assert sliced.candidates[0].distribution[name] == pytest.approx(whole.candidates[0].distribution[name], 1e-3)
    assert sliced.candidates[0].ks_distance == pytest.approx(whole.candidates[0].ks_distance, abs=1e-4)
