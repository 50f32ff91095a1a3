"""The same DNS questions get the same answers."""

import itertools
import re
from functools import partial

import dns.message
import dns.query
import dns.rcode

from overlayd.testbed.launcher import wait_until
from tests.daemon.helpers import head_of

from .installs import since

DOMAIN = "overlayd.internal"
LABELS = "head", "HeAd", "_http._tcp", "_http._udp", "_zone._tcp", "_none._tcp", "_tcp", "_udp", "other", "a.head"
NAMES = DOMAIN, "outside.example", *(f"{label}.{DOMAIN}" for label in LABELS)
TYPES = "A", "AAAA", "SRV", "SOA", "NS", "TXT", "ANY", "AXFR"
HEADS = {"head": "head", "client": "head", "orphan": None}  # whom each node names


def start_servers(install, launcher):
    start = partial(install.start, launcher, dns="127.0.0.1:0")
    head = start("head", meta={"http": "8080", "zone": "eu"})
    return [head, start("client", opening_cost="inf", join=[head.address]), start("orphan", opening_cost="inf")]


def answers(daemon, names):
    port = int(re.search(r"(?i)DNS\D*127\.0\.0\.1:(\d+)", daemon.log())[1])
    found = {}
    for name, kind, send, edns in itertools.product(names, TYPES, (dns.query.udp, dns.query.tcp), (False, True)):
        reply = send(dns.message.make_query(name, kind, use_edns=edns), "127.0.0.1", timeout=10, port=port)
        records = [list(map(str, section)) for section in (reply.answer, reply.authority, reply.additional)]
        found[name, kind, send.__name__, edns] = dns.rcode.to_text(reply.rcode()), reply.flags, reply.edns, records
    return found


@since("0.2")
def test_a_head_a_client_and_a_node_with_no_head_answer_as_they_did(release, current, launcher):
    old, new = (start_servers(install, launcher) for install in (release, current))
    wait_until(lambda: all(head_of(daemon) == HEADS[daemon.name] for daemon in old + new), interval_s=0.25)
    for before, now in zip(old, new, strict=True):
        expected = answers(before, NAMES)
        assert {"NOERROR", "NXDOMAIN", "REFUSED"} <= {code for code, *_ in expected.values()}
        assert answers(now, NAMES) == expected, before.name


@since("0.3")
def test_the_backup_is_named_as_it_was(release, current, launcher):
    def start_group(install):
        start = partial(install.start, launcher, dns="127.0.0.1:0", warm_standby=True)
        head = start("head", opening_cost=1)
        return [head, start("spare", listen="127.0.0.2:0", join=[head.address])]

    def knows_the_backup(daemon):
        backup = daemon.status().backup
        return backup and (head_of(daemon), backup.name) == ("head", "spare")

    old, new = start_group(release), start_group(current)
    wait_until(lambda: all(map(knows_the_backup, old + new)), interval_s=0.25)
    name = f"backup.{DOMAIN}"
    for before, now in zip(old, new, strict=True):
        expected = answers(before, [name])
        assert "127.0.0.2" in str(expected[name, "A", "udp", False])
        assert answers(now, [name]) == expected, before.name
