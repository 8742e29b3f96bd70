"""CSV files as the product writes them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain

# A spreadsheet would run text that begins like a formula. One that is set to split at semicolons or tabs
# begins a cell after each, and a row at each line break, whatever the quotes.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\n]))(?=[ "\xa0]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=\t)')


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in chain([header], rows))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:z.6f}"
    if isinstance(value, str):
        # Before Python 3.13, csv leaves a carriage return unquoted, and it would end the row.
        return _FORMULA.sub("'", value.replace("\r", "\n").replace("\0", " "))
    return value
