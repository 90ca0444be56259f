"""What the Fit tab does for someone with a plain Doppler line, scanned by an AOM."""

import numpy as np
import pytest

import coolcore
from coolcore.base.progress import silent
from coolcore_dashboard.views.summaries import axis_advice
from coolcore_dashboard.views.tabs import fit

YB = coolcore.load_setup("yb171-doppler")


def test_the_first_ticks_are_what_a_doppler_line_can_fix():
    detunings = np.linspace(-50, -2, 13)
    truth = coolcore.spectrum(coolcore.with_values(YB, {"369.intensity_mw_mm2": 1.5}), detunings + 2)
    counts = np.random.default_rng(0).poisson(600 + 4e6 * truth.excited_population)
    scan = coolcore.Scan(detuning_mhz=detunings, counts=counts)
    found = coolcore.fit(YB, scan, vary=fit.first_ticks(YB, 0), temperature_mk=0)
    assert found.values == pytest.approx({"369.intensity_mw_mm2": 1.5, "offset_mhz": 2}, rel=0.1)
    assert None not in found.errors.values()


def test_dark_resonances_fix_the_repumper_too(ba):
    assert {"650.detuning_mhz", "temperature_mk"} < set(fit.first_ticks(ba, 0))


def test_an_axis_of_aom_frequencies_is_pointed_out():
    aom, detunings = (coolcore.Scan(detuning_mhz=x, counts=[1, 2, 3]) for x in ([175, 185, 199], [-50, -30, -20]))
    assert "set Scale and Offset" in axis_advice(aom, YB.beams[0]) and axis_advice(detunings, YB.beams[0]) == ""


def test_a_fit_stays_if_its_prediction_is_refused():
    setup = coolcore.load_setup("doppler")
    line = coolcore.spectrum(setup, np.linspace(-40, 0, 12))
    scan = coolcore.Scan(detuning_mhz=line.detuning_mhz, counts=(1e5 * line.excited_population).round())
    outcome = fit._fit_and_predict(setup, scan, 1e9, 1, progress=silent, vary=["offset_mhz"], temperature_mk=0)
    assert outcome.prediction is None and outcome.warnings[-1].startswith("No cooling could be predicted")
    assert outcome.fit.values["offset_mhz"] == pytest.approx(0, abs=0.05)
