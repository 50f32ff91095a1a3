"""What connections through `--forward` get when the head changes: nginx, mosquitto and rsyslog on four hosts."""

import time
from collections.abc import Iterator

from support.forwarded.messages import Mqtt, Syslog
from support.forwarded.web import Web

from .rigs.machine import missing, spread
from .table import Row

RUNS = 5
HOSTS = 4
AFTERMATH_S = 4


def measure() -> Iterator[Row]:
    if why := missing("nginx", "mosquitto", "rsyslogd", root=True):
        yield Row("connections that follow the head", why)
        return
    yield from _web_rows("power loss", "", "lose_power")
    yield from _web_rows("power loss, warm standby", "--warm-standby", "lose_power")
    yield from _web_rows("killed service, warm standby", "--warm-standby", "kill_service")
    yield from _drain_rows()
    yield from _message_rows()


def _web_rows(title: str, flags: str, fault: str) -> Iterator[Row]:
    closed_s, waits_s, outcomes, under_way = zip(*(_web_run(flags, fault) for _ in range(RUNS)), strict=True)
    failed, total = sum(bool(each.error) for run in outcomes for each in run), sum(map(len, outcomes))
    yield Row(f"{title}: open connections close after", spread(closed_s), "1.5 s", max(closed_s) <= 1.5)
    measured = f"{failed} of {total:,}; and {sum(under_way)} that were under way"
    yield Row(f"{title}: new connections that fail", measured, "none", not failed)
    target = ("0.5 s", max(waits_s) <= 0.5) if flags else ()
    yield Row(f"{title}: the slowest new connection", spread(waits_s), *target)


def _web_run(flags: str, fault: str):
    with Web(HOSTS) as web:
        head = web.start_nginx(flags)
        clients = web.others(head)
        closed, streams = [web.idle_connection(each) for each in clients], web.requests_from(clients)
        time.sleep(1)
        began_at = time.monotonic()
        getattr(head, fault)()
        struck_at = time.monotonic()
        time.sleep(AFTERMATH_S)
        for stream in streams:
            stream.stop()
        outcomes = [each for stream in streams for each in stream.outcomes]
        new = [each for each in outcomes if each.began_at >= struck_at]
        under_way = sum(bool(each.error) for each in outcomes if each.began_at < struck_at)
        slowest_s = max(each.ended_at - each.began_at for each in new)
        return max(each.result() for each in closed) - began_at, slowest_s, new, under_way


def _drain_rows() -> Iterator[Row]:
    with Web(HOSTS) as web:
        head = web.start_nginx()
        clients, streams = web.others(head), web.requests_from(web.machines)
        downloads = [web.download(each) for each in web.machines]
        downloads += [web.download(each, head.host.ipv4, 8080) for each in clients]
        idle = [web.idle_connection(each) for each in clients]
        began_at = time.monotonic()
        head.run("overlayd drain")
        cut = sum(not each.result() for each in downloads)
        failed, total = sum(len(s.failures) for s in streams), sum(len(s.outcomes) for s in streams)
        left_s = max(each.result() for each in idle) - began_at
    yield Row("drain: downloads of 6 s that are cut", f"{cut} of {len(downloads)}", "none", not cut)
    yield Row("drain: new connections that fail", f"{failed} of {total:,}", "none", not failed)
    yield Row("drain: the last idle connection closes after", f"{left_s:.1f} s", "about 8 s", left_s < 8.5)


def _message_rows() -> Iterator[Row]:
    late_s, lost, sent = zip(*(_mqtt_run(drain=False) for _ in range(RUNS)), strict=True)
    measured = f"{spread(late_s)}; {sum(lost)} of {sum(sent):,} lost"
    yield Row("power loss: the latest MQTT message", measured, "4 s", max(late_s) <= 4)
    late_s, lost, sent = zip(*(_mqtt_run(drain=True) for _ in range(RUNS)), strict=True)
    yield Row(
        "drain: MQTT messages lost", f"{sum(lost)} of {sum(sent):,}; the latest {spread(late_s)}", "none", not any(lost)
    )
    for title, drain in ("drain", True), ("power loss", False):
        sent_at, lost_lines = _syslog_run(drain)
        for protocol in "udp", "tcp":
            times = sorted(sent_at[line] for line in lost_lines if line.startswith(protocol))
            measured = f"{len(times)} of {len(sent_at) // 2:,}"
            measured += f", within {times[-1] - times[0]:.2f} s" if times else ""
            target = ("none", not times) if drain and protocol == "udp" else ()
            yield Row(f"{title}: syslog lines lost by {protocol.upper()}", measured, *target)


def _mqtt_run(drain: bool) -> tuple[float, int, int]:
    with Mqtt(HOSTS) as mqtt:
        head = mqtt.start_recipe()
        mqtt.send_from(mqtt.machines if drain else mqtt.others(head))
        _strike(head, drain)
        sent_at, lost = mqtt.finish()
        return max(at - sent_at[message] for message, at in mqtt.arrived().items()), len(lost), len(sent_at)


def _syslog_run(drain: bool) -> tuple[dict[str, float], list[str]]:
    with Syslog(2 * 3) as syslog:
        head, _ = syslog.start_recipe()
        syslog.send_from([each for each in syslog.others(head) if syslog.zone_of(each) == syslog.zone_of(head)])
        _strike(head, drain)
        return syslog.finish()


def _strike(head, drain: bool) -> None:
    time.sleep(1)
    if drain:
        head.run("overlayd drain --safe")
    else:
        head.lose_power()
    time.sleep(AFTERMATH_S)
