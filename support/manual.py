"""The manual's own commands, so that the tests run what a reader would."""

import re
from pathlib import Path

PROJECT = Path(__file__).parents[1]


def blocks(page, heading, language="sh"):
    """The code blocks between that heading and the next."""
    text = (PROJECT / "docs" / page).read_text()
    section = re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^##|\Z)", text)[1]
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", section)


def package_start():
    """The first steps with the Debian package, in parts: install, make a key, and start."""
    (block,) = blocks("service.md", "Start the daemon at boot")
    install, make_key, *start = block.splitlines(keepends=True)
    return install, make_key, "".join(start)
