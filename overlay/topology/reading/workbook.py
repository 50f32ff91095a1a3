"""Read the table in an .xlsx workbook. openpyxl's low-level sheet parser is used, because it skips absent cells."""

import io
import re
import warnings
import zipfile
from typing import Any

from ...errors import InputError
from ..limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ITEMS, MAX_LINKS, MAX_ROUTED_NODES, MAX_ROWS, check_limit
from .cells import Row, Split
from .numbers import UNCALCULATED, Exact, is_number
from .place import examples, quote

MAX_UNPACKED_BYTES = 2 * MAX_FILE_BYTES
EMPTY_CELL = re.compile(rb'<c r="[A-Z0-9]++"[^<>/]*+/>')  # matches a cell that has a style but no value
# Matches a formula cell that was never calculated: its saved value is missing, or matches the regex given for %s.
FORMULA = rb'<c (r="[A-Z0-9]++")(?![^>]*t="str")[^<>/]*+><f\b[^<>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v>%s</v>)?</c>'
# The replacement for a match of FORMULA: a text cell that holds UNCALCULATED.
MARK = rb'<c \1 t="str"><v>%s</v></c>' % UNCALCULATED.encode()
TOTAL = re.compile("all|overall|(grand )?total|sum|average|avg|mean|median", re.IGNORECASE)
MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z])([0-9]{1,7}):\1([0-9]{1,7})"')


def read_workbook(data: bytes, sheet: str | int | None = None) -> Split:
    """Read the sheet with this name or position. With no `sheet`, read the only visible sheet that has numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which are not read
            sheets = _read_sheets(archive, data, sheet)
    except InputError:
        raise
    except ModuleNotFoundError:
        raise InputError("a workbook needs openpyxl: install the lab extra, with `pip install '.[lab]'`") from None
    except Exception:  # openpyxl can raise any exception on a damaged file
        raise InputError("this is a damaged workbook or archive: save it as CSV") from None
    numeric = [name for name, rows in sheets.items() if any(is_number(cell) for row in rows for cell in row.cells)]
    if len(numeric) > 1:
        advice = "choose a topology's with --sheet, or save the one with the table alone"
        raise InputError(f"the sheets {examples(numeric, 8)} each have numbers: {advice}")
    if not numeric:
        raise InputError(f"there are no numbers in {examples(list(sheets), 8) or 'the workbook'}")
    notices = (f"took the sheet {quote(numeric[0])}, the only one with numbers",) if len(sheets) > 1 else ()
    return Split(",", sheets[numeric[0]], [], notices)


def _read_sheets(archive: zipfile.ZipFile, data: bytes, wanted: str | int | None) -> dict[str, list[Row]]:
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("this is an archive, or a workbook that is not .xlsx: unpack it, or save it as CSV")
    check_limit(sum(part.file_size for part in archive.infolist()), MAX_UNPACKED_BYTES, "bytes in the workbook")
    if any(b"<!ENTITY" in archive.read(name) for name in archive.namelist()):
        raise InputError("the workbook declares entities, which are not read: save it as CSV")
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.worksheet._reader import WorkSheetParser

    reader: Any = ExcelReader(io.BytesIO(data), keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    listed = [(sheet, part.target) for sheet, part in reader.parser.find_sheets() if "chartsheet" not in part.Type]
    paths = {sheet.name: path for sheet, path in listed if sheet.state == "visible"}
    if wanted is not None:
        by_name = {sheet.name.strip().casefold(): (sheet.name, path) for sheet, path in listed}
        known = {str(at): item for at, item in enumerate(paths.items(), 1)} | by_name
        if (key := str(wanted).strip().casefold()) not in known:
            raise InputError(f"--sheet names {quote(str(wanted))}, but the sheets are {examples(list(paths), 12)}")
        paths = dict([known[key]])
    # XlsxWriter saves 0 as every formula's value and sets fullCalcOnLoad. In such a file, 0 means "not calculated".
    unsaved = b"0?" if re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) else b""
    sources = {name: re.sub(FORMULA % unsaved, MARK, EMPTY_CELL.sub(b"", archive.read(paths[name]))) for name in paths}
    widths = {name: _checked_widths(xml) for name, xml in sources.items()}
    check_limit(sum(map(sum, widths.values())), MAX_ITEMS + MAX_ROWS, "cells")
    reader.read_strings()
    book = reader.wb
    apply_stylesheet(reader.archive, book)
    settings = reader.shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
    parsers = {name: WorkSheetParser(io.BytesIO(xml), *settings) for name, xml in sources.items()}
    return {name: _rows(parsers[name], sources[name], widths[name]) for name in sources}


def _checked_widths(xml: bytes) -> list[int]:
    """Count the values in each row, and check the limits. This is much faster than parsing the sheet."""
    rows = xml.replace(b"</x:", b"</").split(b"</row>")
    widths = [width for row in rows if (width := row.count(b"</v>") + row.count(b"</is>"))]
    check_limit(len(widths) - widths.count(1) - 1, MAX_LINKS, "links")  # do not count titles and the header
    check_limit(len(widths), MAX_ROWS, "rows")
    return widths


def _rows(parser: Any, xml: bytes, widths: list[int]) -> list[Row]:
    """Return a sheet's rows as if saved as CSV: without the empty columns on the left, and padded to one width."""
    wide_rows = sum(width >= MAX_ROUTED_NODES for width in widths)
    rows: dict[int, dict[int, str]] = {}
    for number, cells in parser.parse():
        if row := {cell["column"]: text for cell in cells if (text := _text(cell["value"]))}:
            check_limit(max(row), MAX_COLUMNS, "columns")
            rows[number] = row
            # Refuse a matrix with too many nodes as soon as its header is read, to avoid parsing the other rows.
            if len(row) > MAX_ROUTED_NODES and max(row) - 1 > MAX_ROUTED_NODES and not TOTAL.fullmatch(row[max(row)]):
                check_limit(wide_rows - 1, MAX_ROUTED_NODES, "nodes in the matrix")
            if len(row) >= MAX_ROUTED_NODES:
                wide_rows = 0  # skip the check for later rows: only the header shows if the last column is a total
    merged = [(letter[0] - ord("A") + 1, int(top), int(end)) for letter, top, end in MERGED_DOWN.findall(xml)]
    check_limit(sum(abs(end - top) for _, top, end in merged), MAX_ITEMS, "merged cells")
    for column, top, end in merged:  # copy a vertically merged cell into each row that it spans
        for number in range(top + 1, end + 1):
            if column in rows.get(top, ()) and column < max(rows.get(number, [0])):
                rows[number][column] = rows[top][column]
    first = min(map(min, rows.values()), default=0)
    ends = [max(row) for row in rows.values()]
    check_limit(sum(ends) - len(ends) * first, MAX_ITEMS + MAX_ROWS, "cells")
    last = max(ends, default=0)
    filled = ([row.get(at, "") for at in range(first, max(row) + 1)] for row in rows.values())
    return list(map(Row, rows, filled, [last - end for end in ends]))


def _text(value: object) -> str:
    if isinstance(value, float):
        return Exact(value)
    return "" if value is None else " ".join(str(value).split())
