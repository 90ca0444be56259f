"""CSV that spreadsheets open safely."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from coolcore.base.results import plain
from coolcore.base.terminal import escaped


def safe_text(text: str) -> str:
    """Text that a spreadsheet shows as it is, and does not run as a formula."""
    text = escaped(text, keep="\t\n")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith("\t") else text


def _comment(line: str) -> str:
    # Comments are not quoted, so that readers can skip them by their #. A spreadsheet still splits
    # them into cells, and none of those may start a formula.
    return "# " + re.sub(
        r"""([,;\t])(?=[\s"]*(?:[=+@]|-(?![0-9.e-]+\s*(?:[,\]]|$))))""", r"\1'", escaped(line, keep="\t")
    )


def csv_text(columns: Mapping[str, Iterable[Any]], comments: Iterable[str] = ()) -> str:
    """Lines of comment, a header and the rows. None, NaN and the ends of short columns are empty cells."""
    out = io.StringIO()
    out.writelines(_comment(line).rstrip() + "\n" for comment in comments for line in comment.splitlines())
    # Readers that skip comments would cut a row at a # that is not in quotes.
    usual, quoting = (
        csv.writer(out, lineterminator="\n", quoting=q) for q in (csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC)
    )
    rows = itertools.zip_longest(*(plain(list(values)) for values in columns.values()))
    for row in itertools.chain([list(columns)], rows):
        writer = quoting if any(isinstance(cell, str) and "#" in cell for cell in row) else usual
        writer.writerow(safe_text(cell) if isinstance(cell, str) else cell for cell in row)
    return out.getvalue()
