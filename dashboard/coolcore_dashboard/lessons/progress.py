"""How far a student has got in one lesson."""

from dataclasses import dataclass, field

from coolcore_dashboard.lessons.goals import Verdict


@dataclass
class Progress:
    guess: int | None = None
    """The choice that was predicted, counted from 0."""
    verdicts: list[Verdict] = field(default_factory=list)
    reached: bool = False
    """Whether every goal has held at once, since the prediction."""

    def update(self) -> None:
        self.reached |= self.guess is not None and bool(self.verdicts) and all(each.met for each in self.verdicts)
