"""From a measured scan to the sliders: import, fit, and apply."""

import contextlib
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from coolcore.base.errors import InputError
from coolcore.base.progress import Progress, Step, part_of
from coolcore.base.time_limit import timed
from coolcore.cooling.ion.resonances import nearest_lambda
from coolcore.cooling.spectra.line_shape import excited_population
from coolcore.lab.fitting.decay_fit import fit_cooling
from coolcore.lab.fitting.parameters import OFFSET, TEMPERATURE, default_paths, has_motion
from coolcore.lab.fitting.prediction import Prediction, predict
from coolcore.lab.fitting.scan_fit import Fit, fit
from coolcore.lab.scans import (
    CoolingData,
    RecoolData,
    Scan,
    cooling_data_from_table,
    example_bytes,
    recool_data_from_table,
    scan_from_table,
)
from coolcore.lab.series.refitting import FitChoices
from coolcore.plots import fits as plots
from coolcore.plots.chart import Frame
from coolcore.setups.paths import get_number
from coolcore.setups.schema import MAX_MHZ, Setup
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import MAX_TEMPERATURE_MK, Inputs
from coolcore_dashboard.state.sliders import sliders_for
from coolcore_dashboard.views.summaries import axis_advice, decay_summary, fit_summary
from coolcore_dashboard.views.tabs.base import Section, Tab, section_of
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.importer import Importer
from coolcore_dashboard.views.widgets.inputs import Choice, TickBoxes
from coolcore_dashboard.views.widgets.layout import grid, stack
from coolcore_dashboard.views.widgets.markup import Markup, heading, notice, notices
from coolcore_dashboard.views.widgets.runner import Runner

_EXAMPLE = "simulated example (ba-experiment, not measured)"
_EXTRAS = {TEMPERATURE: "Temperature", OFFSET: "Frequency offset"}
_TIMES = ("ns", "us", "ms", "s")


@dataclass(frozen=True)
class _Outcome:
    fit: Fit
    prediction: Prediction | None = None
    target: float = 1.0
    """The n to which the predicted recooling times are counted."""
    refusal: str = ""
    """Why there is no prediction."""

    @property
    def warnings(self) -> tuple[str, ...]:
        of_prediction = self.prediction.warnings if self.prediction else [self.refusal] * bool(self.refusal)
        return (*self.fit.warnings, *of_prediction)


@timed
def _fit_and_predict(
    setup: Setup, scan: Scan, n0: float, target: float, progress: Progress, **options: Any
) -> _Outcome:
    fitted = fit(setup, scan, progress=part_of(progress, 0, 2), **options)
    progress(Step(0.5, "Fitted", _Outcome(fitted)))
    try:
        return _Outcome(fitted, predict(fitted, n0, target=target, progress=part_of(progress, 1, 2)), target)
    except InputError as error:
        advice = " Its errors may be too wide: vary fewer values." * (None in fitted.errors.values())
        return _Outcome(fitted, refusal=f"No cooling could be predicted from this fit. {error}{advice}")


def first_ticks(setup: Setup, beam: int) -> list[str]:
    """What varies at first. Without a dark resonance, a scan fixes little more than its line's width and centre."""
    with contextlib.suppress(InputError):  # the setup cannot be solved yet
        if nearest_lambda(setup) is None:
            return [f"{setup.beams[beam].name}.{setup.beams[beam].strength_key}", OFFSET]
    return default_paths(setup, beam) + [TEMPERATURE] * has_motion(setup)


class FitTab(Tab):
    scale = param.Number(
        1.0,
        bounds=(-1e3, 1e3),
        softbounds=(-4, 4),
        step=1,
        label="Scale",
        doc="Detuning = scale × x + offset. A double-pass AOM has a scale of ±2.",
    )
    offset_mhz = param.Number(
        0.0,
        bounds=(-1e10, 1e10),
        softbounds=(-500, 500),
        step=0.5,
        label="Offset",
        doc="Detuning = scale × x + offset.",
    )
    temperature_mk = param.Number(
        0.3,
        bounds=(0, MAX_TEMPERATURE_MK),
        softbounds=(0, 3),
        step=0.01,
        label="Temperature",
        doc="Of the crystal during the scan. If it is ticked below, this is where the fit starts.",
    )

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._scan: Scan | None = None
        self._measured: RecoolData | None = None
        self._shape: object = None
        self._data, self._residuals = Card(plots.SCAN), Card(plots.RESIDUALS)
        self._rate, self._recooling, self._decay = (
            Card(plots.PREDICTED_RATE),
            Card(plots.PREDICTED_RECOOLING),
            Card(plots.DECAY),
        )
        self._summary, self._decay_summary = Markup(name="fit summary"), Markup(name="decay summary")
        axis = (self.dial("scale"), self.dial("offset_mhz", "MHz"))
        self._importer = Importer(
            visit,
            "Drop a fluorescence scan here, or click",
            "scan",
            ("Hz", "kHz", "MHz", "GHz", "THz", "nm"),
            self._to_scan,
            self._take_scan,
            axis,
        )
        self.param.watch(lambda *_: self._importer.convert(), ["scale", "offset_mhz"])
        self._beam = Choice(label="Scanned beam", description="The beam whose detuning the scan steps.").on_change(
            self.state.scan_beam
        )
        self._vary = TickBoxes(
            label="What varies", description="The count scale and the background are always fitted."
        ).on_change(lambda _: visit.refresh())
        self._apply = Action("Apply to sliders", self._apply_fit, "Undo, at the top, takes it back.", disabled=True)
        self._runner = Runner(
            visit,
            "Fit",
            "Fit the ticked values to the scan.",
            self._task,
            self._draw_fit,
            cards=[self._residuals, self._rate],
            key=self._key,
            beside=[self._apply],
        )
        self.runners = [self._runner]
        example = Action(
            "Load the simulated example",
            self._load_example,
            "A simulated scan of the ba-experiment preset, with shot noise.",
            align="start",
        )
        times = Importer(
            visit,
            "Drop measured recooling times against n₀",
            "recool",
            _TIMES,
            recool_data_from_table,
            self._take_times,
        )
        decay = Importer(
            visit, "Drop measured n̄ against time", "cooling", _TIMES, cooling_data_from_table, self._take_decay
        )
        self.importers = [self._importer, times, decay]
        self.view = stack(
            grid(
                stack(self._importer, example, self._beam, self.dial("temperature_mk", "mK"), self._vary, self._runner),
                stack(
                    grid(self._data, self._residuals, columns="3fr 2fr", below=900),
                    self._summary,
                    self._importer.preview,
                    grid(self._rate, self._recooling, columns="1fr 1fr", below=900),
                ),
                columns="350px minmax(0, 1fr)",
            ),
            grid(
                stack(
                    Markup(
                        heading(
                            "Measured cooling",
                            "Times to the target n are drawn over the prediction. n̄(t) gets an exponential fit.",
                        )
                    ),
                    times,
                    decay,
                    self._decay_summary,
                ),
                stack(self._decay, times.preview, decay.preview),
                columns="350px minmax(0, 1fr)",
            ),
        )

    def _load_example(self) -> None:
        self.param.update(scale=1.0, offset_mhz=0.0)
        self._importer.read(_EXAMPLE, example_bytes())

    def _to_scan(self, found: Any, **choices: Any) -> Scan:
        return scan_from_table(found, scale=self.scale, offset_mhz=self.offset_mhz, **choices)

    def _take_scan(self, scan: Scan | None) -> None:
        self._scan, self._summary.html, self._apply.disabled = scan, "", True
        if scan and scan.name == _EXAMPLE and self.state.setup.atom.species != "138Ba+":
            self._summary.html = notice("This scan is of barium. Choose the preset ba-experiment to fit it.")
        elif scan:
            self._summary.html = axis_advice(scan, self.state.setup.beams[self.state.inputs.beam])
        self._runner.clear()
        self.visit.refresh()

    def _take_times(self, measured: RecoolData | None) -> None:
        self._measured = measured
        self.visit.refresh()

    def _take_decay(self, data: CoolingData | None) -> None:
        result = fit_cooling(data) if data else None
        self._decay.show(
            plots.decay_frame(result, data.n_error) if result and data else None, notes=(data.name,) if data else ()
        )
        self._decay_summary.html = decay_summary(result) if result else ""

    def _task(self) -> Any:
        if self._scan is None:
            raise InputError("Load a scan first.")
        inputs = self.state.inputs
        options = {
            "beam": inputs.setup.beams[inputs.beam].name,
            "vary": list(self._vary.value),  # a list from the browser is tied to its model, and does not pickle
            "temperature_mk": self.temperature_mk,
        }
        return functools.partial(_fit_and_predict, inputs.setup, self._scan, inputs.n0, inputs.target, **options)

    def other_controls(self) -> dict[str, Any]:
        self._follow()
        return {"vary": self._vary}

    def fit_choices(self) -> FitChoices | None:
        if self._scan is None or self._scan.name == _EXAMPLE:
            return None
        inputs, reading = (
            self.state.inputs,
            self._importer.reading | {"scale": self.scale, "offset_mhz": self.offset_mhz},
        )
        beam = inputs.setup.beams[inputs.beam].name
        return FitChoices(inputs.setup, reading, beam, tuple(self._vary.value), self.temperature_mk, inputs.n0)

    def _key(self) -> Any:
        """A fit is not outdated by its own values reaching the sliders."""
        inputs, outcome = self.state.inputs, self._runner.result
        setup = self._runner.inputs.setup if outcome and inputs.setup == outcome.fit.setup else inputs.setup
        return setup, inputs.beam, tuple(self._vary.value), self.temperature_mk

    def _draw_fit(self, outcome: _Outcome, inputs: Inputs) -> None:
        fitted, notes = (
            Inputs(outcome.fit.setup, inputs.n0, outcome.fit.temperature_mk, target=outcome.target),
            (f"Fitted to {outcome.fit.scan}",),
        )
        self._summary.html, self._apply.disabled = fit_summary(outcome.fit, outcome.prediction, outcome.target), False
        self._residuals.show(plots.residuals_frame(outcome.fit), fitted, notes)
        self._rate.show(plots.predicted_rate_frame(outcome.prediction) if outcome.prediction else None, fitted, notes)
        self.visit.refresh()

    def _apply_fit(self) -> None:
        fitted = self._runner.result.fit
        moved = [
            f"{fitted.beam}.detuning_mhz" if path == OFFSET else path for path in fitted.values if path != TEMPERATURE
        ]
        assert self._scan  # a new scan clears the fit
        shown = [(card.plot.chart, card.plot.frame) for card in (self._residuals, self._rate) if card.plot.frame.layers]
        evidence = Section(
            "Fit",
            [(plots.SCAN, plots.scan_frame(self._scan, fit=fitted)), *shown],
            self._summary.html + notices(self._runner.result.warnings),
        )
        values = {path: get_number(fitted.setup, path) for path in moved}
        self._runner.apply(values, f"the fit to {fitted.scan}", [evidence])

    def settings(self) -> tuple[Scan | None, RecoolData | None, _Outcome | None, float]:
        return self._scan, self._measured, None if self._runner.outdated else self._runner.result, self.temperature_mk

    def solve(self, readout: Readout, settings: tuple[Scan | None, RecoolData | None, _Outcome | None, float]) -> Any:
        scan, measured, outcome, temperature = settings
        frame: Frame | None = None
        if scan:
            x = np.clip(
                np.linspace(scan.detuning_mhz[0], scan.detuning_mhz[-1], 60 if readout.rough else 300),
                -MAX_MHZ,
                MAX_MHZ,
            )
            readout.complete &= not readout.rough
            population = excited_population(readout.setup, readout.inputs.beam, x, temperature)[0]
            scale = scan.counts.mean() / max(np.interp(scan.detuning_mhz, x, population).mean(), 1e-300)
            frame = plots.scan_frame(scan, fit=outcome.fit if outcome else None, sliders=(x, scale * population))
        if outcome and (made := outcome.prediction):
            return (
                frame,
                plots.predicted_recooling_frame(made.n, made.recool_curve_ms, made.recool_curve_band_ms, measured),
                outcome.fit.setup,
                outcome.target,
            )
        times = np.array(readout.recooling.recool_time_ms, float)
        recooling = plots.predicted_recooling_frame(readout.recooling.n0, times, None, measured)
        return frame, recooling, readout.setup, readout.inputs.target

    def draw(self, content: Any, readout: Readout) -> None:
        scan, recooling, setup, target = content
        inputs = Inputs(setup, readout.inputs.n0, self.temperature_mk, target=target)
        self._data.show(scan, inputs, (self._scan.name,) if self._scan else ())
        self._recooling.show(recooling, inputs)
        self._follow()

    def clear(self) -> None:
        self._data.show(None)
        self._recooling.show(None)
        self._follow()

    def _follow(self) -> None:
        setup, beam = self.state.setup, self.state.inputs.beam
        names = [each.name for each in setup.beams]
        self._beam.offer(names, names[beam])
        skipped = ("n0", "mode.", "crystal.trap_mhz", "crystal.rf_mhz", f"{names[beam]}.detuning_mhz")
        options = {
            slider.paths[0]: slider.name for slider in sliders_for(setup) if not slider.paths[0].startswith(skipped)
        }
        if options != self._shape:
            self._shape = options
            self._vary.offer(options | _EXTRAS, first_ticks(setup, beam))

    def sections(self) -> list[Section]:
        cards = [self._data, self._residuals, self._rate, self._recooling]
        decay = [Section("Measured cooling", [(plots.DECAY, self._decay.plot.frame)], self._decay_summary.html)]
        return section_of("Fit", self._runner, cards, self._summary.html) + decay * bool(self._decay_summary.html)
