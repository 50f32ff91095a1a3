"""The map page. Its parts are served as one document, which loads nothing but the daemon's JSON."""

from functools import cache
from pathlib import Path

_SCRIPTS = ("elements", "hosts", "verdict", "details", "rings", "why", "node", "events", "search", "cluster", "main")


@cache
def page() -> bytes:
    folder = Path(__file__).parent
    script = b"\n".join((folder / f"{name}.js").read_bytes() for name in _SCRIPTS)
    document = (folder / "page.html").read_bytes()
    return document.replace(b"/* style */", (folder / "page.css").read_bytes()).replace(b"/* script */", script)
