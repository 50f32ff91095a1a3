"""The log's format: one event a line. Text from peers is escaped, so it cannot forge a line or control a terminal."""

import logging
import os
import sys
import time

from overlay.text import printable

from . import streams

_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def log_to_stderr() -> None:
    streams.protect()
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(_stderr_is_journal()))
    logging.getLogger().addHandler(handler)


def set_level(level: str) -> None:
    logging.getLogger("overlayd").setLevel(level.upper())


class Once:
    """Limits repeated log messages: in each period, `first` is true once per key, and for at most MAX_MESSAGES keys."""

    PERIOD_S = 600.0
    MAX_MESSAGES = 16

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._forget_at = 0.0

    def first(self, key: str) -> bool:
        if (now := time.monotonic()) >= self._forget_at:
            self._seen.clear()
            self._forget_at = now + self.PERIOD_S
        if key in self._seen or len(self._seen) >= self.MAX_MESSAGES:
            return False
        self._seen.add(key)
        return True


class _Lines(logging.Formatter):
    default_msec_format = "%s.%03d"

    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def formatMessage(self, record: logging.LogRecord) -> str:
        if self._journal:  # the journal adds the time, and reads the level from this prefix
            return f"<{_SYSLOG_PRIORITIES.get(record.levelno, 2)}>{printable(record.message)}"
        return f"{self.formatTime(record)} {record.levelname:<7} {printable(record.message)}"


def _stderr_is_journal() -> bool:
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (AttributeError, OSError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
