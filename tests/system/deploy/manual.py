"""The manual's own commands, so that the tests run what a reader would."""

import re

from tests.system.deploy.commands import PROJECT


def blocks(page, heading, language="sh"):
    """The code blocks between that heading and the next."""
    text = (PROJECT / "docs" / page).read_text()
    section = re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^##|\Z)", text)[1]
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", section)
