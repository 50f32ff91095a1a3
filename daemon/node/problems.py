"""The problems that only the daemon can know. The node adds its own, by the rules in `reporting/problems.py`."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from overlay.protocol.status import Problem
from overlay.text import listed


def host_problems(
    failing: Mapping[str, str],
    reload_succeeded: bool,
    unlinked: Sequence[str],
    failed_ports: Callable[[str], list[str]],
) -> Iterator[Problem]:
    """Yield the problems that the daemon has found.

    `failing` maps an option, such as "on-change", to how its command failed. `failed_ports(reason)` returns the
    forwards on which a connection recently failed for that reason.
    """
    if unlinked:
        message = (
            f"This node is alone, with no link to {listed(unlinked)}. Its key may be wrong, or a firewall in the way: "
            "`overlayd ping HOST --config FILE` tells why."
        )
        yield Problem("alone", "critical", message)
    if how := failing.get("on-change"):
        message = (
            f"The --on-change hook {how}, so the service may not match the role. Its output is in the daemon's log."
        )
        yield Problem("hook_failing", "critical", message)
    if how := failing.get("health-check"):
        message = f"The --health-check {how}, so this node may not be a head. Run the check by hand."
        yield Problem("health_failing", "warning", message)
    if not reload_succeeded:
        message = "The last reload was refused, so the old settings stay. `overlayd reload` tells what to correct."
        yield Problem("reload_refused", "warning", message)
    if ports := failed_ports("limit"):
        message = (
            f"--forward {listed(ports)} refuses connections at its limit. "
            "Look for a program that leaves them open, or raise the limit on open files."
        )
        yield Problem("forward_full", "critical", message)
    # Skip UDP ports: they drop datagrams at every start, until there is a head. The node itself reports a lasting lack
    # of a head, as `no_head`.
    if ports := [port for port in failed_ports("no_head") if not port.endswith("/udp")]:
        message = (
            f"--forward {listed(ports)} gives up connections that no head accepts. "
            "See that the head's service listens at that port, on an address that this host reaches."
        )
        yield Problem("forward_no_head", "critical", message)
