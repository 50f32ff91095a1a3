"""Load a topology from a file or from topohub."""

import os
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from ..errors import InputError
from .build import build
from .draft import draft_of
from .formats.detect import read_listing
from .formats.node_link import from_node_link
from .listing import Listing
from .model import Topology
from .names import tidy
from .options import Options, parse_columns
from .reading.place import examples, placed
from .units import Measure, parse_unit

PREFIX = "topohub:"
GROUPS = ("backbone", "caida", "gabriel", "sndlib", "topozoo")  # the first part of a name in topohub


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
    """Load a file, or a name such as `topohub:sndlib/germany50`. Options that are left out are detected.

    Raises only InputError, for a file that is unreadable or ambiguous.
    """
    source = str(source)
    options = Options(unit and parse_unit(unit), one_way, encoding, decimal, format, parse_columns(columns), sheet)
    with placed(source):
        if source.lower().startswith(PREFIX):
            if options.unit not in (None, "km") or one_way or columns:
                raise InputError("topohub gives lengths in km, so --unit, --one-way and --columns do not apply")
            name, listing = _read_topohub(source)
        elif source.partition("/")[0] in GROUPS and not os.path.exists(source):
            raise InputError(f"there is no such file; did you mean {PREFIX}{source}?")
        else:
            name = tidy(Path(source).stem)
            listing = read_listing(source, options)
        draft = draft_of(listing, options)
        del listing  # free the text of a large matrix before the graph is built
        return build(name, draft, options)


def _read_topohub(source: str) -> tuple[str, Listing]:
    """Return the full name and the listing of the topohub network that `source` names."""
    import topohub  # imported late, because it is only installed with the lab extra

    folder = Path(topohub.__file__).parent / "data"
    keys = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    key = _find_key(source[len(PREFIX) :].strip().strip("/").lower()[:100], keys)
    listing = from_node_link(source, topohub.get(key))
    listing.measure = Measure("topohub", "km")
    return key, listing


def _find_key(wanted: str, keys: list[str]) -> str:
    by_lower = {key.lower(): key for key in keys}
    endings = [key for key in keys if key.lower().endswith(f"/{wanted}")]
    if wanted in by_lower or len(endings) == 1:
        return by_lower.get(wanted) or endings[0]
    by_last = {key.lower().rpartition("/")[2]: key for key in keys}
    near = (
        endings
        or [key for key in keys if key.lower().startswith(f"{wanted}/")]
        or [by_last[last] for last in get_close_matches(wanted.rpartition("/")[2], by_last, cutoff=0.7)]
        or [by_lower[key] for key in get_close_matches(wanted, by_lower)]
    )
    if near:
        raise InputError(f"that is not the full name of a network in topohub; try {examples(near)}")
    raise InputError(f"topohub has no such network; its names are like sndlib/germany50, under {', '.join(GROUPS)}")
