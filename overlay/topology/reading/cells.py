"""Find a table's separator, and split its lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ..limits import MAX_COLUMNS, MAX_ITEMS, MAX_LINKS, MAX_ROUTED_NODES, MAX_ROWS, check_limit, count_words
from .numbers import UNITS, is_moment, is_number
from .place import error_at
from .text import Text

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)  # best first: an earlier one is less likely to occur inside a name
SAMPLE_LINES = 60
SAMPLE_CHARACTERS = 2_000
MAX_LINE_CHARACTERS = 200_000  # enough for the header of the largest matrix with the longest names
EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
# The start of a comment line. Spreadsheet errors such as #N/A and quoted names such as "#1" do not match.
COMMENT = re.compile(r'\s*+(#++(?!N/A|DIV/0|[A-Z]++[!?])|"# |//|%)')
RULE = re.compile(r"[-=+|:,;\s]*")  # matches an empty row, or a divider such as `---+---`
WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\{[^{}]*+\})|(\S+)')
NOT_ONLY_NUMBERS = re.compile(r"[^\W\d]|[#:]")
OTHER_COMMA = re.compile(r"(?<![0-9]),|,(?![0-9])")  # a comma that cannot be a decimal comma
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\xad")) | {ord("“"): '"', ord("”"): '"'}
BOX = dict.fromkeys(map(ord, "│┃║"), "|") | dict.fromkeys(map(ord, "─━═┌┐└┘├┤┬┴┼╭╮╰╯┏┓┡┩┳╇╒╕╘╛╞╡╤╧╪"), "-")
DRAWN_RULE = re.compile(r"[\s|+:]*+[-=][-=\s|+:]*+")
MARKUP = re.compile(r"(\*\*|__|\*|`)([^*`]{1,200})\1|\[([^\[\]]{1,200})\]\([^()]{0,300}\)")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without the empty cells at the end
    blanks: int = 0  # how many empty cells were at the end

    @property
    def width(self) -> int:
        return len(self.cells) + self.blanks

    def cell(self, index: int | None) -> str:
        return self.cells[index] if index is not None and index < len(self.cells) else ""


class Split(NamedTuple):
    """A file as rows of cells, whether it was text, a workbook or JSON."""

    separator: str
    rows: list[Row]
    comments: list[Row]  # only the first few comment lines; they may hold a header or a unit
    notices: tuple[str, ...] = ()


def row_of(line: int, cells: Iterable[str], blanks: int = 0) -> Row:
    trimmed = [cell.strip() for cell in cells]
    width = len(trimmed) + blanks
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return Row(line, trimmed, width - len(trimmed))


def split_rows(text: Text) -> Split:
    source, content = text.source, text.content
    lines = (content if content.isascii() else content.translate(INVISIBLE)).split("\n")
    check_limit(len(lines) - lines.count(""), MAX_ROWS, "rows")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARACTERS:
            problem = f"the line has more than {MAX_LINE_CHARACTERS:,} characters, which is the limit"
            raise error_at(source, number, problem)
    notices = _strip_drawing(source, lines) if "|" in content or "│" in content else None
    if hint := EXCEL_HINT.fullmatch(lines[0]):
        lines[0] = ""
    stated = hint[1] if hint else None
    if notices is not None:
        stated = "|"
    separator = stated if stated in SEPARATORS else _find_separator(lines)
    _check_size(content, lines, separator)
    rows: list[Row] = []
    comments: list[Row] = []
    for number, line in _records(source, lines, separator):
        comment = COMMENT.match(line)
        if comment and len(comments) >= SAMPLE_LINES:
            continue
        row = _row(number, line[comment.end() :].lstrip(" ") if comment else line, separator)
        if len(row.cells) > MAX_COLUMNS and not comment:
            limit = f"a matrix may have up to {MAX_ROUTED_NODES:,} nodes, which is the limit"
            raise error_at(source, number, f"the row has {len(row.cells):,} cells; {limit}")
        if 0 < len(row.cells) <= MAX_COLUMNS:
            (comments if comment else rows).append(row)
    return Split(separator, rows, comments, notices or ())


def _check_size(content: str, lines: list[str], separator: str) -> None:
    """Check the limits on cells and links by a quick count, before the much slower splitting of the lines."""
    filled = (line.rstrip(separator + " ").count(separator) for line in lines)  # empty cells at the end do not count
    check_limit(count_words(content) if separator == SPACES else sum(filled), MAX_ITEMS, "cells")
    if len(lines) > MAX_LINKS:
        data = [line for line in lines if not COMMENT.match(line) and not RULE.fullmatch(line)]
        outer = (_try_split(line, separator) for line in data[:SAMPLE_LINES] + data[SAMPLE_LINES:][-SAMPLE_LINES:])
        titles_and_remarks = sum(not (cells and _has_value(cells)) for cells in outer)
        check_limit(len(data) - titles_and_remarks, MAX_LINKS, "links")


def _strip_drawing(source: str, lines: list[str]) -> tuple[str, ...] | None:
    """Reduce a table that is drawn with bars, as in Markdown or a terminal, to its cells. Prose becomes comments.

    Changes `lines` in place, and returns the notices. Returns None if the lines hold no such table.
    """
    drawn = [line if line.isascii() else line.translate(BOX) for line in lines]
    with_text = [at for at, line in enumerate(drawn) if line.strip() and not DRAWN_RULE.fullmatch(line)]
    rules = {at for at, line in enumerate(drawn) if "|" in line and DRAWN_RULE.fullmatch(line)}
    barred = [at for at in with_text if "|" in drawn[at]]
    headers = [at for at in barred if at + 1 in rules]
    all_framed = len(barred) > 1 and all(drawn[at].lstrip().startswith("|") for at in barred)
    if not headers and not all_framed:
        return None
    first = barred[0] if all_framed else headers[0]
    last = barred[-1]
    for at in headers:
        if at > first and not drawn[at - 1].strip() and drawn[at].split() != drawn[first].split():
            raise error_at(source, at + 1, "a second table begins here; a file may hold only one")
    framed = drawn[first].lstrip().startswith("|") and drawn[last].lstrip().startswith("|")
    for at, line in enumerate(drawn):
        line = MARKUP.sub(lambda match: match[2] or match[3], line).strip()
        if first <= at <= last:
            lines[at] = line.removeprefix("|").removesuffix("|") if framed else line
        elif line and not DRAWN_RULE.fullmatch(line):
            lines[at] = "# " + line.lstrip("# ").replace('"', "")
        else:
            lines[at] = ""
    below = [at for at in with_text if at > last]
    return (f"skipped the text under the table, from line {below[0] + 1} on",) if below else ()


def _records(source: str, lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Yield each non-empty line with its number. Lines are joined where a quoted cell contains a line break."""
    numbered = enumerate(lines, 1)
    opening = re.compile(rf'(?:^|{re.escape(separator)})"(?:[^"]|"")*+$')
    for number, line in numbered:
        if RULE.fullmatch(line):
            continue
        if line.count('"') % 2 and not COMMENT.match(line) and opening.search(line):
            for _, more in islice(numbered, 20):
                line += " " + more
                if more.count('"') % 2:
                    break
            else:
                raise error_at(source, number, "a quotation mark opens here and never closes")
        yield number, line


def _find_separator(lines: list[str]) -> str:
    """Guess the separator: the first that gives rows of equal width, or else the first that often yields numbers."""
    filled = (line for line in lines if not RULE.fullmatch(line) and not COMMENT.match(line))
    sample = [line[:SAMPLE_CHARACTERS] for line in islice(filled, SAMPLE_LINES)]
    splits = {each: [cells for line in sample if (cells := _try_split(line, each))] for each in SEPARATORS}
    scores = {each: sum(map(_has_value, rows)) for each, rows in splits.items()}
    for each, rows in splits.items():
        widths = {len(cells) for cells in rows}
        # Equal numbers of tabs count as equal widths.
        padded = each == "\t" and len({line.count(each) for line in sample}) == 1
        if scores[each] and len(rows) == len(sample) and (len(widths) == 1 or padded) and min(widths) > 2:
            return each
    # Too few lines have numbers to judge by, so also count the lines that split.
    if max(scores.values()) * 3 <= len(sample):
        scores = {each: scores[each] + len(rows) for each, rows in splits.items()}
    return next(each for each in SEPARATORS if scores[each] * 2 >= max(scores.values()))


def _has_value(cells: list[str]) -> bool:
    return any(map(is_number, cells)) or cells[-1][0] + cells[-1][-1] == "{}"  # `{...}` is networkx's edge data


def _try_split(line: str, separator: str) -> list[str] | None:
    """Split the line at `separator`. Returns None if the result suggests that this is the wrong separator."""
    cells = _row(0, line, separator).cells
    if separator in ("\t", SPACES) and any(cell.endswith((",", ";")) for cell in cells):
        return None  # the real separator is `,` or `;`, followed by white space
    words = _words(line) if separator == "," and not OTHER_COMMA.search(line) else []
    if len(words) > 1 and any(map(is_number, words)):
        return None  # the commas are decimal commas, and spaces separate the columns
    return cells if len(cells) > 1 else None


def _row(number: int, line: str, separator: str) -> Row:
    if separator == SPACES:
        return row_of(number, _words(line))
    filled = line.rstrip(separator + " ")
    cells = filled.split(separator)
    if '"' in line:
        with suppress(csv.Error):  # csv refuses a very long cell; keep the plain split in that case
            cells = next(csv.reader([filled], delimiter=separator, skipinitialspace=True))
    return row_of(number, cells, line.count(separator, len(filled)))


def _words(line: str) -> list[str]:
    if '"' in line or line.count("{") == 1:
        words = [quoted.replace('""', '"') or braced or bare for quoted, braced, bare in WORD.findall(line)]
    else:
        words = line.split()
    if not NOT_ONLY_NUMBERS.search(line):
        return words
    cells: list[str] = []
    for word in words:
        if word == "#":
            break
        if cells and _continues(cells, word):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def _continues(cells: list[str], word: str) -> bool:
    """Whether `word` belongs to the previous cell, as in `5 ms`, `RTT (ms)` or a date followed by a time.

    In the link `1 s 5`, the `s` stays a cell of its own, because there it is a node's name and not a unit.
    """
    if word.strip("()[]").lower() not in UNITS:
        return word[2:3] == ":" and is_moment(f"{cells[-1]} {word}") and " " not in cells[-1]
    if word[0] in "([":
        return " " not in cells[-1]
    return is_number(cells[-1]) and (len(cells) > 2 or word.lower() == "ms")
