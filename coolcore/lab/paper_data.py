"""The computed content of the paper's figures, as columns, with the numbers that its text states."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants

from coolcore.base.progress import Progress, Step, part_of
from coolcore.cooling.closed_forms.analytic import analytic
from coolcore.cooling.closed_forms.effective import effective_rate
from coolcore.cooling.crystal.modes import modes
from coolcore.cooling.crystal.multimode import MotionalState, multimode
from coolcore.cooling.quantum.evolution import quantum
from coolcore.cooling.quantum.window import quantum_rate
from coolcore.cooling.single_mode.evolution import cool, recooling_times
from coolcore.cooling.single_mode.rate import capture_range, cooling_rate
from coolcore.cooling.spectra.spectrum import spectrum
from coolcore.setups.files import load_setup


@dataclass(frozen=True)
class FigureData:
    """The curves of one of the paper's figures, and the numbers that its text states."""

    notes: tuple[str, ...]
    columns: dict[str, Any]
    """The curves, by name. Their lengths differ, and each follows the column that it is plotted against."""
    stated: tuple[tuple[str, str, float | None], ...]
    """A quantity, what the paper says of it, and its value here."""


def _rates_against_n(progress: Progress) -> FigureData:
    """Fig. 2: W(n) in the Lamb-Dicke, semiclassical and quantum models."""
    setup = load_setup("lambda-stretch")
    curve = cooling_rate(setup, np.geomspace(0.02, 2000, 200))
    evolution = quantum(setup, 100, np.linspace(0.005, 0.5, 100), progress=part_of(progress, 0, 2))
    window = quantum_rate(setup, [0.1, 0.3, 1, 3, 10, 30, 100, 200, 400, 1000], progress=part_of(progress, 1, 2))
    eta, high = np.asarray(modes(setup).effective_eta)[0], window.n >= 10
    cold = window.epsilon < 0.1
    columns = {
        "n": curve.n,
        "semiclassical_rate_per_ms": curve.rate_per_ms,
        "lamb_dicke_rate_per_ms": curve.lamb_dicke_rate_per_ms - curve.heating_per_ms / curve.n,
        "exponential_rate_per_ms": np.full(len(curve.n), curve.lamb_dicke_rate_per_ms),
        "epsilon": eta * np.sqrt(2 * curve.n + 1),
        "evolution_n": evolution.n,
        "evolution_rate_per_ms": evolution.rate_per_ms,
        "window_n": window.n,
        "window_rate_per_ms": window.rate_per_ms,
    }
    misses = (
        100 * np.abs(window.rate_per_ms / other - 1)
        for other in (window.semiclassical_rate_per_ms, window.lamb_dicke_rate_per_ms)
    )
    stated = (
        ("W_FQ against W_SC for n = 10 to 1000, largest difference in %", "they agree", next(misses)[high].max()),
        ("W_FQ against W_LD for n = 0.1 to 1, largest difference in %", "they agree", next(misses)[cold].max()),
    )
    return FigureData(("Setup: lambda-stretch. The evolution starts from n = 100.",), columns, stated)


def _experiment(progress: Progress) -> FigureData:
    """Fig. 4: the spectrum and the recooling of a Ba-Yb crystal."""
    setup = load_setup("ba-experiment")
    progress(Step(0.0, "Recooling"))
    recool, path = recooling_times(setup, np.geomspace(2, 3000, 300)), cool(setup, 3000)
    rates, detunings = cooling_rate(setup, np.geomspace(0.1, 1e4, 200)), np.linspace(5, 45, 801)
    cold, warm = (spectrum(setup, detunings, temperature_mk=t) for t in (0.0, 0.5))
    columns = {
        "n0": recool.n0,
        "recool_time_ms": recool.recool_time_ms,
        "detuning_mhz": detunings,
        "excited_population_at_rest": cold.excited_population,
        "excited_population_at_0.5_mk": warm.excited_population,
        "n": rates.n,
        "rate_per_ms": rates.rate_per_ms,
        "time_ms": path.time_ms,
        "n_from_3000": path.n,
        "capture_range": [capture_range(setup)],
        "working_detuning_mhz": [setup.beams[0].detuning_mhz],
    }
    crystal, third = modes(setup), sorted(cold.dark_resonances.values())[2]
    com, stretch, near = crystal.mode.index("z1"), crystal.mode.index("z2"), np.abs(detunings - third) < 1
    stated = (
        ("Axial COM mode in MHz", "1.05", crystal.frequency_mhz[com]),
        ("Axial stretch mode in MHz", "1.84", crystal.frequency_mhz[stretch]),
        ("Two-photon η of the COM mode", "0.059", np.asarray(crystal.effective_eta)[com]),
        ("Capture range", "about 3000", capture_range(setup)),
        ("Bottom of the third dip in MHz", "laser at 25.35", detunings[near][cold.excited_population[near].argmin()]),
    )
    return FigureData(("Setup: ba-experiment. The paper's measured points are not included.",), columns, stated)


def _twelve_modes(progress: Progress) -> FigureData:
    """Fig. 5: the rates of a Yb-Ba-Ba-Yb crystal against temperature."""
    setup, ratios = load_setup("ybby"), np.geomspace(0.01, 100, 9)
    linewidth = 1e6 * math.tau * sum(map(setup.atom.decay_of, setup.atom.scheme.transitions))
    doppler_mk, crystal = 1e3 * constants.hbar * linewidth / (2 * constants.k), modes(setup)
    rate, steady = (
        np.asarray(crystal.lamb_dicke_rate_per_ms),
        dict(zip(crystal.mode, crystal.steady_state_n or (), strict=True)),
    )
    columns: dict[str, Any] = {"temperature_over_doppler": ratios}
    states: tuple[MotionalState, ...] = ("thermal", "pac", "single")
    for row, state in enumerate(states):
        runs = [
            # The paper has n̄ = k_B T / 2ħω, which is half of what a temperature means everywhere else here.
            multimode(setup, ratio * doppler_mk / 2, state=state, progress=part_of(part_of(progress, row, 3), i, 9))
            for i, ratio in enumerate(ratios)
        ]
        for index, mode in enumerate(crystal.mode):
            columns[f"{mode}_{state}_rate_per_ms"] = [run.rate_per_ms[index] for run in runs]
            if state != "single":
                columns[f"{mode}_{state}_error_per_ms"] = [run.rate_error_per_ms[index] for run in runs]
    columns |= {f"{mode}_lamb_dicke_rate_per_ms": [value] for mode, value in zip(crystal.mode, rate, strict=True)}
    stated = (
        ("Modes with 1/W under 100 µs", "8", float((rate > 10).sum())),
        ("Their span in MHz", "1", float(np.ptp(crystal.frequency_mhz[rate > 10]))),
        ("Steady-state n of z1", "0.38", steady.pop("z1")),
        ("Largest steady-state n of the rest", "0.15", max(n or 0.0 for n in steady.values())),
    )
    notes = (f"Setup: ybby. T_D = {doppler_mk:.4g} mK. As in the paper, and here alone, n = k_B T / (2 hbar omega).",)
    return FigureData(notes, columns, stated)


def _dynamic_steady_state(progress: Progress) -> FigureData:
    """Fig. 6: R(n) with the excited state eliminated, and the closed forms."""
    columns: dict[str, Any] = {}
    stated: list[tuple[str, str, float | None]] = []
    for index, (name, label, q_max, top) in enumerate((("near", "2Γ", 15, 4.5e3), ("far", "20Γ", 24, 6e4))):
        progress(Step(index / 2, f"Δ = {label}"))
        setup, n = load_setup(f"lambda-{name}"), np.geomspace(0.01, top, 1000)
        forms, converged, cut = analytic(setup, n), effective_rate(setup, n), effective_rate(setup, n, q_max=q_max)
        series = {
            "exact": forms.exact_dn_per_ms,
            "effective": converged.dn_per_ms,
            f"q_max_{q_max}": cut.dn_per_ms,
            "coherent": converged.coherent_dn_per_ms,
            "dissipative": converged.dissipative_dn_per_ms,
            "rational": forms.rational_dn_per_ms,
            "low": forms.low_dn_per_ms,
            "high": forms.high_dn_per_ms,
        }
        columns |= {f"{name}_n": n} | {f"{name}_{key}_dn_per_ms": values for key, values in series.items()}
        capture = forms.capture_range or math.nan
        inside, peak = np.flatnonzero(n < capture), -forms.exact_dn_per_ms.min()
        miss, some = np.abs(converged.dn_per_ms - forms.exact_dn_per_ms)[inside].max(), inside[::-10]
        errors = (effective_rate(setup, n[some], q_max=q).dn_per_ms - converged.dn_per_ms[some] for q in range(1, 100))
        least = next(q for q, error in enumerate(errors, start=1) if np.abs(error).max() < 0.01 * peak)
        estimate = forms.optimal_capture_range_estimate or math.nan
        stated += [
            (f"Δ = {label}: estimated over true capture range", "about 2", estimate / capture),
            (f"Δ = {label}: least q_max for 1 % of the peak R, up to the capture range", str(q_max), float(least)),
            (f"Δ = {label}: R_eff against R, in % of the peak R", "they agree", 100 * miss / peak),
        ]
    return FigureData(("Setups: lambda-near and lambda-far.",), columns, tuple(stated))


def _distribution(progress: Progress) -> FigureData:
    """Fig. 7: the coherent and thermal parts of the phonon distribution while it cools."""
    found = quantum(load_setup("lambda-stretch"), 100, np.linspace(0, 0.5, 251), progress=progress)
    columns = {name: getattr(found, name) for name in found.columns}
    imaginary = np.array([part is None for part in found.coherent_n])
    best = found.fidelity_tpac >= np.maximum(found.fidelity_pac, found.fidelity_thermal)
    stated = (
        ("Coherent part turns imaginary, in ms", "about 0.35", found.time_ms[imaginary.argmax()]),
        ("Largest thermal part", "up to 1", max(part or 0.0 for part in found.thermal_n)),
        ("Share of the times with 2 ≤ n < 100 at which TPAC fits best", "all", best[1:][found.n[1:] >= 2].mean()),
    )
    return FigureData(("Setup: lambda-stretch, from a phase-averaged coherent state at n = 100.",), columns, stated)


FIGURES: dict[int, Callable[[Progress], FigureData]] = {
    2: _rates_against_n,
    4: _experiment,
    5: _twelve_modes,
    6: _dynamic_steady_state,
    7: _distribution,
}
