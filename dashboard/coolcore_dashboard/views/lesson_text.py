"""The Learn tab's text: the list of lessons, and one lesson as far as the student has got."""

from collections.abc import Container

from coolcore_dashboard.lessons.lesson import Lesson, built_in
from coolcore_dashboard.lessons.progress import LessonProgress
from coolcore_dashboard.views.widgets.markup import Raw, notice, pick_button, tag

_WELCOME = (
    "Each lesson loads its own setup, asks you to predict, and lets you find out. Undo brings your own setup back."
)


def lesson_list(finished: Container[str]) -> str:
    buttons = "".join(
        pick_button(name, f"{index}. {each.title}{' ✓' * (each.title in finished)}", False)
        for index, (name, each) in enumerate(built_in().items(), start=1)
    )
    return tag("h2", "Why cooling works, and why it stops") + tag("p", _WELCOME) + tag("div", Raw(buttons), "choices")


def _choice(lesson: Lesson, progress: LessonProgress, index: int) -> str:
    """It is marked right or wrong only once the student has found out."""
    text, picked, right = lesson.choices[index], index == progress.guess, index == lesson.answer - 1
    if progress.reached and (picked or right):
        return pick_button(str(index), f"{'✓' if right else '✗'} {text}", picked, "right" if right else "wrong")
    return pick_button(str(index), text, picked)


def lesson_text(lesson: Lesson, progress: LessonProgress) -> str:
    # While the student tries it, the other choices make room for the plots.
    shown = range(len(lesson.choices)) if progress.guess is None or progress.reached else [progress.guess]
    choices = "".join(_choice(lesson, progress, index) for index in shown)
    parts: list[str] = [tag("h2", lesson.title), tag("p", lesson.introduction)]
    parts += [tag("h3", "Predict"), tag("p", lesson.question), tag("div", Raw(choices), "choices")]
    if progress.guess is not None:
        parts += [tag("h3", "Try it"), tag("p", lesson.task)]
        parts += [
            notice(f"{'✓' if each.met else '✗'} {each.text}", "good" if each.met else "info") for each in progress.goals
        ]
    if progress.reached:
        answer = lesson.choices[lesson.answer - 1]
        verdict = (
            notice("Your prediction was right.", "good")
            if progress.guess == lesson.answer - 1
            else notice(f"Your prediction was wrong. The answer is: {answer}.", "error")
        )
        parts += ["<p></p>", tag("h3", "Goal reached"), verdict, tag("p", lesson.explanation)]
    return "".join(parts)
