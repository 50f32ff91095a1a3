"""Log a lasting failure only once, although the sidecar keeps retrying."""

import logging

log = logging.getLogger(__name__)


class Trouble:
    """Logs a failure when it begins or changes, and says when it is over."""

    def __init__(self, over: str) -> None:
        self._over = over
        self._message: str | None = None

    def report(self, message: str) -> None:
        if message != self._message:
            log.warning("%s", message)
        self._message = message

    def clear(self) -> None:
        if self._message:
            log.info("%s", self._over)
        self._message = None
