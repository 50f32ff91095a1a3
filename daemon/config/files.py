"""Make and read cluster keys. `read_text` also reads the configuration file."""

import base64
import os
import secrets

from overlay.encoding import unicode_text
from overlay.errors import InputError
from overlay.protocol.settings import KEY_BYTES, MAX_KEYS

MAX_FILE_BYTES = 1 << 20


def new_key() -> str:
    return base64.b64encode(secrets.token_bytes(KEY_BYTES)).decode()


def read_keys(file: str | os.PathLike[str] | None) -> tuple[bytes, ...]:
    """Read a key file: one base64 key a line, and `#` starts a comment. Errors never quote the secret contents."""
    if file is None:
        return ()
    keys = []
    for number, line in enumerate(read_text(file).splitlines(), 1):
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


def read_text(file: str | os.PathLike[str]) -> str:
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
