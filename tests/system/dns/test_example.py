"""The worked example of docs/hooks.md, with every command run as it is written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from support.manual import blocks

ROOT = Path(__file__).parents[3]
STEPS = "Start the example", "Drain the head under load", "Crash the cache under load", "Stop the example"
# nginx leaves its process group, so only a process namespace is sure to end it.
CONTAINED = "unshare", "--pid", "--fork", "--kill-child", "--mount-proc"


def test_the_cache_loses_no_request_through_a_drain_or_a_crash(namespaces, tmp_path):
    for folder in "docs", "examples/cache":
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("run"))
    script = "".join(block for step in STEPS for block in blocks("hooks.md", step))
    with namespaces.isolated().entered():
        printed = subprocess.check_output(
            [*CONTAINED, "bash", "-ec", f"{script}\nsleep 1; ! pgrep -a -r R,S,D nginx"],
            cwd=tmp_path,
            env={"PATH": f"{Path(sys.executable).parent}:{os.defpath}"},
            text=True,
            timeout=120,
        )
    print(printed)
    assert "3 nodes, 1 head" in printed
    successor = re.search(r"a is drained, and its head is ([bc])", printed)[1]
    counted = re.findall(r"(?m)^ +(\d+) (\d{3}) ?(.*)$", printed)
    assert sum(int(times) for times, code, _ in counted if code == "200") == 500 + 250
    (last,) = {"b", "c"} - {successor}
    served = {"a HIT", f"{successor} MISS", f"{successor} HIT", f"{last} MISS", f"{last} HIT"}
    assert {cache for *_, cache in counted} - {"a MISS"} == served
    assert counted[-1][2] == f"{last} HIT"
    assert "the service check failed at" in printed
