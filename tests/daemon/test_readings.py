import socket
import sys
from contextlib import ExitStack
from pathlib import Path

from overlayd.testbed.launcher import wait_until
from overlayd.testbed.ports import reserve
from tests.daemon.helpers import lines

EXAMPLE = Path(__file__).parents[2] / "examples/readings.py"


def test_the_sum_carries_on_when_the_head_dies(launcher, tmp_path):
    def start(name, address, *flags):
        with (tmp_path / name).open("w") as output:
            command = [sys.executable, EXAMPLE, "--name", name, "--listen", str(address), *map(str, flags)]
            return launcher.group.spawn(command, stdout=output)

    with ExitStack() as ports:
        seed, second, third = (reserve(socket.SOCK_DGRAM, ports) for _ in range(3))
        head = start("a", seed, "--reading", 1, "--opening-cost", 5)
        start("b", second, "--reading", 20, "--opening-cost", 1000, "--join", seed)
        start("c", third, "--reading", 300, "--opening-cost", "inf", "--join", seed)
        wait_until(lambda: "sum 321 from ['a', 'b', 'c']" in lines(tmp_path / "a"), what="the first head's sum")
        head.kill()
        wait_until(lambda: lines(tmp_path / "b")[-1] == "sum 320 from ['b', 'c']", what="the next head's sum")
