"""`--on-change`: one run at a time, ending on the latest state. States that pass during a run are skipped."""

import logging
from collections.abc import AsyncIterator, Callable

from overlay.protocol.events import Changed

from ..config.options import Config, variable_name
from .shell import run_command

log = logging.getLogger(__name__)


class Hooks:
    def __init__(self, config: Callable[[], Config]) -> None:
        self._config = config
        self._told = Changed("client", None, "")  # as every node starts
        self.runs = 0
        self.failures = 0

    async def follow(self, changes: AsyncIterator[Changed]) -> None:
        """Return once the changes have ended, and whatever a head started has been told to stop."""
        async for change in changes:
            if _essence(change) != _essence(self._told):
                await self._run(change, stopping=False)
        if self._told.role == "head":
            await self._run(Changed("client", None, "the daemon is stopping"), stopping=True)

    async def _run(self, change: Changed, stopping: bool) -> None:
        config = self._config()
        if config.on_change is None:
            return
        variables = {
            "NAME": config.name,
            "PREVIOUS_ROLE": self._told.role,
            "STOPPING": "1" if stopping else "",
            **_describe(change),
        }
        self._told = change
        self.runs += 1
        log.debug("running the hook as a %s", change.role)
        environment = {f"OVERLAYD_{name}": value for name, value in variables.items()}
        if failure := await run_command(config.on_change, environment, config.hook_timeout, quiet=False):
            self.failures += 1
            log.error("the on-change hook %s (role %s)", failure, change.role)


def _describe(change: Changed) -> dict[str, str]:
    head = change.head
    return {
        "ROLE": change.role,
        "REASON": change.reason,
        "HEAD": head.name if head else "",
        "HEAD_ADDRESS": head.address if head and head.address else "",
        "HEAD_HOST": head.address.rpartition(":")[0].strip("[]") if head and head.address else "",
        "HEAD_DISTANCE_MS": f"{head.distance_ms:g}" if head else "",
        **{f"HEAD_META_{variable_name(key)}": value for key, value in (head.meta if head else {}).items()},
    }


def _essence(change: Changed) -> object:
    return change.role, change.head and (change.head.name, change.head.address, change.head.meta)
