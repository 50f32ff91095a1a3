"""Mininet's prompt, with commands for the daemons and the delayed links."""

import functools
import math
import shlex
from collections.abc import Callable

from mininet.cli import CLI

from overlay.errors import InputError
from overlay.topology.names import NameIndex

from .. import BedError
from ..show import Show
from .network import Emulation

_HINT = "Beside Mininet's commands: status, hosts, latency A B MS, link A B down|up, crash A, start A."


def _command(method: Callable[..., None]) -> Callable[["Prompt", str], None]:
    """Wrap a prompt command: split its line into arguments, and print errors instead of ending the emulation."""

    @functools.wraps(method)
    def run(self: "Prompt", line: str) -> None:
        try:
            words = shlex.split(line)
            if len(words) != method.__code__.co_argcount - 1:
                raise InputError(f"usage: {method.__doc__}")
            method(self, *words)
        except (ValueError, BedError) as error:
            self.show.screen.say(str(error), "red")
        finally:
            self.show.screen.hide_table()

    return run


class Prompt(CLI):  # type: ignore[misc]
    """The prompt, which runs until the user leaves it. Commands accept a node's name or its host's, such as h1."""

    def __init__(self, emulation: Emulation, show: Show) -> None:
        self.show = show
        self._hosts = emulation.hosts
        self.do_hosts("")
        show.screen.say(_HINT)
        super().__init__(emulation.net)

    @_command
    def do_hosts(self) -> None:
        """hosts: which node runs on which host"""
        self.show.screen.say(", ".join(f"{host.name} {name}" for name, host in self._hosts.items()))

    @_command
    def do_status(self) -> None:
        """status: wait until the daemons settle, check them and print the table"""
        self.show.bed.reap()
        self.show.check_again()
        self.show.conclude()

    @_command
    def do_latency(self, a: str, b: str, rtt: str) -> None:
        """latency A B MS: set a link's round trip"""
        rtt_ms = float(rtt.removesuffix("ms"))
        if not 0 < rtt_ms < math.inf:
            raise InputError(f"a round trip must be above 0 ms, not {rtt}")
        self.show.bed.set_rtt(*self._link(a, b), rtt_ms)

    @_command
    def do_link(self, a: str, b: str, state: str) -> None:
        """link A B down|up: cut a link, or heal it"""
        if state not in ("down", "up"):
            raise InputError(f"write down or up, not {state!r}")
        (self.show.bed.cut if state == "down" else self.show.bed.heal)(*self._link(a, b))

    @_command
    def do_crash(self, node: str) -> None:
        """crash A: kill a daemon"""
        self.show.bed.crash(self._node(node))

    @_command
    def do_start(self, node: str) -> None:
        """start A: start a daemon again"""
        self.show.bed.reap()
        self.show.bed.start(self._node(node))

    def _node(self, word: str) -> str:
        by_host = {host.name: name for name, host in self._hosts.items()}
        return by_host.get(word) or NameIndex(self._hosts).find(word)

    def _link(self, a: str, b: str) -> tuple[str, str]:
        ends = self._node(a), self._node(b)
        if not self.show.bed.graph.has_edge(*ends):
            raise InputError(f"there is no link {ends[0]} – {ends[1]}")
        return ends
