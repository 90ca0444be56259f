import csv
import json
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

from coolcore.plots.paper.drawings import DRAWINGS

ROOT = Path(__file__).parents[2]


def columns(path):
    rows = csv.reader(line for line in path.read_text("utf-8").splitlines() if not line.startswith("#"))
    return {name: np.array([float(cell) for cell in cells if cell]) for name, *cells in zip(*rows, strict=True)}


def test_the_command_writes_pictures_with_their_data(command, tmp_path):
    folder = tmp_path / "new" / "figures"
    code, out, _ = command("figures", folder, "--only", "4,6,7")
    assert code == 0
    assert sorted(map(Path, out.splitlines())) == sorted(folder.iterdir())
    for number in (4, 6, 7):
        assert matplotlib.image.imread(folder / f"fig{number}.png").std() > 0.05
        published = columns(ROOT / "assets" / "figures" / f"fig{number}.csv")
        for name, values in columns(folder / f"fig{number}.csv").items():
            assert values == pytest.approx(published[name], rel=2e-3, abs=1e-3), name

    expected, found = (
        json.loads((ROOT / "tests/reference/lambda-stretch.quantum.json").read_text()),
        columns(folder / "fig7.csv"),
    )
    assert np.interp(expected["time_ms"], found["time_ms"], found["n"]) == pytest.approx(expected["n"], rel=1e-4)
    assert "4,Capture range,about 3000,3086." in (folder / "stated.csv").read_text("utf-8")


@pytest.mark.parametrize(("number", "series"), [(2, "window_rate_per_ms"), (5, "z4_thermal_rate_per_ms")])
def test_the_slow_figures_draw_their_published_data(number, series):
    data = columns(ROOT / "assets" / "figures" / f"fig{number}.csv")
    drawn = [line.get_ydata() for axes in DRAWINGS[number](data).axes for line in axes.lines]
    assert any(np.array_equal(values, data[series]) for values in drawn)


def test_bad_input_gets_one_message(command, tmp_path):
    (tmp_path / "file").touch()
    for arguments, words in ((["file"], "Cannot make the folder"), (["out", "--only", "3"], "Fig. 3 has no computed")):
        code, _, err = command("figures", tmp_path / arguments[0], *arguments[1:])
        assert code == 2
        assert words in err
    assert not (tmp_path / "out").exists()
