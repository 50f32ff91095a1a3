"""The demo as it comes. It needs no root, only more time than `make test` has."""

import re
import sys

import pytest

from tests.testbed.commands import OVERLAYD, PASSED, elected, repairs, run

WITHOUT_LAB = (
    "import sys; sys.modules.update(dict.fromkeys(['topohub', 'scipy', 'numpy', 'matplotlib']));"
    "from overlayd.cli.main import main; sys.exit(main())"
)


@pytest.mark.parametrize(
    ("command", "profile", "network"),
    [
        (OVERLAYD, "tuned", "topozoo/"),
        (OVERLAYD, "paper", "topozoo/"),
        ((sys.executable, "-c", WITHOUT_LAB), "tuned", "cities:"),
    ],
    ids=["tuned", "paper", "without the lab extra"],
)
def test_the_demo_elects_repairs_and_passes_its_check(command, profile, network, tmp_path):
    result = run("demo", "--profile", profile, "--timeout", 180, command=command, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.startswith(network)
    assert len(result.stderr.splitlines()) == 1
    assert len(elected(result.stdout)) >= 3
    (kill, after_kill), (slow, after_slow) = repairs(result.stdout).items()
    assert kill.startswith("kill the head")
    assert "became a head" in after_kill
    assert slow.startswith("set the link")
    assert "became a head" in after_slow or "moved to" in after_slow
    figures = re.findall(r"cost ([\d.]+), optimum ([\d.]+) .* bound ([\d.]+)", result.stdout)
    assert len(figures) == 3
    for cost, optimum, bound in figures:
        assert 0 < float(bound) <= float(optimum) <= float(cost)
    assert PASSED in result.stdout
    assert not list(tmp_path.iterdir())
