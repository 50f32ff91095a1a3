"""Decodes Unicode text as editors save it, for the daemon's own files and for topology files."""

import codecs

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # This must come before the UTF-16 mark, which is a prefix of it.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def unicode_text(data: bytes) -> str:
    """Decode UTF-8, or UTF-16 or UTF-32 if the bytes show it, with \\n line ends. Raises UnicodeDecodeError."""
    return plain_text(data, marked_encoding(data) or unmarked_utf16(data) or "utf-8")


def plain_text(data: bytes, encoding: str) -> str:
    # Remove byte-order marks, which concatenated files have in the middle, and the Ctrl-Z that ends a DOS file.
    content = data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    return content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in MARKS if data.startswith(mark)), None)


def unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
    return None
