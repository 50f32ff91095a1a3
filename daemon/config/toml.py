"""Write options as a configuration file. The standard library only reads TOML."""

import json
from collections.abc import Mapping

from overlay.address import Address


def dumps(options: Mapping[str, object]) -> str:
    return "".join(f"{key.replace('_', '-')} = {_value(value)}\n" for key, value in options.items())


def _value(value: object) -> str:
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, list | tuple) and not isinstance(value, Address):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_value(key)} = {_value(item)}' for key, item in value.items())}}}"
    return json.dumps(str(value), ensure_ascii=False)
