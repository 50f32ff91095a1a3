"""The networks that the topohub package ships, by names such as `sndlib/germany50`."""

from difflib import get_close_matches
from pathlib import Path

from ...errors import InputError
from ..draft import Draft
from ..options import Options
from ..reading.place import examples
from ..units import Measure
from .node_link import from_node_link

PREFIX = "topohub:"
GROUPS = ("backbone", "caida", "gabriel", "sndlib", "topozoo")


def read_topohub(source: str) -> tuple[str, Draft]:
    """The network's full name, and its draft."""
    import topohub  # of the lab extra, which files do not need

    folder = Path(topohub.__file__).parent / "data"
    keys = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    key = _find(source[len(PREFIX) :].strip().strip("/").lower()[:100], keys)
    draft = from_node_link(source, topohub.get(key)).draft(Options())
    draft.measure = Measure("topohub", "km")
    return key, draft


def _find(wanted: str, keys: list[str]) -> str:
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
