"""One function for each of the paper's figures, from its curves to a matplotlib figure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coolcore.plots.style import CLOSED_FORM, HEATING, LAMB_DICKE, NEUTRAL, QUANTUM, SEMICLASSICAL

_INK, _PALE = "#222222", "#7FB8D8"
_RATE, _CHANGE, _N = "cooling rate W (1/ms)", "R = dn/dt (quanta/ms)", "mean phonon number n"

STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#EAEAEA",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
}
Curves = dict[str, Any]


def _figure(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    return figure


def _zero(axes: Axes) -> None:
    axes.axhline(0, color=NEUTRAL, linewidth=0.8)


def rates_against_n(c: Curves) -> Figure:
    figure = _figure("Fig. 2: three models of EIT cooling", 7.5, 6)
    rate, size = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    rate.plot(c["n"], c["exponential_rate_per_ms"], ":", color=LAMB_DICKE, linewidth=1, label="Lamb-Dicke, no heating")
    rate.plot(c["n"], c["lamb_dicke_rate_per_ms"], "-.", color=LAMB_DICKE, label="Lamb-Dicke, W − A/n")
    rate.plot(c["evolution_n"], c["evolution_rate_per_ms"], color=QUANTUM, linewidth=2.6, label="quantum, from n = 100")
    rate.plot(c["n"], c["semiclassical_rate_per_ms"], "--", color=SEMICLASSICAL, label="semiclassical")
    rate.plot(c["window_n"], c["window_rate_per_ms"], "o", color=QUANTUM, mec=_INK, label="quantum, Fock window")
    rate.set(xscale="log", xlim=(c["n"][0], c["n"][-1]), ylim=(0, 31), ylabel=_RATE)
    rate.legend(loc="lower left", bbox_to_anchor=(0.13, 0.03))
    size.loglog(c["n"], c["epsilon"], color=_INK)
    size.set(xlabel=_N, ylabel=r"$\epsilon = \eta\sqrt{2n+1}$")
    for axes in (rate, size):
        axes.axvspan(c["n"][0], np.interp(0.1, c["epsilon"], c["n"]), color=LAMB_DICKE, alpha=0.07, linewidth=0)
    figure.align_ylabels()
    size.text(0.02, 0.8, r"$\epsilon < 0.1$", transform=size.transAxes, color=LAMB_DICKE)
    return figure


def experiment(c: Curves) -> Figure:
    figure = _figure("Fig. 4: the axial COM mode of a Ba-Yb crystal (theory only)", 10, 7)
    (recool, line), (rate, path) = figure.subplots(2, 2)
    recool.loglog(c["n0"], c["recool_time_ms"], color=SEMICLASSICAL)
    recool.set(title="a) Time to cool to n = 1", xlabel="starting phonon number n₀", ylabel="recooling time (ms)")
    line.plot(c["detuning_mhz"], c["excited_population_at_rest"], color=NEUTRAL, linewidth=1.2, label="at rest")
    line.plot(c["detuning_mhz"], c["excited_population_at_0.5_mk"], color=SEMICLASSICAL, label="0.5 mK")
    line.axvline(c["working_detuning_mhz"][0], color=_INK, linestyle=":", linewidth=1, label="cooling laser")
    line.set(title="b) Fluorescence", xlabel="493 nm detuning (MHz)", ylabel="excited population", ylim=(0, None))
    line.legend()
    _zero(rate)
    rate.semilogx(c["n"], c["rate_per_ms"], color=SEMICLASSICAL)
    rate.axvline(c["capture_range"][0], color=HEATING, label=f"capture range, {c['capture_range'][0]:.0f}")
    rate.set(title="c) Semiclassical rate", xlabel=_N, ylabel=_RATE)
    rate.legend(loc="center left")
    path.semilogy(c["time_ms"], c["n_from_3000"], color=SEMICLASSICAL)
    path.set(title="d) Cooling from n = 3000", xlabel="time (ms)", ylabel=_N)
    return figure


def twelve_modes(c: Curves) -> Figure:
    figure = _figure("Fig. 5: the twelve modes of a Yb-Ba-Ba-Yb crystal", 11, 7.5)
    grid, x = figure.subplots(2, 3, sharex=True, sharey=True), c["temperature_over_doppler"]
    colours = (_INK, SEMICLASSICAL, _PALE, NEUTRAL)
    for column, (axis, (together, alone)) in enumerate(zip("xyz", grid.T, strict=True)):
        for number, colour in enumerate(colours, start=1):
            mode = f"{axis}{number}"
            for axes in (together, alone):
                axes.axhline(c[f"{mode}_lamb_dicke_rate_per_ms"][0], color=LAMB_DICKE, linestyle="--", linewidth=0.9)
            together.loglog(x, c[f"{mode}_thermal_rate_per_ms"], "D-", color=colour, markersize=3.5, linewidth=1.4)
            together.loglog(x, c[f"{mode}_pac_rate_per_ms"], "o", color=colour, markersize=8, fillstyle="none")
            alone.loglog(x, c[f"{mode}_single_rate_per_ms"], color=colour, label=mode)
        together.set_title(f"{'abc'[column]}) Along {axis}, all modes hot")
        alone.set(title=f"{'def'[column]}) Along {axis}, one mode hot", xlabel=r"$T / T_\mathrm{D}$")
        alone.legend(loc="lower left", ncols=2)
    for axes in grid[:, 0]:
        axes.set_ylabel(_RATE)
    keys = [
        Line2D([], [], color=_INK, marker="D", markersize=3.5, label="thermal"),
        Line2D([], [], color=_INK, marker="o", markersize=8, fillstyle="none", linestyle="", label="coherent (PAC)"),
        Line2D([], [], color=LAMB_DICKE, linestyle="--", linewidth=0.9, label="Lamb-Dicke"),
    ]
    grid[0, 0].legend(handles=keys, loc="lower left")
    figure.supxlabel(r"Temperatures follow the paper here: $\bar n = k_B T / 2\hbar\omega$.", fontsize=9)
    return figure


def dynamic_steady_state(c: Curves) -> Figure:
    figure = _figure("Fig. 6: the excited state eliminated, and the closed forms", 10.5, 8)
    (methods, split), limits = figure.subplots(2, 2)
    n, marks = c["near_n"], np.r_[0:400:50, 400:750:25, 750:1000:12]

    def change(name: str) -> Any:
        return c[f"{name}_dn_per_ms"]

    methods.plot(n, change("near_q_max_15"), color=_INK, linewidth=1.2, label=r"eliminated, $q_\mathrm{max}$ = 15")
    methods.plot(n[marks], change("near_effective")[marks], "o", color=_INK, mfc="none", label="eliminated, converged")
    methods.plot(n[marks], change("near_exact")[marks], "x", color=SEMICLASSICAL, label="all three levels")
    methods.set_title("a) Three methods, Δ = 2Γ")
    split.plot(n, change("near_dissipative"), "-.", color=HEATING, label="dissipative")
    split.plot(n, change("near_coherent"), "--", color=_PALE, label="coherent")
    split.plot(n, change("near_effective"), color=_INK, linewidth=1.2, label="their sum")
    split.plot(n, change("near_rational"), ":", color=CLOSED_FORM, label="rational form of the sum")
    split.set_title("b) The two forces, Δ = 2Γ")
    for axes, name, title in zip(limits, ("near", "far"), ("c) Limits, Δ = 2Γ", "d) Limits, Δ = 20Γ"), strict=True):
        effective = change(f"{name}_effective")
        axes.plot(c[f"{name}_n"], effective, color=_INK, linewidth=1.2, label="eliminated, converged")
        axes.plot(c[f"{name}_n"], change(f"{name}_low"), "--", color=CLOSED_FORM, label="low-energy form")
        axes.plot(c[f"{name}_n"], change(f"{name}_high"), "-.", color=CLOSED_FORM, label="high-energy form")
        axes.set(title=title, ylim=(1.45 * effective.min(), -0.8 * effective.min()))
    for axes in (methods, split, *limits):
        _zero(axes)
        axes.set(xscale="log", xlabel=_N, ylabel=_CHANGE)
        axes.legend(loc="upper left")
    return figure


def distribution(c: Curves) -> Figure:
    figure = _figure("Fig. 7: the phonon distribution while it cools", 10, 4.2)
    (parts, fit), time = figure.subplots(1, 2), c["time_ms"]
    parts.plot(time, c["n"], color=QUANTUM, linewidth=3, label="mean")
    parts.plot(time, np.array(c["coherent_n"], float), "--", color=_INK, linewidth=1.3, label="coherent part")
    parts.plot(time[1:], np.array(c["thermal_n"][1:], float), "-.", color=HEATING, linewidth=1.3, label="thermal part")
    parts.set(title="a) Parts of the mean", ylabel="phonon number", ylim=(0.005, 150))
    styles = (("tpac", "TPAC", "-", QUANTUM), ("pac", "PAC", "--", _INK), ("thermal", "thermal", "-.", HEATING))
    for name, label, line, colour in styles:
        fit.plot(time[1:], np.maximum(1 - c[f"fidelity_{name}"][1:], 1e-12), line, color=colour, label=label)
    fit.set(title="b) Distance from three states", ylabel="infidelity 1 − F", ylim=(1e-6, 2))
    for axes in (parts, fit):
        axes.set(yscale="log", xlabel="time (ms)")
        axes.legend(loc="upper right")
    return figure


DRAWINGS: dict[int, Callable[[Curves], Figure]] = {
    2: rates_against_n,
    4: experiment,
    5: twelve_modes,
    6: dynamic_steady_state,
    7: distribution,
}
