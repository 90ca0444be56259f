"""The quantum model, and free motion, beside the models that they check."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.crystal.free_motion import FreeMotion
from coolcore.cooling.quantum.evolution import QuantumCooling
from coolcore.cooling.quantum.states import fock_populations
from coolcore.cooling.quantum.window import QuantumRate
from coolcore.cooling.single_mode.evolution import Cooling
from coolcore.cooling.single_mode.rate import CoolingRate
from coolcore.plots.axes import linear_range, log_range
from coolcore.plots.chart import Axis, Chart, Frame, Layer, gapped, uprights, xy
from coolcore.plots.cooling import RATE, TIME, ZERO, N, rate_scale, shaded, signed
from coolcore.plots.guides import Guide, label_layer, with_guides
from coolcore.plots.style import LAMB_DICKE, NEUTRAL, QUANTUM

_LAMB_DICKE_EPSILON = 0.1
"""The Lamb-Dicke model holds below this ε = η√(2n + 1), and the semiclassical one above it."""
_VALUE = ("value",)
_NOW = Layer("now", color=NEUTRAL, dash="dotted", size=1.5)

THREE_MODELS = Chart(
    "three_models",
    "Three models",
    "W = −(dn/dt)/n, heating included in the Lamb-Dicke and quantum ones. With ε = η√(2n+1), the Lamb-Dicke model "
    "holds below ε = 0.1, which is shaded, and the semiclassical one above.",
    N,
    RATE,
    (
        Layer("small", "boxes", LAMB_DICKE, alpha=0.1),
        ZERO,
        Layer("epsilon", color=NEUTRAL, dash="dotted", size=1),
        label_layer("epsilon", NEUTRAL),
        Layer("lamb_dicke", color=LAMB_DICKE, label="Lamb-Dicke + heating", dash="dashed", hover="mouse", extra=_VALUE),
        Layer("curve", label="semiclassical", hover="mouse", extra=_VALUE),
        Layer("along", color=QUANTUM, size=2.5, hover="mouse", extra=_VALUE),
        Layer("quantum", "points", QUANTUM, "quantum", size=9, hover="mouse", extra=_VALUE),
    ),
)
PHONONS = Chart(
    "phonons",
    "Phonon distribution",
    "The population of each Fock state at the time that the slider picks.",
    Axis("Fock state"),
    Axis("Probability"),
    (
        Layer("start", color=NEUTRAL, label="start", size=1.5),
        Layer("bars", "boxes", QUANTUM, alpha=0.45),
        Layer("curve", "points", QUANTUM, "now", size=4, hover="mouse"),
    ),
)
PARTS = Chart(
    "parts",
    "Parts of n̄",
    "The mean, split into a coherent and a thermal part. The coherent part ends where it would turn imaginary.",
    TIME,
    N,
    (
        _NOW,
        Layer("thermal", color=QUANTUM, label="thermal", dash="dotted", hover="mouse"),
        Layer("coherent", color=QUANTUM, label="coherent", dash="dashed", hover="mouse"),
        Layer("curve", color=QUANTUM, label="mean", hover="mouse"),
    ),
)
FIDELITIES = Chart(
    "fidelities",
    "Nearest simple state",
    "One minus the fidelity to a thermal, a phase-averaged coherent (PAC) and a mixed (TPAC) state. Lower is closer.",
    TIME,
    Axis("Infidelity", log=True),
    (
        _NOW,
        Layer("thermal", color=QUANTUM, label="thermal", dash="dotted", hover="mouse"),
        Layer("pac", color=QUANTUM, label="PAC", dash="dashed", hover="mouse"),
        Layer("tpac", color=QUANTUM, label="TPAC", hover="mouse"),
    ),
)
FREE_MOTION = Chart(
    "free_motion",
    "Free motion",
    "The ions moving under trap, Coulomb and laser forces, against the n(t) of the averaged rate.",
    TIME,
    N,
    (
        Layer("free", color=NEUTRAL, label="free", size=3, hover="mouse", extra=("text",)),
        Layer("curve", label="averaged", dash="dashed", hover="mouse"),
    ),
)


def three_models_frame(
    rate: CoolingRate, eta: float, window: QuantumRate | None = None, evolution: QuantumCooling | None = None
) -> Frame:
    n, scale = rate.n, rate_scale(rate.n, rate.rate_per_ms)
    lamb_dicke, n_range = rate.lamb_dicke_rate_per_ms - rate.heating_per_ms / n, (float(n[0]), float(n[-1]))
    span = scale.range(rate.rate_per_ms, rate.lamb_dicke_rate_per_ms)
    marks = {size: ((size / eta) ** 2 - 1) / 2 for size in (_LAMB_DICKE_EPSILON, 1.0) if size > eta > 0}
    layers = {
        "zero": xy(n_range, 0),
        "curve": signed(scale, n, rate.rate_per_ms),
        "lamb_dicke": signed(scale, n, lamb_dicke),
    }
    if _LAMB_DICKE_EPSILON in marks:
        layers["small"] = shaded([n_range[0]], [max(marks[_LAMB_DICKE_EPSILON], n_range[0])], span)
    table = {"n": n, "semiclassical_rate_per_ms": rate.rate_per_ms, "lamb_dicke_rate_per_ms": lamb_dicke}
    table["epsilon"] = eta * np.sqrt(2 * n + 1)
    if window:
        layers["quantum"] = signed(scale, window.n, window.rate_per_ms)
        table |= {"window_n": window.n, "window_quantum_rate_per_ms": window.rate_per_ms}
    if evolution:  # at t = 0 the ion has yet to respond to the motion
        later = (evolution.time_ms > 0) & (evolution.n > 0)
        layers["along"] = signed(scale, evolution.n[later], evolution.rate_per_ms[later])
        table |= {"evolution_n": evolution.n[later], "evolution_quantum_rate_per_ms": evolution.rate_per_ms[later]}
    guides = [Guide("epsilon", at, f"ε = {size:g}") for size, at in marks.items()]
    return with_guides(Frame(layers, n_range, span, table, scale.ticks(span)), guides, log_x=True)


def window_frame(result: QuantumRate) -> Frame:
    n, scale = result.n, rate_scale(result.n, result.rate_per_ms)
    span = scale.range(result.rate_per_ms, result.semiclassical_rate_per_ms)
    layers = {
        "curve": signed(scale, n, result.semiclassical_rate_per_ms),
        "lamb_dicke": signed(scale, n, result.lamb_dicke_rate_per_ms),
        "quantum": signed(scale, n, result.rate_per_ms),
    }
    return Frame(
        layers, log_range(n), span, {name: getattr(result, name) for name in result.columns}, scale.ticks(span)
    )


def phonons_frame(result: QuantumCooling, index: int = -1) -> Frame:
    top = int(np.flatnonzero(result.probability.max(axis=0) > 1e-4 * result.probability[0].max())[-1]) + 2
    start, now = result.probability[0, :top], result.probability[index, :top]
    fock = np.arange(len(now), dtype=float)
    bars = {"left": fock - 0.45, "right": fock + 0.45, "bottom": 0 * now, "top": now}
    table = {"fock_n": fock, f"probability_at_{result.time_ms[index]:.6g}_ms": now, "probability_at_start": start}
    layers = {"start": xy(fock, start), "bars": bars, "curve": xy(fock, now)}
    return Frame(layers, (-0.6, max(top, 5.0)), linear_range(start, now), table)


def start_frame(n: float, thermal: bool) -> Frame:
    """The distribution from which an evolution would start."""
    fock = np.arange(int(7 * n if thermal else n + 4 * n**0.5) + 3.0)
    start = fock_populations(fock, n, thermal=thermal)
    return Frame({"start": xy(fock, start)}, (-0.6, max(len(fock), 5.0)), linear_range(start))


def averaged_frame(averaged: Cooling) -> Frame:
    """The n(t) of the averaged rate, which free motion is compared with."""
    curve = xy(averaged.time_ms, np.maximum(averaged.n, 1e-12))
    return Frame({"curve": curve}, (0.0, float(averaged.time_ms.max()) or 1.0), log_range(averaged.n, decades=4))


def _in_time(result: QuantumCooling, curves: dict[str, Floats], names: tuple[str, ...], index: int | None) -> Frame:
    span, time = log_range(*curves.values(), decades=6), result.time_ms
    layers = {name: xy(time, np.where(values > 0, values, np.nan)) for name, values in curves.items()}
    if index is not None:
        layers["now"] = uprights(time[index], *span)
    return Frame(
        layers, (0.0, float(time.max()) or 1.0), span, {name: getattr(result, name) for name in ("time_ms", *names)}
    )


def parts_frame(result: QuantumCooling, index: int | None = None) -> Frame:
    curves = {
        "curve": result.n,
        "coherent": np.array(result.coherent_n, float),
        "thermal": np.array(result.thermal_n, float),
    }
    return _in_time(result, curves, ("n", "coherent_n", "thermal_n", "rate_per_ms"), index)


def fidelities_frame(result: QuantumCooling, index: int | None = None) -> Frame:
    curves = {name: 1 - getattr(result, f"fidelity_{name}") for name in ("thermal", "pac", "tpac")}
    return _in_time(result, curves, tuple(f"fidelity_{name}" for name in curves), index)


def free_motion_frame(result: FreeMotion, averaged: Cooling | None = None) -> Frame:
    time, span = result.time_ms, log_range(result.n, decades=4)
    seen = np.flatnonzero(result.n.max(axis=0) > span[0])
    names = np.repeat([result.mode[index] for index in seen], len(time) + 1).tolist()
    layers = {"free": xy(gapped(time for _ in seen), gapped(np.maximum(result.n.T[seen], 1e-12)), text=names)}
    table = {"time_ms": time} | {f"{name}_n": n for name, n in zip(result.mode, result.n.T, strict=True)}
    if averaged:
        layers["curve"], table["averaged_n"] = xy(averaged.time_ms, np.maximum(averaged.n, 1e-12)), averaged.n
    return Frame(layers, (0.0, float(time.max()) or 1.0), span, table)
