"""The user's options for reading a file. Each one overrides something that is otherwise detected."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from .reading.place import quote

COLUMNS_FLAG = "--columns FROM,TO,VALUE"


class Columns(NamedTuple):
    """The columns from --columns, each as a name or a position from 1. A blank one is detected from the file."""

    source: str = ""
    target: str = ""
    value: str = ""


@dataclass(frozen=True)
class Options:
    unit: str | None = None
    one_way: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    format: str | None = None
    columns: Columns = Columns()  # noqa: RUF009 (a tuple cannot change)
    sheet: str | int | None = None


def parse_columns(given: str | Sequence[str | int] | None) -> Columns:
    if given is None:
        return Columns()
    parts = [str(part).strip() for part in (given.split(",") if isinstance(given, str) else given)]
    if len(parts) == 1:
        parts = ["", "", *parts]
    named = list(filter(None, parts))
    has_both_ends_or_none = len(parts) == 3 and bool(parts[0]) == bool(parts[1])
    has_repeats = len(set(map(str.lower, named))) < len(named)
    if not named or not has_both_ends_or_none or has_repeats:
        raise InputError(f"--columns takes three different columns, or VALUE alone, not {quote(','.join(parts))}")
    return Columns(*parts)
