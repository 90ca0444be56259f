"""The level diagram and the animations."""

import itertools
from xml.etree import ElementTree

import numpy as np
import pytest

import coolcore
from coolcore.cooling.single_mode.one_period import one_period
from coolcore.lab.starting_points import starting_setup
from coolcore.plots.ion import PERIODS, emission_times, ion_animation
from coolcore.plots.levels import level_diagram
from coolcore.plots.style import beam_color
from coolcore.setups.species import SPECIES


def boxes(picture):
    """Of each text, with letters a little over half as wide as they are high."""
    for text in picture.iter("text"):
        size = float(text.get("font-size"))
        width = 0.53 * size * len(text.text or "")
        left = float(text.get("x")) - width * {"start": 0, "middle": 0.5, "end": 1}[text.get("text-anchor")]
        yield left, left + width, float(text.get("y")) - 0.8 * size, float(text.get("y"))


@pytest.mark.parametrize("species", SPECIES)
def test_every_state_and_tone_is_drawn_and_no_words_overlap(species):
    setup = starting_setup(species)
    picture = ElementTree.fromstring(level_diagram(setup))
    *_, width, height = map(float, picture.get("viewBox").split())
    titles = [title.text for title in picture.iter("title")]
    assert sum("from its level's centre" in title for title in titles) == setup.atom.scheme.state_count
    drawn = {(path.get("stroke"), "stroke-dasharray" in path.attrib) for path in picture.findall("g/path")}
    for index, beam in enumerate(setup.beams):
        assert (beam_color(index), False) in drawn
        assert ((beam_color(index), True) in drawn) == bool(beam.sidebands)
    assert all(
        left >= 0 and right <= width and top >= 0 and foot <= height for left, right, top, foot in boxes(picture)
    )
    for one, other in itertools.combinations(boxes(picture), 2):
        assert one[1] <= other[0] or other[1] <= one[0] or one[3] <= other[2] or other[3] <= one[2]


def test_a_beams_name_stays_text_in_the_level_diagram(ba):
    picture = ElementTree.fromstring(level_diagram(coolcore.with_values(ba, {"493.name": "<b>&"})))
    assert any(text.text.startswith("<b>&:") for text in picture.iter("text"))


def test_the_ion_gives_off_most_photons_while_it_runs_into_a_red_beam():
    period = one_period(coolcore.load_setup("doppler"), 3000)
    times, each = emission_times(period)
    assert len(times) * each == pytest.approx(PERIODS * period.photons_per_us[:-1].mean(), abs=each)
    assert np.mean(np.cos(2 * np.pi * times) < 0) > 0.7  # the beam points along +x
    assert ion_animation(period).count('class="photon"') == len(times)


def test_an_ion_at_rest_in_the_dark_state_gives_off_none():
    picture = ion_animation(one_period(coolcore.load_setup("lambda-near"), 0))
    assert "Dark" in picture and 'class="photon"' not in picture
