"""Text that is safe to print: no control characters, and no symbol that the output's encoding lacks."""

import codecs
import sys
import unicodedata

SPELL_OUT = "coolcore.spell_out"
"""An error handler for ``str.encode``, which writes η as eta."""

_SPELLINGS = dict(zip("−–—×·÷⁄’′", "---x.//''", strict=True)) | {
    "µ": "u",
    "λ": "lambda",
    "Λ": "Lambda",
    "ħ": "hbar",
    "√": "sqrt ",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "→": "->",
    "∞": "inf",
    "⟨": "<",
    "⟩": ">",
    "°": " deg",
    "²": "^2",
    "³": "^3",
    "\u0304": "bar",
}
# The C0 and C1 controls, and the marks that reverse the direction of text.
_CONTROLS = [*range(32), *range(127, 160), *range(0x2028, 0x202F), *range(0x2066, 0x206A)]
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _CONTROLS}


def escaped(text: str, keep: str = "") -> str:
    r"""Text with each control character as its escape, such as \x1b, except those in ``keep``."""
    return text if text.isprintable() else text.translate({k: v for k, v in _ESCAPES.items() if chr(k) not in keep})


def _spelled(char: str) -> str:
    if char.isascii() or char in _SPELLINGS:
        return _SPELLINGS.get(char, char)
    if (parts := unicodedata.normalize("NFKD", char)) != char:
        return "".join(_spelled(part) for part in parts if not unicodedata.combining(part))
    if (name := unicodedata.name(char, "")).startswith(("GREEK SMALL LETTER", "GREEK CAPITAL LETTER")):
        return name.split()[-1].title() if char.isupper() else name.split()[-1].lower()
    return ascii(char)[1:-1]


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def for_terminal(text: str) -> str:
    """One line that standard output can print, under Windows-1252 too."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return escaped(text).encode(encoding, SPELL_OUT).decode(encoding)
