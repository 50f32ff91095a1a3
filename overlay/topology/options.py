"""What the user says of a file. Each option settles something that the file may leave in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from .reading.place import quote

COLUMNS_FLAG = "--columns FROM,TO,VALUE"


class Columns(NamedTuple):
    """Each is a name, or a position counted from 1. One that is blank is found from the file."""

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
    if len(parts) != 3 or not named or bool(parts[0]) != bool(parts[1]) or len(set(map(str.lower, named))) < len(named):
        raise InputError(f"--columns takes three different columns, or VALUE alone, not {quote(','.join(parts))}")
    return Columns(*parts)
