"""Any result, plotted in one call."""

from collections.abc import Callable
from typing import Any

import holoviews as hv

from coolcore.base.errors import InputError
from coolcore.plots import cooling, crystal, fits, quantum, tuning
from coolcore.plots.chart import Chart, Frame

Plots = list[tuple[Chart, Frame]]

# By the name of the result's class.
_PLOTS: dict[str, Callable[[Any], Plots]] = {
    "Spectrum": lambda r: [(cooling.SPECTRUM, cooling.spectrum_frame(r))],
    "CoolingRate": lambda r: [(cooling.RATE_CHART, cooling.rate_frame(r, r.capture_range))],
    "Cooling": lambda r: [(cooling.EVOLUTION, cooling.evolution_frame(r))],
    "Recooling": lambda r: [(cooling.RECOOLING, cooling.recooling_frame(r))],
    "Analytic": lambda r: [(cooling.ANALYTIC, cooling.analytic_frame(r, r.capture_range))],
    "EffectiveRate": lambda r: [(cooling.EFFECTIVE, cooling.effective_frame(r))],
    "Modes": lambda r: [(crystal.MODES, crystal.modes_frame(r))],
    "CoolingBand": lambda r: [(crystal.BAND, crystal.band_frame(r))],
    "Multimode": lambda r: [(crystal.MODE_RATES, crystal.mode_rates_frame(r))],
    "MomentRates": lambda r: [(crystal.MOMENTS, crystal.moments_frame(r))],
    "RatesAgainstTemperature": lambda r: [(crystal.temperature_chart(""), crystal.temperature_frame(r))],
    "CrystalCooling": lambda r: [(crystal.CRYSTAL_EVOLUTION, crystal.crystal_evolution_frame(r))],
    "Distribution": lambda r: [(crystal.DISTRIBUTION, crystal.distribution_frame(r))],
    "QuantumCooling": lambda r: [
        (quantum.PARTS, quantum.parts_frame(r)),
        (quantum.FIDELITIES, quantum.fidelities_frame(r)),
    ],
    "QuantumRate": lambda r: [(quantum.THREE_MODELS, quantum.window_frame(r))],
    "FreeMotion": lambda r: [(quantum.FREE_MOTION, quantum.free_motion_frame(r))],
    "Scan": lambda r: [(fits.SCAN, fits.scan_frame(r))],
    "Fit": lambda r: [(fits.SCAN, fits.scan_frame(r, fit=r)), (fits.RESIDUALS, fits.residuals_frame(r))],
    "Prediction": lambda r: [
        (fits.PREDICTED_RATE, fits.predicted_rate_frame(r)),
        (fits.PREDICTED_RECOOLING, fits.predicted_recooling_frame(r.n, r.recool_curve_ms, r.recool_curve_band_ms)),
    ],
    "CoolingFit": lambda r: [(fits.DECAY, fits.decay_frame(r))],
    "Optimum": lambda r: [(tuning.BEFORE_AND_AFTER, tuning.optimum_frame(r))],
    "Schedule": lambda r: [(tuning.SCHEDULE, tuning.schedule_frame(r))],
}


def plot(result: Any, figure: str | None = None) -> Any:
    """Plot a result. Jupyter shows the plot, and ``holoviews.save(plot, "plot.html")`` writes it to a file.

    Parameters
    ----------
    result : Result or xarray.Dataset
        What a function of coolcore returned. The results of ``beams``, ``read_cooling_data`` and ``fit_scans`` have
        no plot.
    figure : str, optional
        For a sweep, the name of the quantity to plot, such as "capture_range". By default, its first.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
        A layout, if the result has several plots.

    Examples
    --------
    >>> import coolcore
    >>> curve = coolcore.cool(coolcore.load_setup("doppler"))
    >>> type(coolcore.plot(curve)).__name__
    'Overlay'
    """
    kind = type(result).__name__
    if kind != "Dataset" and kind not in _PLOTS:
        raise InputError(f"There is no plot for a {kind}.")
    if not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", inline=True, logo=False)  # inline, since the lab's computer may be offline
    plots = [tuning.sweep_plot(result, figure)] if kind == "Dataset" else _PLOTS[kind](result)
    first, *rest = (chart.element(frame) for chart, frame in plots)
    return hv.Layout([first, *rest]).cols(1).opts(shared_axes=False) if rest else first
