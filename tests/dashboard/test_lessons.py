import pytest

import coolcore
from coolcore import InputError
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.lessons.goals import judge
from coolcore_dashboard.lessons.lesson import built_in, lesson_from_query, read_lesson

NAMES = ("doppler", "dark-state", "bright-resonance", "beyond-lamb-dicke", "detuning-trade", "hot-mode")


def passes(lesson, inputs):
    while not (readout := Readout(inputs)).complete:
        pass
    return all(judge(readout, goal.figure, goal.at_least, goal.at_most).met for goal in lesson.goal)


def test_the_names_in_links_never_change():
    assert tuple(built_in()) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_each_lesson_starts_short_of_its_goal_and_can_be_played_to_it(name):
    lesson = lesson_from_query({"lesson": name})
    inputs = lesson.start()
    assert not passes(lesson, inputs)
    for control, knob in zip(lesson.control, lesson.knobs(), strict=True):
        assert knob.low <= knob.value(inputs) <= knob.high
        if control.solution is not None:
            assert knob.low <= control.solution <= knob.high
            inputs = inputs.changed(dict.fromkeys(control.paths, control.solution))
    assert passes(lesson, inputs)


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
        ('"steady_state_n"', '"steady_n"', "Did you mean 'steady_state_n'"),
        ('["cooling.rabi_mhz"]', '["cooling.rabi"]', "Did you mean 'cooling.rabi_mhz'"),
        ('preset = "doppler"', 'preset = "../presets/doppler"', "no preset named"),
        ("low = -40", "low = 40", "low below its high"),
        ("at_most = 10", "", "needs at_least or at_most"),
    ],
)
def test_a_bad_lesson_file_says_what_is_wrong(old, new, message):
    with pytest.raises(InputError, match=message):
        read_lesson(built_in()["doppler"].text.replace(old, new).encode())
