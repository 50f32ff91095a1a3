"""A new user's first steps: the README's quick start and then docs/operating.md, as they are written."""

import shutil

from overlayd.testbed.launcher import wait_until
from support.manual import blocks, quick_start
from tests.system.deploy.machine import on_each, settle


def test_two_hosts_get_from_the_package_to_a_request_through_the_name(machines):
    hosts = seed, other = machines("ams", "fra")
    install, make_key, start, request = quick_start()
    on_each(hosts, f"{install}uname -n > /var/www/html/index.html")
    seed.sh(make_key)
    shutil.copy(seed.file("/root/overlayd.key"), other.file("/root"))
    answers = on_each(hosts, start + request)
    assert answers == [settle(hosts).name] * 2

    (only_on_heads,) = blocks("operating.md", "Run the service only on heads")
    for host in hosts:
        host.sh(only_on_heads)
        head = settle(hosts)
    (through_the_name,) = blocks("operating.md", "Send requests to the name")
    assert [said.splitlines()[-1] for said in on_each(hosts, through_the_name)] == [head.name] * 2

    (successor,) = set(hosts) - {head}
    head.sh("overlayd drain")
    wait_until(lambda: head.show("ActiveState", "nginx") == "inactive", what="the old head's nginx to stop")
    assert on_each(hosts, through_the_name.splitlines()[-1]) == [successor.name] * 2

    successor.sh("systemctl kill --signal KILL nginx")  # no other host may take over
    wait_until(lambda: successor.show("NRestarts", "nginx") == "1", what="systemd to start nginx again", interval_s=0.3)
    wait_until(lambda: head.succeeds("curl -f http://127.0.0.1:8000/"), what="an answer", interval_s=0.3)
