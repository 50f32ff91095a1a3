"""Choose a file's reader by what is in it, since its name says little."""

import re

from ...errors import InputError
from ..draft import Draft
from ..options import Options
from ..reading.cells import split_rows
from ..reading.place import quote
from ..reading.table import Table
from ..reading.text import WORKBOOK, decode, read_bytes
from ..reading.workbook import read_workbook
from . import dot, gml
from .foreign import refuse_foreign
from .graphml import read_graphml
from .json_shapes import read_json
from .tables import TABLE_FORMATS, read_table_draft

READERS = {"graphml": read_graphml, "gml": gml.read_gml, "dot": dot.read_dot}
FORMATS = (*TABLE_FORMATS, *READERS, "json")
XML_START = re.compile(r"\s*+<(\?xml|!|[\w:]*graphml|[\w:]+\s+xmlns|html|table)", re.IGNORECASE)
JSON_START = re.compile(r'\s*+(?://.*+\s*+)*+(\{\s*+["\'}/]|\[\s*+[\[{"\]])')
STARTS = {"graphml": XML_START, "json": JSON_START, "dot": dot.START}


def read_draft(source: str, options: Options) -> Draft:
    if options.format is not None and options.format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {quote(options.format)}")
    data = read_bytes(source)
    if data.startswith(WORKBOOK):
        return read_table_draft(Table(source, read_workbook(data, options.sheet), options.decimal), options)
    if options.sheet is not None:
        raise InputError("--sheet is for an .xlsx workbook, and this is none")
    text = decode(source, data, options.encoding)
    del data
    marked = next((name for name, start in STARTS.items() if start.match(text.content)), None)
    format = options.format or marked or ("gml" if gml.START.search(text.content, 0, 10_000) else None)
    if format in READERS:
        draft = READERS[format](text).draft(options)
    elif format == "json" or marked == "json":
        draft = read_json(text, options)
    else:
        if not format and not any(options.columns):
            refuse_foreign(text.content)
        draft = read_table_draft(Table(source, split_rows(text), options.decimal), options)
    draft.notices += text.notices
    return draft
