"""The part of `service` with a sound service: the alert for a wrong check, a slow or fitful service, and idleness."""

import contextlib
import http.client
import json
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from overlay.address import Address
from overlayd.http import client
from overlayd.testbed.launcher import wait_until
from support.namespaces import Host
from support.served import SERVICE_PORT, ServedLan

from .table import Row

ALERTS = Path(__file__).parents[1] / "deploy/monitoring/alerts.yml"
ALERT, ALERT_LIMIT_S = "OverlaydServiceFailing", 600
STRAIN_S = 120
LOAD, ANSWERS_PER_S = 30, 20  # so each request waits 1.5 s for its turn
IDLE_SIZE, QUIETING_S, IDLE_S = 16, 30, 60
ETHERNET_HEADER = 14


def wrong_port() -> Iterator[Row]:
    """Only the alert. `second_faults` measures what such a check does to requests and roles."""
    with ServedLan(service_check=f"http://:{SERVICE_PORT + 1}/ready") as lan:
        began = time.monotonic()
        lan.launch(proxies=False)
        watcher = _start_prometheus(lan)
        with watcher.entered(), contextlib.suppress(TimeoutError):
            wait_until(lambda: ALERT in _firing(), ALERT_LIMIT_S, interval_s=1)
        with watcher.entered():
            firing = _firing()
        measured = f"after {time.monotonic() - began:.0f} s, firing: {', '.join(firing) or 'nothing'}"
    yield Row("a check with the wrong port on every host, from the start", measured, "the alert", ALERT in firing)


def sound() -> Iterator[Row]:
    yield from _fitful()
    yield from _slow()
    yield from _idle()


def _fitful() -> Iterator[Row]:
    with ServedLan() as lan:
        for server in lan.servers:
            dice = "split_clients $request_id $fails { 10% 1; * 0; }"
            server.configure_service(http=dice, ready="if ($fails) { return 503; } return 204;")
        lan.start()
        before = _changes(lan)
        time.sleep(STRAIN_S)
        moved = _changes(lan) - before
        failed, passed = (_checks(lan, result) for result in ("failed", "passed"))
    measured = f"{moved} changes of role or head; {failed} of {failed + passed} checks failed"
    yield Row(f"a service that fails one check in ten, for {STRAIN_S} s", measured, "none", not moved)


def _slow() -> Iterator[Row]:
    with ServedLan() as lan:
        for server in lan.servers:
            queue = f"limit_req_zone $server_port zone=all:1m rate={ANSWERS_PER_S}r/s;"
            server.configure_service(http=queue, ready="limit_req zone=all burst=1000; empty_gif;")
        head = lan.start()
        before, end = _changes(lan), time.monotonic() + STRAIN_S

        def load(_: int) -> list[float]:
            times = []
            while (began := time.monotonic()) < end:
                with lan.others(head)[0].host.entered():
                    connection = http.client.HTTPConnection(head.host.ipv4, SERVICE_PORT, timeout=10)
                    connection.request("GET", "/ready")
                connection.getresponse().read()
                connection.close()
                times.append(time.monotonic() - began)
            return times

        with ThreadPoolExecutor(LOAD) as pool:
            answer_s = statistics.median(each for times in pool.map(load, range(LOAD)) for each in times)
        moved = _changes(lan) - before
    measured = f"{moved} changes of role or head; an answer took {answer_s:.1f} s"
    yield Row(f"a service that is slow under load, for {STRAIN_S} s", measured, "none", not moved)


def _idle() -> Iterator[Row]:
    for name, options in {
        "no check": {"service_check": "off"},
        "the check and a warm standby": {"warm_standby": True},
    }.items():
        with ServedLan(IDLE_SIZE, **options) as lan:
            lan.launch(proxies=False)
            head = lan.settle()
            time.sleep(QUIETING_S)
            sent, accepted = {s.name: _sent_bytes(s.host) for s in lan.servers}, _accepted(head.host)
            time.sleep(IDLE_S)
            rates = {s.name: (_sent_bytes(s.host) - sent[s.name]) / IDLE_S for s in lan.servers}
            connections = (_accepted(head.host) - accepted) / IDLE_S
        yield Row(
            f"{IDLE_SIZE} idle hosts with {name}: IP bytes sent, TCP included",
            f"{statistics.mean(rates.values()):,.0f} B/s a host, {rates[head.name]:,.0f} B/s at the head, "
            f"whose service takes {connections:.1f} connections a second",
        )


def _start_prometheus(lan: ServedLan) -> Host:
    host, folder = lan.lan.add_host(), lan.launcher.group.directory
    targets = [{"targets": [f"{server.host.ipv4}:9468" for server in lan.servers]}]
    config = {
        "global": {"scrape_interval": "5s", "evaluation_interval": "5s"},
        "rule_files": [str(ALERTS)],
        "scrape_configs": [{"job_name": "overlayd", "static_configs": targets}],
    }
    (folder / "prometheus.yml").write_text(json.dumps(config))
    with host.entered():
        command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=error"]
        lan.launcher.group.spawn(command, cwd=folder)
    return host


def _firing() -> list[str]:
    code, body = client.get(Address("127.0.0.1", 9090), "/api/v1/alerts")
    alerts = json.loads(body)["data"]["alerts"] if code == 200 else []  # Prometheus answers 503 while it starts.
    return sorted({alert["labels"]["alertname"] for alert in alerts if alert["state"] == "firing"})


def _changes(lan: ServedLan) -> int:
    return sum(status.counters.role_changes + status.counters.head_changes for status in lan.launcher.statuses())


def _checks(lan: ServedLan, result: str) -> int:
    series = f'overlayd_service_checks_total{{result="{result}"}} '
    lines = [line for daemon in lan.daemons.values() for line in daemon.get("/metrics")[1].decode().splitlines()]
    return round(sum(float(line.removeprefix(series)) for line in lines if line.startswith(series)))


def _sent_bytes(host: Host) -> int:
    sent = json.loads(host.run("ip", "-s", "-j", "link", "show", "eth0"))[0]["stats64"]["tx"]
    return sent["bytes"] - ETHERNET_HEADER * sent["packets"]


def _accepted(host: Host) -> int:
    names, values = (line.split() for line in host.run("grep", "^Tcp:", "/proc/net/snmp").splitlines())
    return int(values[names.index("PassiveOpens")])
