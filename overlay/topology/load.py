"""Load a topology from a file or from topohub."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from .build import build
from .formats.detect import read_draft
from .formats.hub import GROUPS, PREFIX, read_topohub
from .model import Topology
from .names import tidy
from .options import Options, parse_columns
from .reading.place import placed
from .units import parse_unit


def load_topology(
    source: str | Path,
    *,
    unit: str | None = None,
    one_way: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
) -> Topology:
    """Read a file, or a name such as `topohub:sndlib/germany50`. An option left out is found from the file.

    Raises InputError, and nothing else, for what cannot be read or could be read in two ways.
    """
    source = str(source)
    options = Options(unit and parse_unit(unit), one_way, encoding, decimal, format, parse_columns(columns), sheet)
    with placed(source):
        if source.lower().startswith(PREFIX):
            if options.unit not in (None, "km") or one_way or columns:
                raise InputError("topohub gives lengths in km, so --unit, --one-way and --columns do not apply")
            name, draft = read_topohub(source)
        elif source.partition("/")[0] in GROUPS and not os.path.exists(source):
            raise InputError(f"there is no such file; did you mean {PREFIX}{source}?")
        else:
            name, draft = tidy(Path(source).stem), read_draft(source, options)
        return build(source, name, draft, options)
