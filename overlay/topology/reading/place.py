"""Errors that say in which file, and on which line, their cause is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...errors import InputError


class PlacedError(InputError):
    """An error that already names its file."""


def error_at(source: str, line: int | None, message: str) -> InputError:
    return PlacedError(f"{source}, line {line}: {message}" if line else f"{source}: {message}")


@contextmanager
def placed(source: str, line: int | None = None) -> Iterator[None]:
    """Prefix the file and line to any InputError raised in the block, unless it names a file already."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise error_at(source, line, str(error)) from None


def quote(text: str) -> str:
    """Quote a user's text for a one-line message, shortened and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def examples(names: Sequence[str], most: int = 3) -> str:
    return ", ".join(map(quote, names[:most])) + (", ..." if len(names) > most else "")
