"""Figs. 2 and 5 take minutes to compute whole, so a few points of each stored curve are recomputed."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import constants

import coolcore

FIGURES = Path(__file__).parents[2] / "assets" / "figures"
FIG2, FIG5 = (pd.read_csv(FIGURES / f"fig{number}.csv", comment="#") for number in (2, 5))


def test_fig2_semiclassical_and_lamb_dicke_curves():
    stored = FIG2.iloc[[0, 60, 120, 199]]
    found = coolcore.cooling_rate(coolcore.load_setup("lambda-stretch"), stored.n.to_numpy())
    with_heating = found.lamb_dicke_rate_per_ms - found.heating_per_ms / found.n
    assert found.rate_per_ms == pytest.approx(stored.semiclassical_rate_per_ms.to_numpy(), rel=1e-4)
    assert with_heating == pytest.approx(stored.lamb_dicke_rate_per_ms.to_numpy(), rel=1e-4)
    assert found.lamb_dicke_rate_per_ms == pytest.approx(stored.exponential_rate_per_ms.iloc[0], rel=1e-4)


def test_fig2_quantum_curves():
    setup, stored = coolcore.load_setup("lambda-stretch"), FIG2.iloc[[0, 2, 4]]
    window = coolcore.quantum_rate(setup, stored.window_n.to_numpy())
    assert window.rate_per_ms == pytest.approx(stored.window_rate_per_ms.to_numpy(), rel=1e-3)
    evolution = coolcore.quantum(setup, 100, [0.005, 0.01])
    assert evolution.n == pytest.approx(FIG2.evolution_n[:2].to_numpy(), rel=1e-4)
    assert evolution.rate_per_ms == pytest.approx(FIG2.evolution_rate_per_ms[:2].to_numpy(), rel=1e-3)


@pytest.mark.parametrize(("state", "row"), [("thermal", 3), ("pac", 4), ("single", 4), ("single", 8)])
def test_fig5_at_one_temperature(ybby, state, row):
    stored = FIG5.iloc[row]
    linewidth = 1e6 * math.tau * sum(map(ybby.atom.decay_of, ybby.atom.scheme.transitions))
    doppler_mk = 1e3 * constants.hbar * linewidth / (2 * constants.k)
    # The paper has n = k_B T / 2ħω. The seed is not the figure's, so the samples are independent of the stored ones.
    found = coolcore.multimode(ybby, stored.temperature_over_doppler * doppler_mk / 2, state=state, seed=1)
    rates, errors = (
        np.array([stored.get(f"{mode}_{state}_{column}_per_ms", 0.0) for mode in found.mode])
        for column in ("rate", "error")
    )
    assert (
        np.abs(found.rate_per_ms - rates) < 1e-3 * np.abs(rates) + 4 * np.hypot(found.rate_error_per_ms, errors)
    ).all()


def test_fig5_lamb_dicke_rates(ybby):
    modes = coolcore.modes(ybby)
    stored = [FIG5[f"{mode}_lamb_dicke_rate_per_ms"][0] for mode in modes.mode]
    assert modes.lamb_dicke_rate_per_ms == pytest.approx(stored, rel=1e-4)
