"""`Table`: the rows of a text file or a spreadsheet, with methods to find its header, titles and footer."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ...errors import InputError
from ...text import count
from .cells import Row, Split, split_rows
from .numbers import Numbers, is_number, is_value
from .place import error_at, examples, placed, quote
from .text import WORKBOOK, decode, read_bytes
from .workbook import read_workbook

MAX_TITLE_ROWS = 20
SUMMARIES = {"total", "totals", "grandtotal", "sum", "average", "avg", "mean", "median"}


def words(label: str) -> list[str]:
    """Split a name into lower-case words: `RTT (ms)`, `rtt_ms` and `rttMs` all give ["rtt", "ms"]."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", label[:200]))
    return re.findall(r"[^\W_]+", spaced.lower())


@lru_cache(maxsize=256)
def heading(label: str) -> str:
    """Normalise a column's or an attribute's name: lower case, with no spaces or punctuation."""
    return "".join(words(label))


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1))


@dataclass(frozen=True)
class Header:
    row: Row
    columns: dict[str, int]  # the caller's key for a column, such as "source" -> the column's position
    rows: list[Row]  # the rows under the header

    def cell(self, row: Row, key: str) -> str:
        return row.cell(self.columns.get(key))


class Table:
    def __init__(self, source: str, split: Split, decimal: str | None = None, lined: bool = True) -> None:
        """Pass `lined=False` for a table made from JSON, so that errors do not cite row numbers as line numbers."""
        self.source = source
        self._lined = lined
        self.separator, self.rows, comments, notices = split
        self.notices = list(notices)
        if not self.rows:
            raise error_at(self.source, None, "the file has only comments and empty rows")
        first = next((row for row in self.rows[:MAX_TITLE_ROWS] if len(row.cells) > 1), self.rows[0])
        self.comments = [row for row in comments if row.line < first.line]
        # Comments below the table.
        self.remarks = [" ".join(row.cells) for row in comments if row.line > self.rows[-1].line]
        width = len(self.rows[-1].cells)
        like_data = [row for row in comments if len(row.cells) == width > 2 and is_number(row.cells[-1])]
        if like_data:
            line = like_data[0].line
            self.notices.append(f'took line {line} and any like it for a comment; quote a name such as "#1"')
        self.numbers = Numbers(
            (cell for row in self.rows for cell in row.cells), decimal, commas_separate=self.separator == ","
        )

    def drop_footer(self, names: Collection[str] = ()) -> None:
        """Drop the rows of totals and remarks at the end of the table.

        A row that looks like one is kept if its first cell is a node: a name that is in `names` or in an earlier row.
        """
        end = len(self.rows)
        while end > max(2, len(self.rows) - MAX_TITLE_ROWS) and _is_footer(self.rows[end - 1]):
            end -= 1
        if end == len(self.rows):
            return
        # Ignore the last column here: it may be headed `Total`, which would make the `Total` row look like a node.
        known = {cell.lower() for row in self.rows[:end] for cell in row.cells[:-1]} | {name.lower() for name in names}
        end = max([end] + [at + 1 for at in range(end, len(self.rows)) if self.rows[at].cells[0].lower() in known])
        if end < len(self.rows):
            self.notices.append(f"skipped the totals or remarks from line {self.rows[end].line} on")
            self.remarks += [row.cells[0] for row in self.rows[end:] if len(row.cells) == 1]
            del self.rows[end:]

    def find_header(
        self, names: Mapping[str, Collection[str]], required: Collection[str], accept: Callable[[Row], bool] = bool
    ) -> Header | None:
        """Find the first row that has the `required` columns. `names` maps each column to its headings, best first."""
        for row in self.rows[:MAX_TITLE_ROWS] + self.comments[::-1]:
            found = [heading(cell) for cell in row.cells]
            present = {key: [name for name in map(heading, names[key]) if name in found] for key in names}
            columns = {key: found.index(aliases[0]) for key, aliases in present.items() if aliases}
            if all(key in columns for key in required) and accept(row):
                for index in columns.values():
                    if found.count(found[index]) > 1:
                        raise self.error(row, f"two columns are called {quote(row.cells[index])}")
                return self.header_at(row, columns)
        return None

    def header_at(self, row: Row, columns: dict[str, int]) -> Header:
        # Skip repeats of the header, which concatenated files have.
        rows = [below for below in self.rows if below.line > row.line and below.cells != row.cells]
        return Header(row, columns, rows)

    def titles(self, line: int, what: str) -> list[str]:
        """Return the text of the titles and comments above `line`, and of the remarks under the table.

        Also adds a notice that rows were skipped above `what`, such as "the header", if any were.
        """
        if skipped := [" ".join(filter(None, row.cells)) for row in self.rows[:MAX_TITLE_ROWS] if row.line < line]:
            self.notices.append(f"skipped {count(len(skipped), 'line')} above {what}: {examples(skipped)}")
        return [" ".join(row.cells) for row in self.comments if row.line < line] + skipped + self.remarks

    def check_width(self, header: Header) -> None:
        """Refuse a row that is wider than its header, since its values may be in the wrong columns."""
        width = len(header.row.cells)
        for row in header.rows:
            if len(row.cells) > width and not row.cells[width].startswith("#"):
                advice = "put quotation marks around a name or number that holds the separator"
                raise self.error(row, f"there are {len(row.cells)} cells under a header of {width}: {advice}")

    def line(self, row: Row) -> int | None:
        return row.line if self._lined else None

    def at(self, row: Row) -> AbstractContextManager[None]:
        return placed(self.source, self.line(row))

    def error(self, row: Row, message: str) -> InputError:
        return error_at(self.source, self.line(row), message)


def _is_footer(row: Row) -> bool:
    first, *rest = row.cells
    if heading(first) in SUMMARIES:
        return all(map(is_value, rest))
    # A single cell of several words is a remark, unless it ends in a number. Then it is probably a link with the wrong
    # separator, which must be reported as an error.
    return not rest and " " in first and not is_number(re.split(r"[\s,;|]", first)[-1])


def read_table(path: str | Path, *, encoding: str | None = None, decimal: str | None = None) -> Table:
    """Read the table in a text file or an .xlsx workbook."""
    source = str(path)
    with placed(source):
        data = read_bytes(source)
        split = read_workbook(data) if data.startswith(WORKBOOK) else split_rows(decode(source, data, encoding))
        return Table(source, split, decimal)
