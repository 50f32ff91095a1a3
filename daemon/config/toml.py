"""Read and write the configuration file."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from overlay.address import Address
from overlay.errors import InputError

from .files import read_text


def read_toml(file: Path) -> dict[str, Any]:
    import tomllib

    text = read_text(file)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file}: not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{file}: {_set_twice(text, str(error)) or f'not valid TOML: {error}'}") from None


def _set_twice(text: str, error: str) -> str | None:
    """Explain a key that is set twice, which is the usual mistake. tomllib names neither the key nor its first line."""
    if not (place := re.match(r"Cannot overwrite a value \(at (?:line (\d+)|end)", error)):
        return None
    lines = text.split("\n")[: int(place[1]) if place[1] else None]
    keys = [line.partition("=")[0].strip() if "=" in line else None for line in lines]
    earlier = [number for number, key in enumerate(keys[:-1], 1) if key and key == keys[-1]]
    return f"{keys[-1]!r:.80} is set twice, on lines {earlier[-1]} and {len(keys)}: keep one" if earlier else None


def dumps(options: Mapping[str, object]) -> str:
    """The standard library only reads TOML."""
    return "".join(f"{key.replace('_', '-')} = {_value(value)}\n" for key, value in options.items())


def _value(value: object) -> str:
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, list | tuple) and not isinstance(value, Address):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_value(key)} = {_value(item)}' for key, item in value.items())}}}"
    return json.dumps(str(value), ensure_ascii=False)
