import pytest

import coolcore
from coolcore import InputError
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.lessons.goals import check_goal
from coolcore_dashboard.lessons.lesson import built_in, lesson_after, lesson_from_query, read_lesson
from coolcore_dashboard.views.tabs.learn import _view

NAMES = ("doppler", "dark-state", "bright-resonance", "beyond-lamb-dicke", "detuning-trade", "hot-mode")


def passes(lesson, inputs):
    while not (readout := Readout(inputs)).complete:
        pass
    return all(check_goal(readout, goal.figure, goal.at_least, goal.at_most).met for goal in lesson.goal)


def test_the_names_in_links_never_change():
    assert tuple(built_in()) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_each_lesson_starts_short_of_its_goal_and_can_be_played_to_it(name):
    lesson = lesson_from_query({"lesson": name})
    inputs = lesson.start()
    assert not passes(lesson, inputs)
    for control, slider in zip(lesson.control, lesson.sliders(), strict=True):
        assert slider.low <= slider.value(inputs) <= slider.high
        if control.solution is not None:
            assert slider.low <= control.solution <= slider.high
            inputs = inputs.changed(dict.fromkeys(control.paths, control.solution))
    assert passes(lesson, inputs)


def test_the_first_lessons_curve_ends_at_the_doppler_limit():
    lesson = built_in()["doppler"]
    readout = Readout(lesson.start().changed({"cooling.detuning_mhz": -10.5}))
    layers = _view("temperature", readout).layers
    assert layers["limit"]["y"] == pytest.approx(0.48, rel=1e-3)  # ħΓ/2k for 20 MHz
    assert layers["curve"]["y"][[0, -1]] == pytest.approx([200 * 0.048, 0.48], rel=0.02)


def test_next_leads_through_the_lessons_and_stops():
    lessons = list(built_in().values())
    assert [lesson_after(lesson) for lesson in lessons] == [*lessons[1:], None]


def test_a_link_cannot_carry_in_a_value_that_the_lesson_holds_fixed():
    lesson = built_in()["dark-state"]
    carried = lesson.within(lesson.start().changed({"1.detuning_mhz": 43, "2.rabi_mhz": 0}))
    assert carried == lesson.start().changed({"1.detuning_mhz": 43})


def test_a_teachers_lesson_with_its_own_setup_travels_in_a_link():
    setup = (
        coolcore.setup_to_toml(coolcore.load_setup("doppler"))
        .replace("\n[[", "\n[[setup.")
        .replace("\n[a", "\n[setup.a")
    )
    text = (
        built_in()["doppler"].text.replace('preset = "doppler"\n', "")
        + "\n[setup]\n"
        + setup.replace("[mode]", "[setup.mode]")
    )
    lesson = lesson_from_query(read_lesson(text.encode("utf-16")).query())
    assert lesson.preset is None and lesson.start() == built_in()["doppler"].start()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "newer coolcore"),
        ("question =", "qestion =", "Did you mean 'question'"),
        ("answer = 2", "answer = 4", "from 1 to 3"),
        ('"steady_state_mk"', '"steady_mk"', "Did you mean 'steady_state_mk'"),
        ("preset =", 'after_prediction = ["band"]\npreset =', "not among the plots"),
        ('["cooling.rabi_mhz"]', '["cooling.rabi"]', "Did you mean 'cooling.rabi_mhz'"),
        ('preset = "doppler"', 'preset = "../presets/doppler"', "no preset named"),
        ("low = -40", "low = 40", "low below its high"),
        ("at_most = 0.48", "", "needs at_least or at_most"),
    ],
)
def test_a_bad_lesson_file_says_what_is_wrong(old, new, message):
    with pytest.raises(InputError, match=message):
        read_lesson(built_in()["doppler"].text.replace(old, new).encode())
