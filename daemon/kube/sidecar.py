"""Run the sidecar's tasks until SIGTERM or SIGINT."""

import asyncio
import contextlib
import signal
from pathlib import Path

from overlay.address import Address

from ..control.client import NoAnswer
from .cordon import Cordon
from .label import Label
from .node import OwnNode, connect, label_of
from .settings import NodeSettings

STEER_S = 0.5


async def run(name: str, cluster: str, http: Address, folder: Path) -> None:
    label_key = label_of(cluster)
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with connect() as client:
        node = OwnNode(client, name, label_key)
        label = Label(node, http)
        settings = NodeSettings(node, folder)
        async with asyncio.TaskGroup() as group:
            parts = node.follow(), label.follow_daemon(), label.keep(), _steer(node, settings, Cordon(folder))
            tasks = [group.create_task(part) for part in parts]
            await stop.wait()
            for task in tasks:
                task.cancel()
        await label.finish()


async def _steer(node: OwnNode, settings: NodeSettings, cordon: Cordon) -> None:
    await node.known.wait()
    while True:
        with contextlib.suppress(NoAnswer):  # `Label` already logs a daemon that stays unreachable
            await settings.apply()
            await cordon.apply(node.cordoned)
        await asyncio.sleep(STEER_S)
