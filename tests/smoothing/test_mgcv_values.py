"""Agreement with mgcv 1.8-41."""

import numpy as np
import pandas as pd
import pytest

from spatnb import soap_film
from spatnb.smoothing import attractiveness_index, spline, thin_plate


def rms(values):
    return np.sqrt(np.mean(np.square(np.asarray(values))))


@pytest.mark.parametrize("criterion", ["REML", "GCV"])
@pytest.mark.parametrize("family", ["gaussian", "gamma"])
@pytest.mark.parametrize("basis", ["cr", "cc"])
def test_splines(case, basis, family, criterion):
    found, key = case("spline1d"), f"{basis}_{family}_{criterion}"
    options = {"knots": found.summary[f"knots_{basis}"], "cyclic": basis == "cc", "family": family}
    fit = spline(found.data, "x", f"z_{family}", criterion=criterion.lower(), **options)
    ours, theirs = fit.predict(found.predictions["x"]), found.summary[key]
    for column in ("eta", "se"):
        np.testing.assert_allclose(ours[column], found.predictions[f"{key}_{column}"], 0, 1e-6)
    for name in ("edf", "scale", "deviance_explained"):
        assert getattr(fit, name) == pytest.approx(theirs[name], abs=1e-6)
    assert fit.penalty == pytest.approx(theirs["lambda"], rel=1e-6)
    fixed = spline(found.data, "x", f"z_{family}", penalty=theirs["lambda"], **options)
    assert fixed.edf == pytest.approx(theirs["edf"], abs=1e-6)


def assert_agrees(fit, found, key):
    ours, theirs = fit.predict(found.predictions), found.summary[key]
    assert fit.converged
    assert ours["eta"].notna().all()
    assert rms(ours["eta"] - found.predictions[f"{key}_eta"]) < 0.03
    assert fit.edf == pytest.approx(theirs["edf"], rel=0.03)
    assert fit.scale == pytest.approx(theirs["scale"], rel=0.03)
    assert fit.deviance_explained == pytest.approx(theirs["deviance_explained"], abs=0.005)
    assert fit.parts["coefficients"].sum() == theirs["n_coef"]
    if f"{key}_se" in found.predictions:
        median = found.predictions[f"{key}_se"].median()
        assert ours["se"].median() == pytest.approx(median, rel=0.05)


@pytest.mark.parametrize("name", ["horseshoe", "hole", "aral"])
def test_surfaces(case, name):
    found = case(name)
    family = found.summary["family"].lower()
    assert_agrees(soap_film(found.data, "z", family=family, **found.options), found, "soap")
    plate = thin_plate(found.data, "z", family=family, rank=found.summary["k_tps"])
    assert_agrees(plate, found, "tps")


@pytest.mark.parametrize("name", ["italy_sicily", "italy_mainland"])
def test_space_and_time(case, name):
    found = case(name)
    options = found.options | {"time": "t", "time_knots": found.summary["time_knots"]}
    options["effects"] = "none"
    fit = soap_film(found.data, "z", **options)
    assert_agrees(fit, found, "gam")
    assert_agrees(soap_film(found.data, "z", family="tweedie", **options), found, "tweedie")
    trend = fit.trend(draws=4000, seed=0)
    np.testing.assert_allclose(trend["mean"], found.trend["plug_in"], rtol=0.005)
    widths = trend["upper"] - trend["lower"], found.trend["q975"] - found.trend["q025"]
    np.testing.assert_allclose(*widths, rtol=0.12)  # mgcv's rest on 1,000 draws


def test_site_and_period_effects(case):
    found = case("gamma_panel")
    theirs = found.summary
    fit = soap_film(found.data, "z", time="t", time_knots=theirs["time_knots"], **found.options)
    part, sites, years = fit.parts.iloc[0], fit.site_effects(), fit.period_effects()
    assert (fit.effects, fit.converged, fit.caveats) == ("both", True, ())
    for name in ("edf", "scale", "deviance", "deviance_explained"):
        assert getattr(fit, name) == pytest.approx(theirs[name], rel=0.02)
    edf = theirs["edf_terms"]
    np.testing.assert_allclose(
        [*part[["site_sd", "period_sd", "site_edf", "period_edf"]], fit.surface_edf],
        [
            theirs["site_sd"],
            theirs["year_sd"],
            edf["site"],
            edf["year"],
            edf["surface"] + edf["year"],
        ],
        rtol=0.02,
    )
    assert rms(fit.to_frame()["eta"] + sites["effect"] - np.log(found.fitted["mean"])) < 0.02
    np.testing.assert_allclose(years["effect"], found.years["effect"], atol=0.005)
    np.testing.assert_allclose(years["se"], found.years["se"], rtol=0.02)
    by_site = sites.groupby(found.data["site"]).first()
    np.testing.assert_allclose(by_site["se"], found.sites["se"], rtol=0.02)
    # mgcv describes the median site, given the lambdas. Ours is the mean, with their error.
    half, ours = theirs["site_sd"] ** 2 / 2, fit.predict(found.predictions)
    assert rms(ours["eta"] - half - found.predictions["eta"]) < 0.02
    assert rms(by_site["effect"].to_numpy() + half - found.sites["effect"]) < 0.02
    assert 1 < (ours["se"] / found.predictions["se"]).median() < 1.05


def test_twenty_horseshoes(case):
    found = case("horseshoe")
    truth, errors, covered = found.predictions["truth_eta"], [], []
    for _, z in found.draws.items():
        fit = soap_film(found.data.assign(z=z), "z", family="gaussian", **found.options)
        ours = fit.predict(found.predictions)
        errors.append(rms(ours["eta"] - truth))
        covered.append(truth.between(ours["lower"], ours["upper"]).mean())
    assert len(errors) == 20
    assert np.mean(errors) <= 0.08
    assert np.mean(covered) >= 0.90


def test_the_authors_index(shared):
    table = pd.read_csv(shared / "reference" / "smoothing" / "isea_components.csv")
    ours = attractiveness_index(table, "va_pc", "unemp", "emp", time="year")
    np.testing.assert_allclose(ours, table["isea"], atol=0.005)
