"""Parse numbers that may have a decimal point or comma, thousands separators and a unit."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from ...errors import InputError
from .place import quote

MS_PER = {"ns": 1e-6, "us": 1e-3, "ms": 1.0, "s": 1e3, "min": 6e4, "h": 3.6e6}
KM_PER = {"m": 1e-3, "km": 1.0, "mi": 1.609344}
SPELLINGS = {
    "ns": "nsec nanosecond nsecs nanoseconds nano nanos",
    "us": "μs μsec usec usecs microsecond microseconds micro micros",
    "ms": "msec msecs millisecond milliseconds milli millis",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hour hours",
    "m": "metre metres meter meters",
    "km": "kilometre kilometres kilometer kilometers",
    "mi": "mile miles",
}
UNITS = {word: unit for unit, words in SPELLINGS.items() for word in (unit, *words.split())}
GAPS = {"", "-", "--", "–", "—", "?", "*", "x", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nil", "timeout"}
GAPS |= {"<na>", "timed out", "request timed out", "lost", "unreachable", "failed"}
INFINITY = {"inf", "+inf", "infinity", "+infinity", "∞"}
DECIMAL_MARKS = {"point": ".", "comma": ","}

PLAIN = re.compile(r"[0-9]{1,18}(\.[0-9]{1,30})?")
QUANTITY = re.compile(
    r"""(?P<sign>[-+]?)
    (?P<digits>
        [1-9][0-9]{0,2} (?: (?:[ '\u2019_][0-9]{3})+ (?:[.,][0-9]*)?
                          | (?:,[0-9]{3})+ (?:\.[0-9]*)?
                          | (?:\.[0-9]{3})+ (?:,[0-9]+)? )
        | [0-9]+ (?:\.[0-9]*|,[0-9]+)?
        | [.,][0-9]+ )
    (?P<exponent>e[-+]?[0-9]+)? [ ]? (?P<unit>[^\W\d_]*)""",
    re.VERBOSE,
)
THOUSANDS_OR_NOT = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
NUMPY = re.compile(r"(?:np|numpy)\.(?:float|u?int)[0-9]+\((.*)\)")  # how NumPy 2 prints a number
# A date, a time of day, or seconds, ms, us or ns since 1970.
MOMENT = re.compile(
    r"([0-9]{4}[-/][0-9]{2}[-/][0-9]{2}|[0-9]{1,2}[/.][0-9]{1,2}[/.][0-9]{4})([T ].*)?"
    r"|[0-9]{1,2}:[0-9]{2}:[0-9]{2}([.,][0-9]+)?|1[0-9]{9}([0-9]{3}){0,3}(\.[0-9]+)?"
)
MAX_CHARACTERS = 80
# The placeholder for a workbook formula that has no saved value. It passes `is_number`, and raises an error only when
# it is parsed.
UNCALCULATED = "(a formula with no saved value)"
NEVER_CALCULATED = "formulas were never calculated: open the workbook, recalculate it and save it"


class Exact(str):
    """The text of a value that was stored as a number. Its '.' is always a decimal point."""

    def strip(self, chars: str | None = None, /) -> str:
        return self  # str.strip would return a plain str, and lose the Exact type


def is_gap(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return text.lower() in GAPS


def is_value(text: str) -> bool:
    return is_number(text) or is_gap(text)


def is_number(text: str) -> bool:
    return bool(PLAIN.fullmatch(text) or text.lower() in INFINITY or _match(text)) or text == UNCALCULATED


def is_moment(text: str) -> bool:
    return MOMENT.fullmatch(text) is not None


def own_unit(text: str) -> str | None:
    """Return the unit written after a number, such as the `ms` of `5 ms`, or None."""
    return UNITS.get(match["unit"]) if (match := _match(text)) else None


def _match(text: str) -> re.Match[str] | None:
    if len(text) > MAX_CHARACTERS:
        return None
    if wrapped := NUMPY.fullmatch(text):
        text = wrapped[1]
    # Normalise the text, and strip the leading apostrophe with which a spreadsheet marks a number stored as text.
    match = QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).lower().replace("−", "-").strip().lstrip("'"))
    return match if match and (not match["unit"] or match["unit"] in UNITS) else None


class Numbers:
    """Parses the numbers of one file.

    `1,234` could mean 1.234 or 1234, so the decimal mark is inferred from all of the file's `cells`.
    """

    def __init__(
        self,
        cells: Iterable[str] = (),
        decimal: str | None = None,
        *,
        points_are_decimal: bool = False,
        commas_separate: bool = False,
    ) -> None:
        if decimal is not None and decimal not in DECIMAL_MARKS:
            raise InputError(f"the decimal mark must be {' or '.join(DECIMAL_MARKS)}, not {quote(decimal)}")
        self._cells = cells
        self._decimal = decimal
        self._points_are_decimal = points_are_decimal
        self._commas_separate = commas_separate

    def within(self, cells: list[str]) -> "Numbers":
        """Return a parser for one column, which takes the decimal mark from that column's `cells` if they show it.

        If they do not, return this parser, which looks at the whole file. The column comes first because a `10,20` in
        another column may be a list and not a decimal number.
        """
        written = (_match(cell) for cell in cells if type(cell) is str and not cell.isdigit())
        plain = self._commas_separate and not any("," in cell for cell in cells)
        shows_its_mark = plain or any(_evident_mark(match["digits"]) for match in written if match)
        return Numbers(cells, self._decimal) if shows_its_mark else self

    def quantity(self, text: str) -> tuple[float, str | None]:
        """Parse a cell such as `5 ms`, and return its number and its unit. The unit is None if the cell has none."""
        if type(text) is Exact or (PLAIN.fullmatch(text) and (self._points_are_decimal or "," not in self._marks)):
            return float(text), None
        if text == UNCALCULATED:
            raise InputError(NEVER_CALCULATED)
        if text.lower() in INFINITY:
            return float("inf"), None
        if not (match := _match(text)):
            raise InputError(f"{quote(text)} is not a number" if text else "a number is missing")
        digits = self._plain(re.sub("[ '\u2019_]", "", match["digits"]), text)
        return float(match["sign"] + digits + (match["exponent"] or "")), UNITS.get(match["unit"])

    def number(self, text: str) -> float:
        value, unit = self.quantity(text)
        if unit:
            raise InputError(f"{quote(text)} must be a number without a unit")
        return value

    def time_ms(self, text: str, default_unit: str = "ms") -> float:
        value, unit = self.quantity(text)
        if unit and unit not in MS_PER:
            raise InputError(f"{quote(text)} is not a time, such as 5ms or 2s")
        return value * MS_PER[unit or default_unit]

    def _plain(self, digits: str, text: str) -> str:
        """Rewrite `digits` for `float`: with `.` as the decimal mark, and with no thousands separators."""
        if not (mark := _evident_mark(digits)):
            if digits.isdigit():
                return digits
            marks = self._marks or {"."}.intersection(digits)
            if len(marks) != 1:
                either = f"{digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}"
                raise InputError(f"{quote(text)} could be {either}: pass --decimal comma or --decimal point")
            [mark] = marks
        return digits.replace("," if mark == "." else ".", "").replace(",", ".")

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the file is known to use."""
        if self._decimal:
            return {DECIMAL_MARKS[self._decimal]}
        cells = [cell for cell in self._cells if type(cell) is str]
        if not any(_match(cell) for cell in cells if "," in cell):
            return {"."}
        return {mark for match in map(_match, set(cells)) if match and (mark := _evident_mark(match["digits"]))}


def rough_size(text: str) -> float:
    """Estimate a cell's value before the file's decimal mark is known. Returns 0 unless it is positive and finite."""
    if not is_number(text) or text == UNCALCULATED:
        return 0.0
    value, _ = Numbers(decimal="comma" if "," in text else "point").quantity(text)
    return value if 0 < value < float("inf") else 0.0


def _evident_mark(digits: str) -> str | None:
    """Return the decimal mark that `digits` imply: a comma for `1,5`, but None for the ambiguous `1,234`."""
    marks = [character for character in digits if character in ".,"]
    if not marks or THOUSANDS_OR_NOT.fullmatch(digits):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return marks[-1]
