import socket

import pytest

from overlayd import Config, InputError
from overlayd.testbed.launcher import wait_until
from tests.daemon.forwarding.hosts import free_port


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("1884:1883", ["127.0.0.1:1884:1883"]),
        ("localhost:1884:1883/TCP", ["127.0.0.1:1884:1883"]),
        (" 5514:514/udp, 5514:514 ", ["127.0.0.1:5514:514/udp", "127.0.0.1:5514:514"]),
        (["[0::1]:81:80", "0.0.0.0:82:80", "[::1]:81:80"], ["[::1]:81:80", "0.0.0.0:82:80"]),
        (["53:5353/udp", "5353:53"], ["127.0.0.1:53:5353/udp", "127.0.0.1:5353:53"]),
    ],
)
def test_forwards_are_read(written, read):
    assert list(Config(forward=written).forward) == read


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forward": "1883"}, "expected [HOST:]PORT:SERVICE_PORT[/udp]"),
        ({"forward": 1883}, "expected text in quotes"),
        ({"forward": "1884:head:1883"}, "expected [HOST:]PORT:SERVICE_PORT[/udp]"),
        ({"forward": "::1:1884:1883"}, "[::1]:5514:514/udp"),
        ({"forward": "1884:1883/sctp"}, "expected [HOST:]PORT:SERVICE_PORT[/udp]"),
        ({"forward": "0:1883"}, "from 1 to 65535"),
        ({"forward": "1884:70000"}, "from 1 to 65535"),
        ({"forward": "broker:1884:1883"}, "broker is not an IP address"),
        ({"forward": "1883:1883"}, "port 1883, which the service needs"),
        ({"forward": "81:80 82:81"}, "port 81, which the service needs"),
        ({"forward": "81:80", "service_check": "http://:81/"}, "port 81, which the service needs"),
        ({"forward": "81:80 81:443"}, "listen on the same port"),
        ({"forward": [f"{2000 + n}:80" for n in range(65)]}, "up to 64"),
    ],
)
def test_a_bad_forward_is_refused_with_its_cause(options, cause):
    with pytest.raises(InputError) as refusal:
        Config(**options)
    assert cause in str(refusal.value)


def test_a_port_that_is_taken_ends_the_start_with_one_message(launcher):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        daemon = launcher.start("a", forward=[f"{port}:80"])
        assert daemon.process.wait(30) == 2
    assert daemon.log() == f"overlayd: cannot bind 127.0.0.1:{port} (--forward): the port is in use\n"


def test_the_new_names_stay_meta_under_meta(tmp_path, overlayd):
    file = tmp_path / "overlayd.toml"
    file.write_text('[meta]\nforward = "yes"\nservice-command = "x"\n')
    code, shown, _ = overlayd("check-config", "--show", file)
    assert (code, 'meta = {"forward" = "yes", "service-command" = "x"}' in shown) == (0, True)


@pytest.mark.long
def test_a_daemon_can_forward_only_with_a_forwarded_port_and_a_head(launcher):
    forward = [f"{free_port(launcher)}:80"]
    daemon = launcher.start("a", forward=forward, opening_cost="inf")
    wait_until(lambda: daemon.status().forwards[0].limit)
    assert [daemon.get(path)[0] for path in ("/readyz", "/v1/can-forward")] == [200, 503]
    daemon.reload(opening_cost=1)
    wait_until(lambda: daemon.get("/v1/can-forward")[0] == 200)
    daemon.reload(forward=[])
    wait_until(lambda: daemon.get("/v1/can-forward")[0] == 503)
    assert daemon.status().head
