"""`overlayd ping HOST`: ask the host, its daemon and the local daemon, and tell why there is no link."""

import argparse
from dataclasses import dataclass

from overlay.address import Address, ip_of, parse_address
from overlay.errors import InputError
from overlay.protocol.drops import REASONS
from overlay.protocol.ping import Answer
from overlay.protocol.settings import Settings
from overlay.protocol.status import Status
from overlay.text import printable

from ..config.files import read_keys
from ..config.options import Config, is_loopback
from ..config.sources import add_options, given_options
from ..config.values import one_host
from ..http.client import Unreachable, fetch_status
from ..net import icmp
from ..net.enquire import Closed, Rejected, enquire, same_daemon
from ..net.sockets import family_of, is_wildcard, look_up

MAX_ADDRESSES = 8


@dataclass(frozen=True)
class Findings:
    address: Address
    echoed: bool | None  # whether the host answered ICMP; None if this user may not send it
    answer: Answer | Closed | Rejected | None
    local: Status | None
    keyed: bool
    listen: Address | None = None  # the local daemon's --listen, if its configuration was given
    namesake: str | None = None  # the address of another daemon that has the peer's name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 0 if the peer is linked or would link, and 1 if not. Give it the daemon's --config."
    parser.add_argument("host", metavar="HOST[:PORT]", help="the peer's UDP address")
    add_options(parser, ["http", "cluster", "profile", "key_file"])


def main(args: argparse.Namespace) -> int:
    target = one_host(args.host)
    given = given_options(args)
    local = _local_status(given.get("http", Config().http))
    listen = parse_address(given["listen"], any_port=True) if "listen" in given else None
    settings = Settings(
        name="ping",
        cluster=given.get("cluster", local.cluster if local else Settings.cluster),
        profile=given.get("profile", local.profile if local else Settings.profile),
        keys=read_keys(given.get("key_file")),
    )
    try:
        hosts = [target.host] if ip_of(target.host) else look_up(target.host)[:MAX_ADDRESSES]
    except OSError as error:
        _say("verdict", f"the name {target.host} does not resolve: {error.strerror}")
        return 1
    results = [_examine(Address(host, target.port), settings, local, listen) for host in hosts]
    return 0 if any(results) else 1


def verdict(found: Findings) -> tuple[bool, str]:
    """Whether the peer is linked or would link, and the reason in words."""
    address = found.address
    answer = found.answer
    local = found.local
    if isinstance(answer, Answer) and not answer.refusal and (clash := _name_clash(answer.name, found)):
        return False, f"shared name: {clash}; give each node its own --name"
    for link in local.neighbours if local else ():
        if link.address == str(address) or (isinstance(answer, Answer) and link.name == answer.name):
            if link.up:
                hint = "look at the key file given here" if found.keyed else "give --key-file"
                ignored = "" if answer else f", but it ignored this command: {hint}"
                return True, f"linked: {link.name} is a neighbour, {link.rtt_ms:.3g} ms away{ignored}"
            return False, f"the link to {link.name} does not work both ways yet: look at loss and at the firewalls"
    if isinstance(answer, Closed):
        causes = f"nothing listens on UDP port {address.port} at that address, or a firewall rejects it"
        return False, f"port unreachable: {causes}; check the peer's --listen and its firewall"
    if isinstance(answer, Rejected):
        return False, f"rejected: a firewall on {answer.by or 'this host'} refuses UDP to port {address.port}"
    refusals = [r for r in (local.refused if local else ()) if r.address == str(address)]
    if refusals:
        return False, f"refused here: {REASONS.get(refusals[0].reason, refusals[0].reason)}"
    if answer and answer.refusal:
        return False, f"refused there: {answer.refusal}"
    if answer:
        if obstacle := _local_obstacle(found):
            return False, f"cannot link: {answer.name} answers, but the local daemon {obstacle}: set --listen"
        return True, _why_no_link(answer, local) + ("" if found.keyed else " (asked with no key)")
    keys = "has another key" if found.keyed else "has a key (give --key-file: it ignores strangers)"
    causes = f"none runs, a firewall drops UDP port {address.port}, or it {keys}"
    if found.echoed is False:
        return False, f"no ICMP answer and no daemon: the host is down or out of reach; or {causes}"
    return False, f"no daemon answers: {causes}"


def _name_clash(name: str, found: Findings) -> str | None:
    if found.namesake:
        return f"the daemons at {found.address} and {found.namesake} are both named {name}"
    if found.local and name in found.local.name_conflicts:
        return f"two nodes in view are named {name}"
    return None


def _local_obstacle(found: Findings) -> str | None:
    peer = found.address.host
    own = found.listen or (parse_address(found.local.address) if found.local and found.local.address else None)
    if own and is_loopback(own.host) and not is_loopback(peer):
        return "listens on loopback only"
    # Compare IP versions only if --listen is known: the address in the status may be just one of several.
    if own and found.listen and ip_of(own.host) and own.host != "::" and family_of(own.host) != family_of(peer):
        return f"listens on {own}, which is of the other IP version"
    return None


def _why_no_link(answer: Answer, local: Status | None) -> str:
    if local is None:
        return f"{answer.name} would link"
    if answer.name == local.name:
        return f"that is this node, {local.name}"
    return f"{answer.name} would link, but is no neighbour: --peer makes it one; --join keeps only some members"


def _examine(address: Address, settings: Settings, local: Status | None, listen: Address | None) -> bool:
    _say("peer", str(address))
    echoed = _echo(address.host)
    try:
        answer = enquire(address, settings)
    except OSError as error:
        _say("verdict", f"cannot reach it: {error.strerror or error}")
        return False
    _say("udp", f"{answer.name} answers" if isinstance(answer, Answer) else "refused" if answer else "no answer")
    namesake = (
        _namesake(address, answer.name, settings, local, listen) if local and isinstance(answer, Answer) else None
    )
    good, text = verdict(Findings(address, echoed, answer, local, bool(settings.keys), listen, namesake))
    _say("verdict", text)
    return good


def _namesake(address: Address, name: str, settings: Settings, local: Status, listen: Address | None) -> str | None:
    """Return the address of a different daemon with this name, or None.

    One daemon may have several addresses, so each is probed to see whether the same daemon answers.
    """
    if name == local.name and not _is_local_daemon(address, settings, local, listen):
        return local.address or "this host"
    known = {link.address for link in local.neighbours if link.name == name}
    known |= {entry.address for entry in local.view if entry.name == name and entry.address}
    others = sorted(known - {str(address)})[:MAX_ADDRESSES]
    return next((other for other in others if same_daemon(address, parse_address(other), settings) is False), None)


def _is_local_daemon(address: Address, settings: Settings, local: Status, listen: Address | None) -> bool:
    if local.address == str(address):
        return True
    own = [Address("127.0.0.1", (listen or address).port)]  # a daemon that listens on every address answers here
    if listen and not is_wildcard(listen):
        own.append(listen)
    if local.address:
        own.append(parse_address(local.address))
    return any(same_daemon(address, candidate, settings) for candidate in own)


def _echo(host: str) -> bool | None:
    try:
        icmp.check_privilege(family_of(host))
    except InputError as error:
        _say("icmp", f"not tried. {error}")
        return None
    rtt_ms = icmp.echo_ms(host) or icmp.echo_ms(host)
    _say("icmp", f"{rtt_ms:.3g} ms" if rtt_ms else "no answer")
    return rtt_ms is not None


def _local_status(http: str | None) -> Status | None:
    try:
        if http is None:
            raise Unreachable("its HTTP port is off")
        status = fetch_status(parse_address(http))
    except Unreachable as error:
        _say("local", f"cannot tell what the local daemon refuses: {error}")
        return None
    _say("local", f"{status.name}, cluster {status.cluster}, profile {status.profile}")
    return status


def _say(label: str, text: str) -> None:
    print(f"{label:<8} {printable(text)}", flush=True)
