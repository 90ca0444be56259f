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
    """The words in an error column's header that say what it is the error of. Empty for a plain "error"."""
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
    """The words by which a header names one quantity."""

    name: str
    best: str
    """A pattern for a whole word that names the quantity."""
    likely: str
    """A pattern for a whole word that hints at it."""
    dimension: Dimension | None = None
    aside: str = "$^"
    """A pattern for words that mark a side reading, such as the dark counts."""

    def rank(self, label: str) -> int:
        """3 if the header names the quantity, 2 if it hints at it, 1 if it is probably a side reading, and
        otherwise 0.
        """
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
    """How strongly a header suggests a scanned quantity, from 0 to 3."""
    return max(DETUNING.rank(label), DURATION.rank(label))


def measured_rank(label: str) -> int:
    """How strongly a header suggests a measured quantity, from 0 to 3."""
    return max(COUNTS.rank(label), PHONONS.rank(label))


def is_familiar(label: str) -> bool:
    """Whether a header suggests any quantity that a scan steps or measures."""
    return bool(stepped_rank(label) or measured_rank(label))
