"""The map page. Its parts are served as one document, which loads nothing but the daemon's JSON."""

from functools import cache
from pathlib import Path

_SCRIPTS = ("elements.js", "rings.js", "node.js", "events.js", "cluster.js", "main.js")


@cache
def page() -> bytes:
    folder = Path(__file__).parent
    script = b"\n".join((folder / name).read_bytes() for name in _SCRIPTS)
    document = (folder / "page.html").read_bytes()
    return document.replace(b"/* style */", (folder / "page.css").read_bytes()).replace(b"/* script */", script)
