"""The manual's own commands, so that the tests run what a reader would."""

import re
from pathlib import Path

PROJECT = Path(__file__).parents[1]


def blocks(page, heading, language="sh"):
    """The code blocks between that heading and the next."""
    text = (PROJECT / "docs" / page).read_text()
    section = re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^##|\Z)", text)[1]
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", section)


def quick_start():
    """The README's commands for Debian, in parts: install, make a key, start, and send a request."""
    _, block = blocks("../README.md", "overlayd")
    install, make_key, *start, request = block.splitlines(keepends=True)
    return install, make_key, "".join(start), request


def daemon_only():
    """The first three parts, without the packages that only the request needs."""
    install, make_key, start, _ = quick_start()
    return install.replace(" nginx curl", ""), make_key, start
