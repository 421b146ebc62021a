"""Suspected dates as users give them: one, a list, or a text file of them."""

import re
from collections.abc import Sequence
from pathlib import Path

from sphereshift.errors import InputError
from sphereshift.reading.paths import expand_paths
from sphereshift.reading.time.eras import calendar_year

_DATE = re.compile(r"\d{1,4}(-(0[1-9]|1[0-2])(-[0-3]\d)?)?([T ][\d:.]+)?")
# A month's name before a number, which is then not the whole date.
_MONTH_WORDS = r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? +\d"


def is_date(text: str) -> bool:
    """Whether a text is a year, a month or a day, such as 1991-06 or 1414 BP, or a period."""
    return bool(re.fullmatch(rf"{_DATE.pattern}|-?\d+\.\d+|-\d+", text)) or (
        calendar_year(text) is not None
    )


def suspected_dates(given: Sequence[object]) -> tuple[str, ...]:
    """Each date as text. What is no date must be the path of a file of dates."""
    dates: list[str] = []
    for text in map(str, given):
        if is_date(text):
            dates.append(text)
        elif not Path(text).expanduser().is_file():
            raise InputError(
                f"`suspected` holds {text!r}. Give a date like 1991-06-15, or a file of dates."
            )
        else:
            dates += _dates_in(expand_paths(text)[0])
    return tuple(dates)


def _dates_in(path: Path) -> list[str]:
    """One date from each line, which may also hold words. A first line may be a heading."""
    from sphereshift.reading.tables.text import text_lines

    dates, cure = [], "Write one date like 1991-06-15, 1991-06 or 1991 on each line."
    try:
        lines = [line.partition("#")[0].strip() for line in text_lines(path)]
    except (InputError, OSError) as error:
        raise InputError(f"{path} cannot be read as text ({error}). {cure}") from error
    rows = [(number, line) for number, line in enumerate(lines, 1) if line.strip(",;\t")]
    for number, line in rows:
        cells = [cell.strip(" \"'\xa0") for cell in re.split(r"[,;\t]", line)]
        if not any(map(is_date, cells)):
            cells = line.split()
        # Any other figure could be a part of the date, as in 15.06.1991 or 1991,6.
        numbered = [cell for cell in cells if re.match(r"[-+]?\d", cell)]
        dated = [cell for cell in numbered if _DATE.fullmatch(cell) and "-" in cell] or numbered
        whole = not re.search(_MONTH_WORDS, line, re.I) or "-" in "".join(dated)
        if len(dated) == 1 and is_date(dated[0]) and whole:
            dates.append(dated[0])
        elif numbered or number != rows[0][0]:
            raise InputError(f"{path}, line {number}: {line[:60]!r} is not one date. {cure}")
    if not dates:
        raise InputError(f"{path} holds no date. {cure}")
    return dates
