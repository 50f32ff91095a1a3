"""One user must not control another's daemon, although the default control socket has no file mode."""

import json
import os
import re
import socket
from contextlib import contextmanager

import pytest

from overlayd.control import client, endpoint
from overlayd.testbed.launcher import wait_until

NOBODY = 65534


@contextmanager
def as_nobody():
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def test_another_user_is_turned_away(launcher, namespaces):
    host = namespaces.isolated()
    daemon = launcher.start("a", netns=host.path)
    place = wait_until(lambda: re.search(r"control (\S+)", daemon.log()))[1]
    with host.entered():
        assert endpoint.default_places() == [endpoint.UNIT_PATH, place]
        with as_nobody(), socket.socket(socket.AF_UNIX) as sock:
            with pytest.raises(client.Forbidden):
                client.ask(place, "reload")
            sock.settimeout(30)
            sock.connect(endpoint.to_sockaddr(place))
            assert "only the daemon's own user" in json.loads(sock.recv(1000))["message"]
        assert "reloaded" not in daemon.log()
        assert client.ask(place, "reload").outcome == "done"
