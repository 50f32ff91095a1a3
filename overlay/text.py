"""How counts, measurements and others' text are written for people."""

import re
from collections.abc import Sequence

# The places in a text at which a spreadsheet could start a formula, even if it splits cells at semicolons,
# or at which a reader of tables could start a comment.
_ACTIVE = re.compile(r"^(?![^\W_]|[(\[_'])|(?<=[;,])(?=[\s\"]*[-=+@])")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def brief(value: float) -> str:
    """Three digits, or all of the whole ones."""
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def printable(text: str) -> str:
    """Escaped, so that it can neither forge a line nor steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def csv_text(text: str) -> str:
    """A cell of CSV that stays text. An apostrophe goes wherever a formula or a comment could begin."""
    text = _ACTIVE.sub("'", re.sub("[“”]", '"', printable(text)))
    return text if re.fullmatch(r"[\w.-]+", text) else '"' + text.replace('"', '""') + '"'
