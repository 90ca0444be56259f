"""What a column's header says that it holds."""

import re
from dataclasses import dataclass

from coolcore.lab.scans.units import FREQUENCY, TIME, Dimension, is_unit, units_in

_ERROR = re.compile(
    r"[xy]?err(or)?(bar)?s?|unc(ert\w*)?|sigma|σ|st(d|dev|ddev|derr)|sd|sem?|dev(iation)?|d[ynt]|fehler|erreur|±"
)
_FILLER = frozenset(["standard", "stat", "statistical", "bar", "bars", "of", "in", "on", "the", "y"])
_SPLIT = re.compile(r"(?<=[a-z])(?=[A-Z][a-z]{2})")


def words(label: str) -> list[str]:
    """The words and numbers of a header, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+|±", _SPLIT.sub(" ", label.replace("+/-", "±")).lower())


def bare(label: str) -> str:
    """A header without the unit in brackets at its end."""
    return re.sub(r"\s?[(\[][^()\[\]]*[)\]]$", "", label)


def is_error(label: str) -> bool:
    # With a sign after it, sigma is a polarisation.
    return any(map(_ERROR.fullmatch, words(re.sub(r"(?i)(sigma|σ)[\s_]?([-+−]|plus|minus)", " ", label))))


def error_subject(label: str) -> set[str]:
    """The words by which an error column says whose error it is. None are left for a plain "error"."""
    kept = (word for word in words(bare(label)) if word.startswith("xerr") or not _ERROR.fullmatch(word))
    return {word.removesuffix("s") for word in kept if word not in _FILLER and not is_unit(word)}


def is_rate(label: str) -> bool:
    pattern = r"[km]?cps|\w*rate|[km]?hz|per"
    return any(re.fullmatch(pattern, word) for word in words(label)) or bool(re.search(r"/ ?[mµμu]?s|s\^?[-⁻]", label))


def is_index(label: str) -> bool:
    return re.fullmatch(r"(?i)index|idx|i|#|no\.?|nr\.?|point|row|unnamed: 0", label) is not None


def counts_repeats(label: str) -> bool:
    """Whether a column seems only to number the points or the repeats."""
    counted = r"shot|run|rep(eat|etition)?|trial|sweep|pass|cycle|iteration|sample|dummy"
    return is_index(label) or bool(re.fullmatch(rf"(?i)({counted})s?([ _]?(index|idx|number|no\.?|nr\.?|#))?", label))


def is_clock(label: str) -> bool:
    return re.search(r"(?i)stamp|clock|(start|unix|run)[ _]?time|^times?$", label) is not None


def is_picture(label: str) -> bool:
    return re.search(r"(?i)hist|image|img|picture|frame|camera(?!.*count)", label) is not None


@dataclass(frozen=True)
class HeaderWords:
    """How to know a column by its header."""

    name: str
    best: str
    likely: str
    """Patterns for a whole word of the header."""
    dimension: Dimension | None = None
    aside: str = "$^"
    """A pattern for words that mark a column as logged beside the scan."""

    def rank(self, label: str) -> int:
        """3 if the header names the quantity, 2 if it hints at it, 1 if that is likely a side reading, else 0."""
        found = words(label)
        named, hinted, aside = (
            any(re.fullmatch(p, word) for word in found) for p in (self.best, self.likely, self.aside)
        )
        aside = aside and "resonance" not in found  # "dark counts", but "dark resonance counts"
        hinted = hinted or bool(self.dimension and units_in(label, self.dimension))
        return 0 if not (named or hinted) else 1 if aside else 2 + named


DETUNING = HeaderWords(
    "detuning",
    r"detun\w*|verstimmung|désaccord",
    r"fr[eé]q\w*|delta|δ|det|aom|x",
    FREQUENCY,
    r"wavelength|wavemeter|thz",
)
COUNTS = HeaderWords(
    "counts", r"counts?|cts|fluor\w*|photons?|k?cps", r"signal|pmt|apd|countrate|rate|y", aside=r"dark|bg|hist\w*"
)
DURATION = HeaderWords("time", r"durations?|delays?|wait", r"times?|t|tau|τ|zeit", TIME)
PHONONS = HeaderWords("mean phonon number", r"nbars?|phonons?|quanta", r"n|occupation")


def stepped_rank(label: str) -> int:
    return max(DETUNING.rank(label), DURATION.rank(label))


def measured_rank(label: str) -> int:
    return max(COUNTS.rank(label), PHONONS.rank(label))


def is_familiar(label: str) -> bool:
    return bool(stepped_rank(label) or measured_rank(label))
