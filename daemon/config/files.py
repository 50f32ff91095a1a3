"""The two files that a daemon reads: its TOML configuration and its keys."""

import base64
import os
import re
import secrets
from pathlib import Path
from typing import Any

from overlay.encoding import unicode_text
from overlay.errors import InputError
from overlay.protocol.settings import KEY_BYTES, MAX_KEYS

MAX_FILE_BYTES = 1 << 20


def read_toml(file: Path) -> dict[str, Any]:
    import tomllib

    text = _read_text(file)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file}: not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{file}: {_set_twice(text, str(error)) or f'not valid TOML: {error}'}") from None


def _set_twice(text: str, error: str) -> str | None:
    """tomllib names neither the key nor its first line, and a line that was appended twice is the usual mistake."""
    if not (place := re.match(r"Cannot overwrite a value \(at (?:line (\d+)|end)", error)):
        return None
    lines = text.split("\n")[: int(place[1]) if place[1] else None]
    keys = [line.partition("=")[0].strip() if "=" in line else None for line in lines]
    earlier = [number for number, key in enumerate(keys[:-1], 1) if key and key == keys[-1]]
    return f"{keys[-1]!r:.80} is set twice, on lines {earlier[-1]} and {len(keys)}: keep one" if earlier else None


def new_key() -> str:
    return base64.b64encode(secrets.token_bytes(KEY_BYTES)).decode()


def read_keys(file: str | os.PathLike[str] | None) -> tuple[bytes, ...]:
    """One base64 key a line; `#` starts a comment. No message quotes the file, since it holds secrets."""
    if file is None:
        return ()
    keys = []
    for number, line in enumerate(_read_text(file).splitlines(), 1):
        if not (written := line.partition("#")[0].strip()):
            continue
        try:
            key = base64.b64decode(written, validate=True)
        except ValueError:
            key = b""
        if len(key) != KEY_BYTES:
            raise InputError(f"{file}, line {number}: not a key from `overlayd keygen` ({KEY_BYTES} bytes in base64)")
        keys.append(key)
    if not 1 <= len(keys) <= MAX_KEYS:
        raise InputError(f"{file}: a key file holds 1 to {MAX_KEYS} keys from `overlayd keygen`, not {len(keys)}")
    return tuple(keys)


def _read_text(file: str | os.PathLike[str]) -> str:
    try:
        with open(file, "rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"{file}: the file is larger than {MAX_FILE_BYTES >> 20} MiB, which is the limit")
        return unicode_text(data)
    except OSError as error:
        raise InputError(f"{file}: cannot read it: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{file}, line {line}: this is not {error.encoding}: save the file as UTF-8") from None
