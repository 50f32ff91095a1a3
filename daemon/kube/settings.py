"""Give the daemon the node's zone and opening cost, by writing its configuration file and having it reload."""

import json
import logging
from pathlib import Path

from overlay.errors import InputError

from ..config.options import Config
from ..config.sources import file_options
from ..config.values import number
from ..control import client
from ..tasks import in_thread
from .node import OwnNode
from .trouble import Trouble

FILE = "node.toml"
CONTROL = "control"
ZONE = "topology.kubernetes.io/zone"
OPENING_COST = "overlayd/opening-cost"

log = logging.getLogger(__name__)


class NodeSettings:
    def __init__(self, node: OwnNode, folder: Path) -> None:
        self._node = node
        self._file = folder / FILE
        self._control = str(folder / CONTROL)
        self._cost: float | None = file_options(self._file).get("opening_cost") if self._file.exists() else None
        self._written: str | None = None
        self._reload_due = False
        self._unreadable = Trouble(f"the annotation {OPENING_COST} is in order again")
        self._refused = Trouble("the daemon has taken the node's settings")

    async def apply(self) -> None:
        """Write the file and reload the daemon if the settings changed. After `NoAnswer`, the next call tries again."""
        self._read_cost()
        zone = self._node.labels.get(ZONE)
        text = f'# Written by `overlayd kube`.\ncontrol = "{CONTROL}"\n'
        if zone:
            text += f"zone = {json.dumps(zone)}\n"
        if self._cost is not None:
            text += f"opening-cost = {self._cost}\n"
        if text != self._written:
            draft = self._file.with_suffix(".new")
            draft.write_text(text)
            draft.replace(self._file)
            self._written = text
            self._reload_due = True
            cost = "the default" if self._cost is None else f"{self._cost:g}"
            log.info("the node's zone is %s, and its opening cost is %s", zone or "not set", cost)
        if self._reload_due:
            reply = await in_thread(client.ask, self._control, "reload")
            self._reload_due = False
            if reply.outcome == "done":
                self._refused.clear()
            else:
                self._refused.report(reply.message)

    def _read_cost(self) -> None:
        written = self._node.annotations.get(OPENING_COST)
        try:
            self._cost = None if written is None else Config(opening_cost=number(written)).opening_cost
            self._unreadable.clear()
        except InputError as error:
            self._unreadable.report(f"the annotation {OPENING_COST} is ignored, and the cost stays as it is: {error}")
