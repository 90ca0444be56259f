"""A baseline for the page: one Panel slider, and four Bokeh plots of one line each, with no physics behind them."""

import sys

import numpy as np
import panel as pn
from bokeh.plotting import figure
from tornado.ioloop import IOLoop

COMMAND = (sys.executable, "-m", "benchmarks.bare_page")
X = np.linspace(0, 10, 300)


def page():
    slider = pn.widgets.FloatSlider(label="Phase", start=0, end=10, step=0.1)
    plots = [figure(width=430, height=310) for _ in range(4)]
    lines = [plot.line(X, np.sin(X), line_width=2.2) for plot in plots]
    lines[1].name = "rate.curve"

    @pn.io.hold()
    def draw(event):
        for line in lines:
            line.data_source.data = {"x": X, "y": np.sin(X + event.new)}

    slider._debounce = 0  # as on coolcore's page. Panel would wait for 50 ms.
    slider.param.watch(draw, "value")
    return pn.Column(slider, pn.Row(*plots[:2]), pn.Row(*plots[2:]))


if __name__ == "__main__":
    pn.serve({"/": page}, address="127.0.0.1", port=int(sys.argv[-1]), show=False, start=False, verbose=False).start()
    print(f"The bare page is at http://localhost:{sys.argv[-1]}/", flush=True)
    IOLoop.current().start()
