"""How far a student has got in one lesson."""

from dataclasses import dataclass, field

from coolcore_dashboard.lessons.goals import GoalStatus


@dataclass
class LessonProgress:
    guess: int | None = None
    """The choice that was predicted, counted from 0."""
    goals: list[GoalStatus] = field(default_factory=list)
    reached: bool = False
    """Whether every goal has held at once, since the prediction."""

    def update(self) -> None:
        self.reached |= self.guess is not None and bool(self.goals) and all(each.met for each in self.goals)
