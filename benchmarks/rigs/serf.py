"""Serf agents with default settings, on loopback."""

import socket
import time
from contextlib import ExitStack

from overlayd.testbed.launcher import wait_until
from overlayd.testbed.netns import inside
from overlayd.testbed.ports import reserve
from overlayd.testbed.processes import ProcessGroup

_KEY = "c2VyZi1iZW5jaG1hcmsta2V5LTMyLWJ5dGVzLWxvbmc="


class Agents:
    def __init__(self, group: ProcessGroup, size: int, *, netns: str | None = None, keyed: bool = False) -> None:
        self.names = [f"n{number}" for number in range(size)]
        self.processes = {}
        self._logs = {}
        with inside(netns):
            with ExitStack() as held:  # Serf binds both TCP and UDP, so the ports cannot stay reserved
                binds, rpcs = ([reserve(socket.SOCK_STREAM, held) for _ in self.names] for _ in range(2))
            for name, bind, rpc in zip(self.names, binds, rpcs, strict=True):
                command = ["serf", "agent", f"-node={name}", f"-bind={bind}", f"-rpc-addr={rpc}"]
                command += [f"-encrypt={_KEY}"] if keyed else []
                command += [f"-join={binds[0]}"] if self.processes else []
                self._logs[name] = group.directory / f"serf-{size}-{name}.log"
                with self._logs[name].open("wb") as log:
                    self.processes[name] = group.spawn(command, stdout=log, stderr=log)
                wait_until(lambda name=name: "agent running" in self._logs[name].read_text(), what="Serf to start")
        wait_until(lambda: all(len(self._logged("Join", name)) == size for name in self.names), what="Serf to join")

    def time_failure(self, name: str) -> float:
        """From `kill -9` until the first other agent logs the failure."""
        began = time.monotonic()
        self.processes[name].kill()
        wait_until(lambda: self._logged("Failed", name), what="Serf to notice")
        return time.monotonic() - began

    def _logged(self, event: str, name: str) -> list[str]:
        return [agent for agent, log in self._logs.items() if f"EventMember{event}: {name} " in log.read_text()]
