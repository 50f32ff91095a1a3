import os
import socket

import pytest

from overlayd.cli.main import main
from overlayd.config.files import new_key


@pytest.fixture(autouse=True)
def no_outside_settings(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("OVERLAYD_", "NOTIFY_SOCKET", "WATCHDOG_")):
            monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def records(monkeypatch):
    """The only names that resolve in this process: {name: [address, ...]}. Nothing reaches a real resolver."""
    table = {}
    real = socket.getaddrinfo

    def getaddrinfo(host, port, family=0, type=0, proto=0, flags=0):
        flags |= socket.AI_NUMERICHOST
        return [entry for ip in table.get(host, [host]) for entry in real(ip, port, family, type, proto, flags)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return table


@pytest.fixture
def overlayd(capsys):
    """Runs a subcommand in this process, and returns its exit code, output and errors."""

    def run(*argv):
        code = main([str(word) for word in argv])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def key_file(tmp_path):
    path = tmp_path / "key"
    path.touch(0o600)
    path.write_text(new_key())
    return path
