"""Formats counts and measurements for people to read, and escapes untrusted text."""

import re
from collections.abc import Sequence

# Matches each position where a spreadsheet could start a formula (also after a comma or semicolon, where it may split
# the cell), or where a CSV parser could start a comment.
_ACTIVE = re.compile(r"^(?![^\W_]|[(\[_'])|(?<=[;,])(?=[\s\"]*[-=+@])")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def brief(value: float) -> str:
    """Format a number to three significant digits, or as a whole number from 100 up."""
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def printable(text: str) -> str:
    """Escape unprintable characters, so that the text can neither forge a line nor steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def csv_text(text: str) -> str:
    """Quote text as a CSV cell, with an apostrophe wherever a formula or a comment could begin."""
    text = _ACTIVE.sub("'", re.sub("[“”]", '"', printable(text)))
    return text if re.fullmatch(r"[\w.-]+", text) else '"' + text.replace('"', '""') + '"'
