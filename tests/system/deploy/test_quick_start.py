"""A new user's first steps, as they are written: the README's commands, and then those for the package."""

import shutil

from overlayd.testbed.launcher import wait_until
from support.manual import blocks, package_start
from tests.system.deploy.machine import CONFIG, on_each, settle


def share_a_key(hosts, make_key):
    seed, other = hosts
    seed.sh(make_key)
    shutil.copy(seed.file("/root/key"), other.file("/root"))


def test_two_hosts_get_from_one_line_each_to_a_served_request(machines):
    hosts = machines("ams", "fra")
    install, _, _ = package_start()
    make_key, run, request = blocks("../README.md", "Serve a request")
    on_each(hosts, f"{install}apt install curl")
    share_a_key(hosts, make_key)
    on_each(hosts, f"({run}) > overlayd.log 2>&1 &")  # in place of the first terminal
    head = settle(hosts)
    assert on_each(hosts, request) == [head.name] * 2
    assert not head.succeeds(f"{request.strip()}key --fail"), "the web server gives the key away"

    (successor,) = set(hosts) - {head}
    head.sh("overlayd drain --safe")
    assert on_each(hosts, request) == [successor.name] * 2


def test_two_hosts_get_from_the_package_to_a_request_through_a_port_and_through_the_name(machines):
    hosts = machines("ams", "fra")
    install, make_key, start = package_start()
    on_each(hosts, install + "apt install nginx curl\nuname -n > /var/www/html/index.html")
    share_a_key(hosts, make_key)
    on_each(hosts, start)
    settle(hosts)

    (settings,) = blocks("service.md", "Start the daemon at boot", "toml")
    without_settings = hosts[0].file(CONFIG).read_text()
    for host in hosts:
        host.file(CONFIG).write_text(without_settings + settings)
        host.sh("overlayd reload")
    assert all("README.md" in listing for listing in on_each(hosts, "curl --fail http://127.0.0.1:8081/"))
    for host in hosts:
        host.file(CONFIG).write_text(without_settings)

    only_on_heads, through_a_port = blocks("service.md", "Run a systemd unit only on heads")
    for host in hosts:
        host.sh(only_on_heads)
        head = settle(hosts)
    assert [said.splitlines()[-1] for said in on_each(hosts, through_a_port)] == [head.name] * 2
    (through_the_name,) = blocks("hooks.md", "Send requests to the name")
    assert [said.splitlines()[-1] for said in on_each(hosts, through_the_name)] == [head.name] * 2

    (successor,) = set(hosts) - {head}
    head.sh("overlayd drain")
    wait_until(lambda: head.show("ActiveState", "nginx") == "inactive", what="the old head's nginx to stop")
    assert on_each(hosts, through_the_name.splitlines()[-1]) == [successor.name] * 2

    successor.sh("systemctl kill --signal KILL nginx")  # no other host may take over
    wait_until(lambda: successor.show("NRestarts", "nginx") == "1", what="systemd to start nginx again", interval_s=0.3)
    wait_until(lambda: head.succeeds("curl -f http://127.0.0.1:8000/"), what="an answer", interval_s=0.3)
