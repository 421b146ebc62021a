"""Text tables: CSV as spreadsheets save it, and columns between spaces as indices are published."""

import codecs
import csv
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, pairwise, starmap
from pathlib import Path

from sphereshift.errors import InputError
from sphereshift.reading.messages import unreadable
from sphereshift.reading.tables.columns import LEVEL_HEADING
from sphereshift.reading.tables.rows import INVISIBLE, SAMPLE_ROWS, CellTable, Row, trimmed
from sphereshift.reading.time.dates import looks_like_date

_SEPARATORS = ("\t", ";", ",", "|", " ")
_SPACES = str.maketrans(dict.fromkeys("\t\xa0\u202f\u3000", " "))
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def recognizes(path: Path, head: bytes) -> bool:
    """Whether `head` is text: few control characters, but for the zeros of UTF-16 and UTF-32."""
    if any(head.startswith(marks) for marks in _MARKS.values()):
        return True
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", head))
    return bool(head.strip(b"\0")) and controls <= len(head) / 100


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(2**20):
                pass
    except UnicodeError:
        return False
    except LookupError as error:
        raise InputError(f"`encoding` is {encoding!r}. Give one such as 'cp1252'.") from error
    return True


def _encoding(path: Path, given: str | None) -> tuple[str, list[str]]:
    with path.open("rb") as file:
        head = file.read(4096)
    known = next((name for name, marks in _MARKS.items() if head.startswith(marks)), given)
    if known is None and head.count(0) > len(head) / 4:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decodes(path, known or "utf-8"):
        return known or "utf-8", []
    if known:
        raise InputError(f"it is not valid {known} text. Save it as UTF-8, or set `encoding`.")
    guess = "cp1252" if _decodes(path, "cp1252") else "latin-1"
    note = f"{path.name} is not UTF-8 and is read as {guess}; set `encoding` if names look wrong."
    return guess, [note]


def text_lines(path: Path) -> list[str]:
    """The lines of a short text file, in whatever encoding it has."""
    return path.read_text(encoding=_encoding(path, None)[0]).lstrip("\ufeff").splitlines()


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that are not empty, each with the number of its last line."""
    if separator == " ":
        lines = (line.translate(_SPACES).strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip():
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} cannot be read ({error}). Look for an unclosed quote."
        ) from error


class TextTable(CellTable):
    """A text file whose cells lie between separators.

    If it holds several tables, each under a title and the same headings, `sheet` picks one: by its
    number, or by words that only its title has.
    """

    def __init__(self, path: Path, encoding: str | None, sheet: str | None = None) -> None:
        self._encoding, notes = _encoding(path, encoding)
        with path.open(encoding=self._encoding) as file:
            self._sample = [INVISIBLE.sub("", line) for line in islice(file, SAMPLE_ROWS)]
        samples = {separator: list(_rows(self._sample, separator)) for separator in _SEPARATORS}
        super().__init__(path, samples, notes)
        self._lines = range(sys.maxsize)
        if sheet is not None and len(tables := self._tables()) > 1:
            wanted = str(sheet).casefold()
            chosen = [each for number, each in enumerate(tables, 1) if str(number) == wanted]
            chosen = chosen or [each for each in tables if wanted in each[0].casefold()]
            if len(chosen) != 1:
                self._refuse_stacked(f"{sheet!r} names {len(chosen) or 'none'} of its tables")
            title, self._lines = chosen[0]
            headed = (line for line, row in self._all_rows() if trimmed(row) == self._header)
            self._header_line += next(headed, self._heading_line) - self._heading_line
            self.notes.append(f"{path.name}: the table that is read is {title!r}.")

    def _tables(self) -> list[tuple[str, range]]:
        """The title and the lines of each table."""
        titles: dict[int, str] = {}
        above: list[Row] = []
        column = next(iter(self.columns.when.values()))
        for line, row in self._file_rows():
            if line == self._heading_line or trimmed(row) == self._header:
                if above or not titles:
                    words = (word for _, cells in above for word in trimmed(cells))
                    titles[above[0][0] if above else line] = " ".join(words)
                above = []
            elif titles and len(row) > max(column, 1) and looks_like_date(row[column]):
                above = []
            else:
                above.append((line, row))
        spans = starmap(range, pairwise([*titles, sys.maxsize]))
        return list(zip(titles.values(), spans, strict=True))

    def _refuse_stacked(self, cause: str = "it holds several tables") -> None:
        if len(self._lines) == sys.maxsize and len(tables := self._tables()) > 1:
            options = "; ".join(f"{k} ({title})" for k, (title, _) in enumerate(tables, 1))
            raise InputError(
                f"{cause}. Set `sheet` to the number of one, or to words from its title: {options}."
            )

    def _all_rows(self) -> Iterator[Row]:
        return (row for row in self._file_rows() if row[0] in self._lines)

    def _file_rows(self) -> Iterator[Row]:
        with self._path.open(encoding=self._encoding) as file:
            if self.separator == " " and self.columns.levels:
                yield from self._aligned_rows(file)
            else:
                yield from _rows(file, self.separator)

    def _aligned_rows(self, lines: Iterable[str]) -> Iterator[Row]:
        """Rows of a table with a column per level, whose blank cells and flags shift the others.

        A value lies under its level, as in "70hPa", and a flag under a letter after that.
        """
        spans = []
        for word in re.finditer(r"\S+", self._sample[self._heading_line - 1]):
            level = LEVEL_HEADING.fullmatch(word[0])
            spans.append((word.start(), word.start() + level.end(2) if level else word.end()))
        flagged = any(self._header[at].endswith("N") for at in self.columns.levels)
        for number, line in enumerate(lines, 1):
            words = list(re.finditer(r"\S+", line))
            cells = [word[0] for word in words]
            if words and (flagged or len(words) != len(spans)):
                under = ([w[0] for w in words if w.start() < b and w.end() > a] for a, b in spans)
                cells = [" ".join(each) for each in under]
            if words:
                yield number, cells

    def _fitted(self, line: int, row: list[str], width: int) -> list[str]:
        # Between spaces, a short row does not tell which cell it lacks.
        ragged = bool(self.columns.months or self.columns.days)
        unaligned = self.separator == " " and (not ragged or "day" in self.columns.when)
        if len(trimmed(row)) > width or (len(row) < width and unaligned):
            raise InputError(
                f"line {line} has {len(row)} cells under {width} headings. Put quotes around "
                "cells that hold the separator, and write NA for a missing value."
            )
        if len(row) < width and not ragged and line == self._unended_line:
            raise unreadable(f"it ends in the middle of line {line}")
        return (row + [""] * width)[:width]

    @cached_property
    def _unended_line(self) -> int | None:
        """The number of the last line, if no line break follows it."""
        with self._path.open(encoding=self._encoding) as file:
            ((number, text),) = deque(enumerate(file, 1), maxlen=1)
        return None if text.endswith("\n") else number
