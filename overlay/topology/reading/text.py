"""From bytes on disk to text.

A file is decoded in the encoding that it declares or that the user gives, or else as UTF-8. If UTF-8 fails, Western
European text is read as Windows-1252 with a notice, because every release has accepted such files.
"""

import codecs
import re
from dataclasses import dataclass

from ...encoding import marked_encoding, plain_text, unmarked_utf16
from ...errors import InputError
from ..limits import MAX_FILE_BYTES, MAX_LINES, check_limit
from .place import error_at, quote

WORKBOOK = b"PK\x03\x04"  # the signature of a zip archive, which an .xlsx file is
BINARY = {
    (b"\xd0\xcf\x11\xe0",): "this is an old .xls workbook, or has a password: save it as CSV or a plain .xlsx",
    (b"\x93NUMPY",): "this is a NumPy array: write it with numpy.savetxt",
    (b"\x80\x04\x95", b"\x80\x05\x95"): "this is a Python pickle, which is never opened: save it as CSV",
    (b"PAR1\x15", b"ARROW1\0"): "this is a Parquet or Arrow table: save it as CSV",
    (b"\x89HDF", b"MATLAB 5.0", b"MATLAB 7.3"): "this is an HDF5 or MATLAB file: save it as CSV",
    (b"SQLite format 3",): "this is an SQLite database: export the table as CSV",
    (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff"): "this is a PDF or a picture: save the table as CSV",
    (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"BZh91AY"): "this is compressed: unpack it first",
}
# Matches the encoding in an XML declaration. UTF names are ignored: if this ASCII pattern matches, the file cannot be
# UTF-16, whatever it declares.
DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding=["'](?!(?i:utf))([\w.-]{1,30})["']""")
# Signs that text was wrongly decoded as Windows-1252: runs of accents, or symbols inside words.
NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd|[\xa1-\xa9\xac\xaf\xb1-\xb3\xb8\xb9\xbc-\xbf][^\W\d]|[a-z][£¥³¹¾¿]")
ACCENTED_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")
# Codecs that are refused, because they are not file encodings. Punycode also takes quadratic time.
NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape"}
# Terminal colour codes and Markdown code fences, which copying and pasting may leave in a file.
LITTER = re.compile(r"\x1b\[[0-9;]{0,20}m|^```\w{0,10}$", re.MULTILINE)


@dataclass(frozen=True)
class Text:
    source: str
    content: str  # lines end in \n
    notices: tuple[str, ...] = ()


def decode(source: str, data: bytes, encoding: str | None) -> Text:
    if advice := next((advice for starts, advice in BINARY.items() if data.startswith(starts)), None):
        raise InputError(advice)
    content, notices = _decode(source, data, encoding)
    if "\x1b" in content or "```" in content:
        content = LITTER.sub("", content)
    if (zero := content.find("\0")) >= 0:
        raise error_at(source, content.count("\n", 0, zero) + 1, "a zero byte is not text: save the file as UTF-8")
    if not content.strip():
        raise InputError("the file is empty")
    check_limit(content.count("\n"), MAX_LINES, "lines")
    return Text(source, content, notices)


def read_bytes(source: str) -> bytes:
    try:
        with open(source, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # one extra byte shows that the file is too large, even for a pipe
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than {MAX_FILE_BYTES >> 20} MiB, which is the limit")
    return data


def _decode(source: str, data: bytes, asked: str | None) -> tuple[str, tuple[str, ...]]:
    """Return the decoded text, and a notice if the encoding had to be guessed."""
    declaration = DECLARATION.match(data[:200])
    declared = declaration[1].decode() if declaration else None
    named = marked_encoding(data) or asked or unmarked_utf16(data) or declared
    encoding = named or "utf-8"
    try:
        if codecs.lookup(encoding).name in NOT_FOR_FILES:
            raise LookupError(encoding)
        return plain_text(data, encoding), ()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if not named and _is_western(data):
            accented = ACCENTED_WORD.findall(data.split(b"\n", line)[line - 1][:2000].decode("cp1252")) or [""]
            notice = f"took Windows-1252, in which line {line} has {quote(accented[0])}; see --encoding"
            return plain_text(data, "cp1252"), (notice,)
        advice = "save the file as UTF-8, or name its encoding, as in --encoding cp1251"
        raise error_at(source, line, f"byte 0x{error.object[error.start]:02x} is not {encoding}: {advice}") from None
    except (LookupError, ValueError):
        raise InputError(f"{quote(encoding)} is not a known encoding, such as cp1252: see --encoding") from None


def _is_western(data: bytes) -> bool:
    # Rule out a file that also has valid non-ASCII UTF-8. It is damaged or mixes encodings, and decoding it as
    # Windows-1252 could turn one node's name into two different names.
    has_utf8 = not data.decode(errors="ignore").isascii()
    return not has_utf8 and not NOT_WESTERN.search(data.decode("cp1252", errors="replace"))
