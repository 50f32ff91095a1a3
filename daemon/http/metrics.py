"""Prometheus metrics. They are rebuilt at each scrape, so that a departed neighbour's series disappears."""

import math
import platform
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from overlay.election.zones import differ
from overlay.protocol.status import Status

from ..logs.streams import dropped_lines
from ..version import VERSION

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Tally(NamedTuple):
    """The figures that the daemon knows and the node's status lacks."""

    hook_runs: int
    hook_failures: int
    send_errors: int
    unresolved_names: int
    reload_succeeded: bool
    hook_retries: int = 0
    keyed: bool = False
    dns_queries: Mapping[str, int] = {}  # by result; empty without --dns
    service_checks: Mapping[str, int] = {}  # by result; empty without --service-check
    forwarder_restarts: int = 0


class Metrics(Collector):
    def __init__(self, status: Callable[[], Status], tally: Callable[[], Tally]) -> None:
        self._status = status
        self._tally = tally
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        tally = self._tally()
        yield from _identity(status)
        yield from _neighbours(status)
        yield from _forwards(status, tally)
        yield _lost(status)
        yield _problems(status)
        for name, value, text in (*_gauges(status, tally), *_role_gauges(status)):
            if value is not None:
                yield GaugeMetricFamily(f"overlayd_{name}", text, value)
        for name, value, text in _counters(status, tally):
            yield CounterMetricFamily(f"overlayd_{name}_total", text, value)
        yield _counts("dropped_datagrams", "Datagrams refused.", "reason", status.counters.drops)
        yield _counts("dns_queries", "DNS queries.", "result", tally.dns_queries)
        yield _counts("service_checks", "Service checks that this node ran.", "result", tally.service_checks)


def _gauges(status: Status, tally: Tally) -> list[tuple[str, float | None, str]]:
    head = status.head
    return [
        ("is_head", status.role == "head", "1 on a head, 0 on a client."),
        ("has_head", head is not None, "1 on a head, and on a client with a head in reach."),
        ("settled", status.settled, "1 while the node's part of the election is at rest."),
        ("healthy", status.healthy, "0 while the health check keeps the node from being a head."),
        ("radius_seconds", _seconds(status.radius_ms), "The radius; absent while the node may not be a head."),
        ("range_seconds", _seconds(status.range_ms), "The round trip up to which the node now asks to hear."),
        ("at_horizon", status.at_horizon, "1 while the node needs to hear farther than its horizon."),
        ("head_distance_seconds", _seconds(head.distance_ms if head else None), "Round trip to the head."),
        ("cost", status.cost, "A head's opening cost, or a client's demand times the milliseconds to its head."),
        ("cost_lower_bound", status.lower_bound, "This node's term of a lower bound on the cluster's optimal cost."),
        ("opening_cost", math.inf if status.opening_cost is None else status.opening_cost, "What a head here costs."),
        ("demand", status.demand, "The weight of this node's distance to its head."),
        ("view_nodes", len(status.view), "Other nodes in view."),
        ("neighbours", sum(link.up for link in status.neighbours), "Links that are up."),
        ("keyed", tally.keyed, "1 if the node has a cluster key."),
        ("behind_nat", bool(status.translated), "1 if a neighbour sees the node at an address that is not its own."),
        ("closed", bool(status.closed), "1 if NAT or a firewall lets no connection from outside in."),
        ("name_conflicts", len(status.name_conflicts), "Names that two live nodes in view share."),
        ("unresolved_names", tally.unresolved_names, "Configured host names that have not resolved yet."),
        ("config_last_reload_successful", tally.reload_succeeded, "0 if the last reload was refused."),
    ]


def _role_gauges(status: Status) -> list[tuple[str, float | None, str]]:
    heads = [entry.reachable for entry in status.view if entry.role == "head"]
    abroad = status.head is not None and differ(status.zone, status.head.zone)
    return [
        ("ready", status.ready, "1 on a head whose service runs, and that new traffic should go to."),
        ("drained", status.drained, "1 from a drain until the node is resumed."),
        (
            "held_back_seconds",
            _seconds(status.held_back_ms or 0),
            "How much longer the node displaces no working head.",
        ),
        ("load_delay_seconds", _seconds(status.load_delay_ms), "Delay that load adds to a head, which is kept anyway."),
        ("clients", len(status.clients), "Clients of this head, itself not counted; 0 on a client."),
        ("max_clients", status.max_clients, "The most clients that the node takes; absent with no limit."),
        ("is_standby", status.standby == status.name, "1 on the client that takes over if its head falls silent."),
        ("has_standby", status.standby is not None, "1 if this node's group has a standby."),
        ("serve", status.serve, "1 where the service should run: on a head, and on a standby that is kept warm."),
        ("warm", status.warm, "1 on a standby whose service runs."),
        ("has_backup", status.backup is not None, "1 if there is a backup for requests that the head fails."),
        (
            "service_failing",
            bool(status.service_failure),
            "1 while this node's service, or its head's, fails the check.",
        ),
        ("head_closed", status.head_is_closed, "1 if NAT or a firewall lets no connection in to this node's head."),
        ("head_in_other_zone", abroad, "1 while this node uses a head in another zone than its own."),
        ("reachable_heads", heads.count(True), "Other heads in view that answer by the direct route."),
        ("unreachable_heads", heads.count(False), "Heads in view that do not answer by the direct route."),
    ]


def _counters(status: Status, tally: Tally) -> list[tuple[str, int, str]]:
    counters = status.counters
    return [
        ("role_changes", counters.role_changes, "Changes between head and client."),
        ("head_changes", counters.head_changes, "Changes of this node's head."),
        ("sent_datagrams", counters.sent_datagrams, "Datagrams sent."),
        ("sent_bytes", counters.sent_bytes, "UDP payload sent."),
        ("received_datagrams", counters.received_datagrams, "Datagrams received."),
        ("received_bytes", counters.received_bytes, "UDP payload received."),
        ("send_errors", tally.send_errors, "Datagrams that the kernel would not send."),
        ("stalls", counters.stalls, "Times that the node found it had not been running."),
        ("probes", counters.probes, "Probes sent to measure direct round trips."),
        ("takeovers", counters.takeovers, "Times that the node, as a standby, replaced a silent head."),
        ("moves", counters.moves, "Priced moves that the node made."),
        ("restarts", counters.restarts, "Restarts in place that kept the role; they reset the other counters."),
        ("hook_runs", tally.hook_runs, "Runs of the on-change hook that were started."),
        ("hook_failures", tally.hook_failures, "Runs of the on-change hook that failed or timed out."),
        ("hook_retries", tally.hook_retries, "Runs of the on-change hook that repeated a failed one."),
        ("log_lines_dropped", dropped_lines(), "Lines of the log and of hooks that standard error did not take."),
    ]


def _identity(status: Status) -> Iterator[Metric]:
    yield _info("build", "The release.", {"version": VERSION, "python_version": platform.python_version()})
    yield _info("node", "Who this is.", {"name": status.name, "cluster": status.cluster, "profile": status.profile})
    yield _info("distance", "What the election goes by: direct or path.", {"distance": status.distance})
    yield _info("state", "The node's state in the election.", {"state": status.state})
    if status.zone is not None:
        rule = status.cross_zone if isinstance(status.cross_zone, str) else f"{status.cross_zone:g}"
        yield _info("zone", "The node's zone, and its --cross-zone.", {"zone": status.zone, "cross_zone": rule})
    if status.head:
        yield _info("head", "This node's head; a head names itself.", {"head": status.head.name})


def _info(name: str, text: str, labels: Mapping[str, str]) -> Metric:
    family = GaugeMetricFamily(f"overlayd_{name}_info", text, labels=list(labels))
    family.add_metric(list(labels.values()), 1)
    return family


def _counts(name: str, text: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"overlayd_{name}_total", text, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family


def _neighbours(status: Status) -> Iterator[Metric]:
    # Two neighbours may share a name by mistake, and Prometheus refuses a repeated series. A link that is up wins.
    links = {link.name: link for link in sorted(status.neighbours, key=lambda link: link.up)}
    up, rtt, loss, encrypted = (
        GaugeMetricFamily(f"overlayd_neighbour_{name}", text, labels=["neighbour"])
        for name, text in (
            ("up", "1 while the link works both ways."),
            ("rtt_seconds", "The link's filtered round trip."),
            ("loss_ratio", "Share of the neighbour's recent datagrams that did not arrive."),
            ("encrypted", "1 if the link is encrypted, and 0 if it is unencrypted."),
        )
    )
    for name, link in sorted(links.items()):
        up.add_metric([name], link.up)
        loss.add_metric([name], link.loss)
        encrypted.add_metric([name], link.encrypted)
        if link.rtt_ms is not None:
            rtt.add_metric([name], link.rtt_ms / 1000)
    yield from (up, rtt, loss, encrypted)


def _forwards(status: Status, tally: Tally) -> Iterator[Metric]:
    if not status.forwards:
        return
    labels = ["forward"]
    opened = CounterMetricFamily("overlayd_forward_connections_total", "Connections or UDP senders.", labels=labels)
    now_open, waiting, limit = (
        GaugeMetricFamily(f"overlayd_forward_{name}", text, labels=labels)
        for name, text in (
            ("open_connections", "Connections or UDP senders that are open."),
            ("waiting_connections", "Open connections that no head has accepted yet."),
            ("max_connections", "The limit of open connections, for all ports of one protocol together."),
        )
    )
    carried = CounterMetricFamily("overlayd_forward_bytes_total", "Bytes carried.", labels=[*labels, "direction"])
    failed = CounterMetricFamily("overlayd_forward_failures_total", "Refused, cut or lost.", labels=[*labels, "reason"])
    for forward in status.forwards:
        name = forward.name
        opened.add_metric([name], forward.opened)
        now_open.add_metric([name], forward.open)
        waiting.add_metric([name], forward.waiting)
        if forward.limit is not None:
            limit.add_metric([name], forward.limit)
        carried.add_metric([name, "sent"], forward.sent_bytes)
        carried.add_metric([name, "received"], forward.received_bytes)
        for reason, count in forward.failures.items():
            failed.add_metric([name, reason], count)
    yield from (opened, now_open, waiting, limit, carried, failed)
    text = "Times that the forwarding process was started again."
    yield CounterMetricFamily("overlayd_forwarder_restarts_total", text, tally.forwarder_restarts)


def _problems(status: Status) -> Metric:
    text = "1 for each problem that `overlayd status` shows."
    family = GaugeMetricFamily("overlayd_problem", text, labels=["kind", "severity"])
    for labels in sorted({(problem.kind, problem.severity) for problem in status.problems or ()}):
        family.add_metric(labels, 1)
    return family


def _lost(status: Status) -> Metric:
    text = "A node that lately left the view without a goodbye, and has not come back."
    family = GaugeMetricFamily("overlayd_lost_node_info", text, labels=["name"])
    for name in sorted({entry.name for entry in status.lost}):
        family.add_metric([name], 1)
    return family


def _seconds(ms: float | None) -> float | None:
    return None if ms is None else ms / 1000
