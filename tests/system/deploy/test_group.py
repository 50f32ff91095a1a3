"""The recipe in which each head scrapes its own group, with real Prometheus servers."""

import json
import tomllib

from overlayd.testbed.launcher import heads, wait_until
from support.manual import blocks
from tests.system.deploy.commands import PROJECT, get


def scraped(host):
    """The instances that the host's Prometheus has a sample of now, and those that it has ever tried."""
    answers = (get(host, f"127.0.0.1:9090/api/v1/query?query={query}") for query in ("up==1", "max_over_time(up[1h])"))
    return [{series["metric"]["instance"] for series in json.loads(body)["data"]["result"]} for body in answers]


def test_each_of_two_heads_scrapes_only_its_own_group_through_a_failover(namespaces, launcher):
    (recipe,) = map(tomllib.loads, blocks("service.md", "Each head scrapes its own group", "toml"))
    command = recipe.pop("service-command").replace("/etc/overlayd", str(PROJECT / "deploy/monitoring"))
    lan, hosts, daemons = namespaces.lan(), {}, {}
    for name, cost in {"a0": 10, "a1": 100, "a2": "inf", "b0": 10, "b1": "inf"}.items():
        host = hosts[name] = lan.add_host()
        namespaces.callback(host.end_processes)
        daemons[name] = launcher.start(
            name,
            netns=host.path,
            listen=f"{host.ipv4}:7468",
            join=[daemon.address for daemon in daemons.values()][:2],
            key_file=launcher.key_file(),
            zone=name[0],
            opening_cost=cost,
            service_command=command.replace("/var/lib/overlayd", str(launcher.group.directory / name)),
            **{key.replace("-", "_"): value for key, value in recipe.items()},
        )

    def scrapes(head, *group):
        wait_until(lambda: scraped(hosts[head]) == [set(group)] * 2, what=f"{head} to scrape {group}", interval_s=0.5)

    launcher.settle(lambda statuses: heads(statuses) == {"a0", "b0"})
    scrapes("a0", "a0", "a1", "a2")
    scrapes("b0", "b0", "b1")
    daemons["a0"].kill()
    scrapes("a1", "a1", "a2")
    scrapes("b0", "b0", "b1")
