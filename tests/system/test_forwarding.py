"""Real services under `--service-command` and `--forward`, on joined and keyed hosts. `benchmarks/` has the times."""

import socket
import time
from contextlib import ExitStack

import pytest

from overlayd.testbed.launcher import wait_until
from support.forwarded.fleet import Fleet
from support.forwarded.messages import Mqtt, Syslog
from support.forwarded.web import Web


@pytest.fixture
def fleet():
    """A function that takes a fleet, and closes it after the test. A failure shows the logs."""
    with ExitStack() as fleets:

        def adopt(made):
            fleets.callback(fleets.enter_context(made).print_logs)
            return made

        yield adopt


def successor_of(head, client):
    return wait_until(lambda: (named := client.status().head) and named.name != head.name and named.name)


def test_the_mqtt_recipe_loses_no_reading_in_a_drain_and_goes_on_after_a_power_loss(fleet):
    mqtt = fleet(Mqtt(4))
    head = mqtt.start_recipe()
    mqtt.send_from(mqtt.machines)
    assert head.run("overlayd drain --safe") == 0
    assert "it closed 4 connections at the drain timeout" in head.log()
    time.sleep(2)
    assert mqtt.finish()[1] == []

    (successor,) = [machine for machine in mqtt.machines if machine.status().ready]
    mqtt.senders.clear()
    successor.lose_power()
    mqtt.send_from(mqtt.others(successor))
    assert mqtt.finish()[1] == []


def test_the_syslog_recipe_keeps_lines_in_their_zone_and_loses_no_datagram_in_a_drain(fleet):
    syslog = fleet(Syslog(4))
    east, _ = syslog.start_recipe()
    syslog.send_from(syslog.machines)
    assert east.run("overlayd drain --safe") == 0
    time.sleep(3)
    sent_at, lost = syslog.finish()
    assert [message for message in lost if message.startswith("udp")] == []
    collectors = syslog.arrived()
    for message, collector in collectors.items():
        assert syslog.zone_of(collector) == ("east" if message.split("-")[1] in ("n0", "n1") else "west")
    assert all(collectors[list(sender.sent_at)[-1]] is not east for sender in syslog.senders)
    assert len(lost) < len(sent_at) / 100


def test_a_power_loss_closes_the_open_connections_and_fails_no_new_one(fleet):
    web = fleet(Web(4))
    head = web.start_nginx("--drain-timeout 3600")
    clients = web.others(head)
    closed = [web.idle_connection(client) for client in clients]
    head.lose_power()
    streams = web.requests_from(clients)
    assert all(each.result() for each in closed)
    for stream in streams:
        stream.wait_for(successor_of(head, clients[0]))
        stream.stop()
        assert stream.failures == []


def test_a_drain_lets_downloads_end_whether_they_are_forwarded_or_not(fleet):
    web = fleet(Web(3))
    head = web.start_nginx("--drain-timeout 60")
    one, other = web.others(head)
    streams = web.requests_from(web.machines)
    downloads = web.download(one), web.download(other, head.host.ipv4, 8080), web.download(head)
    assert head.run("overlayd drain") == 0
    assert [each.result() for each in downloads] == [True] * 3
    assert [stream.failures for stream in streams] == [[]] * 3


def test_a_connection_that_waits_for_the_service_here_is_never_connected_to_itself(fleet):
    """The host has only two ports for outgoing connections, and one of them is the service's."""
    alone = fleet(Fleet(1))
    (machine,) = alone.machines
    machine.host.sysctl("net.ipv4.ip_local_port_range", "50000 50001")
    machine.spawn("overlayd run --http off --forward 81:50000")
    wait_until(lambda: "head:" in machine.log())
    with machine.host.entered(), socket.socket() as sock:
        sock.bind(("127.0.0.1", 40000))
        sock.connect(("127.0.0.1", 81))
        sock.sendall(b"question")
        sock.settimeout(2)
        with pytest.raises(TimeoutError):
            sock.recv(8)
