"""Read and write the configuration file."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from overlay.address import Address
from overlay.errors import InputError

from .files import read_text

# Limits that are checked before parsing. tomllib's time and memory grow with the square of a key's dotted parts, and
# Python cannot print a very long number.
MAX_PARTS = 800  # dots, equals signs and closing brackets in the whole file. The largest valid file has fewer
MAX_WORD_CHARACTERS = 1000
# The tokens for `_check_size`. Strings (even unterminated ones) and comments match first, so that their contents are
# skipped. `word` is a key or a number, and `part` is a character that counts towards MAX_PARTS.
_TOKEN = re.compile(
    r"""
      "{3} (?: [^"\\] | \\. | "(?!"") )*+ "{0,5}
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
    | " (?: [^"\\\n] | \\. )*+ "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+
    | (?P<word> \w++ )
    | (?P<part> [.=\]] )
    """,
    re.VERBOSE | re.DOTALL,
)


def read_toml(file: Path) -> dict[str, Any]:
    import tomllib

    text = read_text(file)
    _check_size(file, text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file}: not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{file}: {_set_twice(text, str(error)) or f'not valid TOML: {error}'}") from None


def _check_size(file: Path, text: str) -> None:
    parts = 0
    for token in _TOKEN.finditer(text):
        if token.lastgroup == "part":
            parts += 1
        if parts > MAX_PARTS:
            excess = f"the file may have up to {MAX_PARTS} keys, counting each dotted part"
        elif token.lastgroup == "word" and len(token[0]) > MAX_WORD_CHARACTERS:
            excess = f"a key or a number may have up to {MAX_WORD_CHARACTERS} characters"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise InputError(f"{file}, line {line}: {excess}")


def _set_twice(text: str, error: str) -> str | None:
    """If `error` is about a duplicate key, return a message that names the key and both lines. tomllib's does not."""
    if not (place := re.match(r"Cannot overwrite a value \(at (?:line (\d+)|end)", error)):
        return None
    lines = text.split("\n")[: int(place[1]) if place[1] else None]
    keys = [line.partition("=")[0].strip() if "=" in line else None for line in lines]
    earlier = [number for number, key in enumerate(keys[:-1], 1) if key and key == keys[-1]]
    return f"{keys[-1]!r:.80} is set twice, on lines {earlier[-1]} and {len(keys)}: keep one" if earlier else None


def dumps(options: Mapping[str, object]) -> str:
    """Format the options as TOML, which the standard library can read but not write."""
    return "".join(f"{key.replace('_', '-')} = {_value(value)}\n" for key, value in options.items())


def _value(value: object) -> str:
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, list | tuple) and not isinstance(value, Address):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_value(key)} = {_value(item)}' for key, item in value.items())}}}"
    return json.dumps(str(value), ensure_ascii=False)
