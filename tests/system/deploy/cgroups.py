"""Two systemds in one control group would take each other's units for their own, so each machine gets a group."""

import secrets
from contextlib import ExitStack, contextmanager
from pathlib import Path

from overlayd.testbed.launcher import wait_until

# Where systemd keeps its units, by the controllers' name in /proc/self/cgroup. A host has one of these, or two.
HIERARCHIES = {"name=systemd": ["systemd"], "": ["unified", "."]}
JOIN = 'until [ "$1" = -- ]; do echo $$ > "$1/cgroup.procs"; shift; done; shift; exec "$@"'


@contextmanager
def own_cgroup():
    """The words that run a command in a new group, below this process's."""
    groups, name = [], f"machine-{secrets.token_hex(4)}"  # nspawn copies the name from one hierarchy to the other
    with ExitStack() as cleanup:
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            for mount in HIERARCHIES.get(controllers, ()):
                if Path("/sys/fs/cgroup", mount, "cgroup.procs").exists():
                    groups.append(Path(f"/sys/fs/cgroup/{mount}{own}", name))
                    groups[-1].mkdir()
                    cleanup.callback(wait_until, lambda group=groups[-1]: _remove(group), what="an empty group")
        yield ("sh", "-ec", JOIN, "sh", *groups, "--")


def _remove(group):
    for procs in sorted(group.rglob("cgroup.procs"), key=lambda path: -len(path.parts)):
        procs.parent.rmdir()
    return True
