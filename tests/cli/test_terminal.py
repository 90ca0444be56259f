"""What reaches a terminal: symbols that its encoding lacks are spelled out, and control characters are escaped."""

import io
import sys
from pathlib import Path

import pandas as pd
import pytest

import coolcore
from coolcore.base.terminal import SPELL_OUT

HASH_BEAM = Path(__file__).parents[1] / "tuning" / "hash_beam.toml"


def windows_pipe(monkeypatch, name="stdout", encoding="cp1252"):
    monkeypatch.setattr(sys, name, stream := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_printing_a_result(ba, monkeypatch, encoding):
    printed = windows_pipe(monkeypatch, encoding=encoding)
    print(coolcore.spectrum(ba, [20, 25]), coolcore.Scan(detuning_mhz=[1], counts=[1], warnings=("η = 0.1 at n̄₀",)))
    assert "S-1/2" in printed() and "eta = 0.1 at nbar0" in printed()


def test_the_command_spells_out_its_output_and_its_errors(monkeypatch, command):
    printed, errors = windows_pipe(monkeypatch), windows_pipe(monkeypatch, "stderr")
    command("spectrum", "ba-experiment")
    command("rate", "Δ.toml")
    assert "S-1/2" in printed() and "?" not in printed() and "Delta.toml" in errors()


def test_every_symbol_in_the_messages_has_a_spelling():
    symbols = "−²ωημΣ₀√σ×⁻πΔΩ¹·µβΓρ⟩⟨εδχθ±⁺γΛħ₁⁴–ψτ⅓κä→′λ½≤≠≈″…’—°"
    assert "\\" not in symbols.encode("ascii", SPELL_OUT).decode()


def test_names_with_a_number_sign_and_an_escape(command, tmp_path):
    first, second = (beam.name for beam in coolcore.load_setup(HASH_BEAM).beams)
    assert "#" in first and "\x1b" in second
    for name in first, second:
        file = tmp_path / f"{len(name)}-{name[0]}.csv"
        sweep = (
            "sweep",
            HASH_BEAM,
            "--vary",
            f"{name}.detuning_mhz=24,25",
            "--figures",
            "steady_state_n",
            "--output",
            file,
        )
        runs = [command(*sweep), command(*sweep)]  # the second resumes
        table = pd.read_csv(file, comment="#")
        assert [code for code, *_ in runs] == [0, 0] and table.shape == (2, 5) and list(table.iloc[:, 0]) == [24, 25]
        assert "\x1b" not in file.read_text("utf-8")
        assert all("\x1b" not in part for run in runs for part in run[1:])
    for arguments in (
        ("rate", HASH_BEAM, "--set", "nothing.detuning_mhz=1"),
        ("rate", "\x1b[7m.toml"),
        ("beams", HASH_BEAM),
    ):
        shown = "".join(command(*arguments)[1:])
        assert "\x1b" not in shown and "\\x1b[7m" in shown
