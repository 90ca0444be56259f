"""Two labs built from the opening page, in a real browser, with no file and no link; then checked by the command."""

import pytest
from playwright.sync_api import expect

import coolcore
from coolcore.plots.style import duration, number

pytestmark = pytest.mark.browser


def start(visitor, species):
    visitor.open("?preset=ba-experiment").tab("Setup")
    visitor.page.get_by_label("Species").select_option(species)
    visitor.says(f"beams that cool {species}")


def now_editing(visitor, beam):
    expect(visitor.page.get_by_label("Name", exact=True)).to_have_value(beam)


def save(visitor, folder):
    (folder / "lab.toml").write_text(visitor.download(visitor.button("Save setup")), "utf-8")
    return folder / "lab.toml"


def check_headline(visitor, rate, figures):
    figures["1/W at low energy"] = duration(1 / rate["lamb_dicke_rate_per_ms"])
    for label, text in figures.items():
        expect(visitor.figure(label)).to_have_text(text)


def test_eit_cooling_of_all_radial_modes_of_nine_calcium_ions(visitor, command_json, tmp_path):
    page = visitor.page
    start(visitor, "40Ca+")
    for label, value in {"B": 4, "B Angle from z": 45, "B Angle about z": 45, "Trap z": 0.5}.items():
        visitor.type(f"Setup {label}", value)
    visitor.type("Setup Trap x", 2.59)
    visitor.type("Setup Trap y", 2.76)
    visitor.write("Ions", "9x40Ca+")

    # The σ⁺ beam must run along B, and the page says so.
    visitor.write("Name", "sigma")
    visitor.write("Direction", "1, 0, 0")
    visitor.button("Make it σ⁺").click()
    visitor.says("is at 60.0° to B, so at most 62.5 % of it can be σ⁺")
    visitor.button("Turn it, and make it σ⁺").click()
    expect(visitor.field("Setup beam Ellipticity")).to_have_value("45")
    visitor.write("Laser", "397")
    for label, value in {"Ellipticity": 43, "Detuning": 106, "Waist": 60, "Rabi on the line": 25}.items():
        visitor.type(f"Setup beam {label}", value)

    visitor.button("Copy beam").click()
    now_editing(visitor, "sigma (2)")
    visitor.write("Name", "pi")
    visitor.type("Setup beam Angle about z", -135)
    visitor.button("Make it π").click()
    expect(visitor.field("Setup beam Ellipticity")).to_have_value("0")
    for label, value in {"Polarisation": 2, "Rabi on the line": 4, "Detuning": 95}.items():
        visitor.type(f"Setup beam {label}", value)
    expect(page.get_by_role("row", name="pi 90.0° 0.06 99.88 0.06")).to_be_visible()  # cos² 2° is π light
    visitor.says("no part along z")

    page.get_by_label("Go to").last.select_option("S−1/2, S+1/2")
    expect(visitor.figure("Off the dip by")).to_have_text("0 MHz")
    page.get_by_label("Selected").select_option("x5")
    visitor.button("Put the bright resonance on the mode").click()
    visitor.says("Power of beam sigma is now")

    file = save(visitor, tmp_path)
    setup = coolcore.load_setup(file)
    sigma, repumper, pi = setup.beams
    assert (sigma.detuning_mhz - pi.detuning_mhz) == pytest.approx(4 * 2.002257 * 1.399625, abs=1e-4)
    assert (repumper.name, len(setup.crystal.ions)) == ("866", 9)
    rate = command_json("rate", file, "--n", "1")
    check_headline(visitor, rate, {"Steady-state n": number(rate["steady_state_n"])})

    visitor.tab("Crystal")
    modes = command_json("modes", file)
    columns = zip(modes["mode"], modes["lamb_dicke_rate_per_ms"], modes["steady_state_n"], strict=True)
    radial = [column for column in columns if column[0][0] in "xy"]
    assert len(radial) == 18
    for name, rate, steady_n in radial:
        assert rate > 0.5 and steady_n < 0.5
        row = page.get_by_role("row").filter(has=visitor.button(name))
        expect(row).to_contain_text(duration(1 / rate))
        expect(row).to_contain_text(number(steady_n))


def test_doppler_cooling_of_ytterbium_171(visitor, command_json, tmp_path):
    page = visitor.page
    start(visitor, "171Yb+")
    expect(page.get_by_label("Count from").locator(":checked")).to_have_text("F = 1 → F′ = 0")
    visitor.type("Setup beam Power", 2)
    visitor.type("Setup beam Waist", 40)
    expect(visitor.field("Setup beam Intensity")).to_have_value("0.7958")  # 2P/πw²

    # Without its sideband the ion is pumped into F = 0. The lab's modulator is then entered afresh.
    visitor.button("Remove sideband 1").click()
    visitor.button("Add sideband").click()
    expect(visitor.field("Setup sideband 1 Offset")).to_have_value("100")
    visitor.type("Setup sideband 1 Offset", 14748)
    visitor.type("Setup sideband 1 Ratio", 0.04)
    page.get_by_label("Selected").select_option("x1")
    expect(visitor.field("Beam 369 Sideband 1 ratio")).to_have_value("0.04")

    file = save(visitor, tmp_path)
    beam = coolcore.load_setup(file).beams[0]
    assert (beam.power_uw, beam.waist_um, *dict(beam.sidebands[0]).values()) == (2, 40, 14748, 0.04)
    rate = command_json("rate", file, "--n", "1")
    doppler_limit_mk = 0.47  # ħΓ/2k_B
    assert 0.7 * doppler_limit_mk < rate["steady_state_mk"] < 4 * doppler_limit_mk
    figures = {"Temperature": f"{number(rate['steady_state_mk'])} mK"}
    check_headline(visitor, rate, figures | {"Photons": f"{number(rate['scattering_rate_per_s'])} /s"})
