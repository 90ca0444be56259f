import pickle
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore import InputError

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1.toml"
BA = coolcore.setup_to_toml(coolcore.load_setup("ba-experiment"))


def test_a_format_1_file_opens_whole():
    saved = tomllib.loads(coolcore.setup_to_toml(coolcore.load_setup(FORMAT_1)))
    assert saved == tomllib.loads(FORMAT_1.read_text("utf-8"))


@pytest.mark.parametrize("preset", coolcore.presets())
def test_presets_survive_a_file_and_a_pickle(preset, tmp_path):
    setup = coolcore.load_setup(preset)
    coolcore.save_setup(setup, tmp_path / "saved.toml")
    copies = {coolcore.load_setup(tmp_path / "saved.toml"), pickle.loads(pickle.dumps(setup)), setup}
    assert len(copies) == 1


@given(st.text(max_size=60), st.text(min_size=1, max_size=20).map(lambda name: f"b{name}"), st.floats(-1e6, 1e6))
def test_any_title_name_and_number_survive_a_round_trip(title, name, detuning):
    values = {"title": title, "650.name": name, "493.detuning_mhz": detuning}
    setup = coolcore.with_values(coolcore.load_setup("ba-experiment"), values)
    assert coolcore.setup_from_toml(coolcore.setup_to_toml(setup).encode()) == setup
    assert coolcore.get_value(setup, f"{name}.linewidth_khz") == 146


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_as_notepad_saves_them(encoding):
    text = FORMAT_1.read_text("utf-8")
    assert coolcore.setup_from_toml(text.replace("\n", "\r\n").encode(encoding)) == coolcore.load_setup(FORMAT_1)


@pytest.mark.parametrize("title", ["Охлаждение".encode("cp1251"), "µ ".encode() + b"\xe9"])
def test_text_that_would_be_garbled_is_refused(title):
    with pytest.raises(InputError, match=r"Line 2 .* Save the file as UTF-8"):
        coolcore.setup_from_toml(BA.encode().replace(b"Ba-Yb", title))


@pytest.mark.parametrize("spelling", ["Ba138", "138ba+", "Ba-138", " 138BA "])
def test_spellings_of_an_ion(ba, spelling):
    assert coolcore.setup_from_toml(BA.replace("138Ba+", spelling)) == ba


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("detuning_mhz = 25.35", "detunning_mhz = 25.35", r"'493.detunning_mhz'. Did you mean 'detuning_mhz'"),
        ("[field]", "[feild]", "Did you mean 'field'"),
        ("[[beam]]", "[[beams]]", "Did you mean 'beam'"),
        ("gauss = 5.27", "gauss = -1", "field.gauss must not be negative"),
        ("gauss = 5.27", "gauss = nan", "field.gauss must be a finite number"),
        ("gauss = 5.27", "gauss = true", "field.gauss must be a number"),
        ("gauss = 5.27", "gauss = 5,27", "not valid TOML.*line 9"),
        ("gauss = 5.27", "", "no field.gauss"),
        ("format = 1", "format = 3\nnew_key = 3", "format 3, from a newer coolcore"),
        ("0.784", "0.784\nrabi_mhz = 3", "493: give exactly one of"),
        ('"650"', '"493"', "Two beams are named"),
        ('transition = "D3/2-P1/2"', 'transition = "D5/2-P1/2"', "Did you mean 'D3/2-P1/2'"),
        ('name = "z1"', 'name = "z3"', "no mode 'z3'"),
        ('["138Ba+", "171Yb+"]', '["171Yb+"]', r"holds no 138Ba\+"),
        ('["138Ba+", "171Yb+"]', '["138Ba+", "999Yb+"]', "not a known isotope"),
        ('["138Ba+", "171Yb+"]', str(["138Ba+"] * 201), "past the limit of 200"),
        ("[0.0, 1.0, 0.0]", "[0, 0, 0]", "field.direction: a direction cannot be"),
        ('species = "138Ba+"', 'species = "135Ba+"', "no level scheme for '135Ba"),
    ],
)
def test_a_bad_file_gets_one_message_with_the_cause(old, new, message):
    assert old in BA
    with pytest.raises(InputError, match=message) as refusal:
        coolcore.setup_from_toml(BA.replace(old, new))
    assert "\n" not in str(refusal.value)


@given(st.integers(0, len(BA)), st.integers(0, 40), st.sampled_from(["", "[", "1", '"', "= {}", "\n[[x]]\n", "\0"]))
def test_a_damaged_file_is_refused_or_is_a_whole_setup(start, length, patch):
    try:
        setup = coolcore.setup_from_toml((BA[:start] + patch + BA[start + length :]).encode())
    except InputError:
        return
    assert coolcore.setup_from_toml(coolcore.setup_to_toml(setup)) == setup


def test_a_missing_file_suggests_a_preset():
    with pytest.raises(InputError, match="Did you mean 'ba-experiment'"):
        coolcore.load_setup("ba-experimnt")


def test_a_setup_cannot_change(ba):
    with pytest.raises(TypeError):
        ba.atom.decay_mhz["S1/2-P1/2"] = 1.0
    with pytest.raises(ValueError, match="frozen"):
        ba.field.gauss = 1.0
