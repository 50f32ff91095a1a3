"""The installed program: how to run it, and whether it can replace this daemon."""

import asyncio
import os
import socket
import sys
import tomllib
from collections.abc import Mapping, Sequence
from subprocess import DEVNULL, PIPE
from typing import Any

from overlay.address import parse_address
from overlay.errors import InputError
from overlay.protocol.memory import VERSION

from ..config.forward import parse_forward
from ..config.options import Config, forwards_of
from ..control import endpoint
from ..forwarding.listeners import open_missing
from ..net.sockets import bind
from ..service.shell import kill_group
from ..tasks import in_thread

TRIAL_S = 20.0  # how long the new program may take to read the configuration
TRIAL_FLAG = "--takes-over"
_REFUSED = 2  # the exit status for a bad configuration or flag


class Unfit(RuntimeError):
    """The new program does not work. The message says how."""


class Successor:
    def __init__(self, flags: Sequence[str]) -> None:
        """Work out the command that runs the installed program. `flags` are those of `overlayd run`.

        If this process was started as a script, run that script, since an upgrade may change which Python it uses.
        """
        as_script = sys.modules["__main__"].__spec__ is None and os.access(sys.argv[0], os.X_OK)
        by_python = [sys.executable, *sys.orig_argv[1 : len(sys.orig_argv) - len(sys.argv) + 1]]
        self._program = [os.path.abspath(sys.argv[0])] if as_script else by_python
        self._flags = flags

    @property
    def argv(self) -> list[str]:
        return [*self._program, "run", *self._flags]

    async def try_out(self, config: Config) -> dict[str, Any]:
        """Return the options as the installed program reads them.

        Raises `InputError` if that program refuses them, and `Unfit` if it is broken.
        """
        code, shown, complaint = await self._check_config()
        if code == _REFUSED and f"unrecognized arguments: {TRIAL_FLAG}" in complaint:
            raise InputError("the installed program is 0.2 or older, and cannot take over: stop and start the daemon")
        if code == _REFUSED and complaint.startswith("overlayd: "):
            raise InputError(complaint.removeprefix("overlayd: "))
        try:
            options = tomllib.loads(shown)
        except tomllib.TOMLDecodeError:
            options = {}
        if code or "name" not in options:
            raise Unfit(f"the new program exited with status {code}: {complaint or 'it showed no settings'}")
        await _try_new_ports(options, config)
        return options

    async def _check_config(self) -> tuple[int, str, str]:
        """Run the installed `check-config`. Return its exit status, its output, and the last line of its errors."""
        argv = [*self._program, "check-config", "--show", f"{TRIAL_FLAG}={VERSION}", *self._flags]
        try:
            child = await asyncio.create_subprocess_exec(
                *argv, stdin=DEVNULL, stdout=PIPE, stderr=PIPE, start_new_session=True
            )
        except OSError as error:
            raise Unfit(f"cannot run {argv[0]}: {error.strerror}") from None
        try:
            async with asyncio.timeout(TRIAL_S):
                shown, errors = await child.communicate()
        except TimeoutError:
            raise Unfit(f"the new program has not read the configuration after {TRIAL_S:g} s") from None
        finally:
            if child.returncode is None:
                await kill_group(child)
        last_line = "".join(errors.decode(errors="replace").strip().splitlines()[-1:])
        return await child.wait(), shown.decode(errors="replace"), last_line


async def _try_new_ports(options: Mapping[str, Any], config: Config) -> None:
    """Test that each newly configured port can be bound. After the `exec`, a failure to bind would end the daemon.

    The ports that this daemon holds will be free by then, so for those only the host address is tested.
    """
    own = {parse_address(text, any_port=True).port for text in (config.listen, config.http, config.dns) if text}
    udp, tcp = socket.SOCK_DGRAM, socket.SOCK_STREAM
    for option, kind in ("listen", udp), ("http", tcp), ("dns", udp), ("dns", tcp):
        if (text := options.get(option, "off")) not in ("off", getattr(config, option)):
            address = parse_address(text, any_port=True)
            trial = address._replace(port=0) if address.port in own else address
            (await in_thread(bind, trial, kind, option)).close()
    forwarded = {(each.local.port, each.protocol) for each in forwards_of(config)}
    new = [parse_forward(text) for text in options.get("forward", ())]
    for sock in open_missing([each for each in new if (each.local.port, each.protocol) not in forwarded], {}).values():
        sock.close()
    if (control := options.get("control", "off")) not in ("off", config.control):
        with endpoint.listen(control):
            pass
