"""`overlayd demo` with its defaults. It needs no root, only more time than `make test` has."""

import re
import sys

import pytest

from tests.system.deploy.commands import copy_sources
from tests.system.deploy.commands import run as check
from tests.testbed.commands import OVERLAYD, PASSED, elected, repairs, run


@pytest.fixture
def in_the_clone():
    return OVERLAYD


@pytest.fixture
def from_a_wheel(tmp_path_factory):
    """overlayd, installed from a wheel with no extra, in an environment of its own."""
    folder = tmp_path_factory.mktemp("wheel")
    copy_sources(folder / "source")
    check(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, folder / "source")
    check(sys.executable, "-m", "venv", folder / "venv")
    check(folder / "venv/bin/pip", "install", *folder.glob("*.whl"))
    return (folder / "venv/bin/overlayd",)


@pytest.mark.parametrize(
    ("installed", "profile", "network"),
    [
        ("in_the_clone", "tuned", "topozoo/"),
        ("in_the_clone", "paper", "topozoo/"),
        ("from_a_wheel", "tuned", "cities:"),
    ],
)
def test_the_demo_elects_repairs_and_passes_its_check(installed, profile, network, tmp_path, request):
    command = request.getfixturevalue(installed)
    result = run("demo", "--profile", profile, "--timeout", 180, command=command, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.startswith(network)
    assert len(result.stderr.splitlines()) == 1
    assert len(elected(result.stdout)) >= 3
    (kill, after_kill), (slow, after_slow), (drain, after_drain) = repairs(result.stdout).items()
    assert kill.startswith("kill the head")
    assert "became a head" in after_kill
    assert slow.startswith("set the link")
    assert "became a head" in after_slow or "moved to" in after_slow
    assert drain.startswith("drain the head")
    assert "none was seen without a head" in after_drain
    assert f"{drain.removeprefix('drain the head ')} became a client" in after_drain
    figures = re.findall(r"cost ([\d.]+), optimum ([\d.]+) .* bound ([\d.]+)", result.stdout)
    assert len(figures) == 4
    for cost, optimum, bound in figures:
        assert 0 < float(bound) <= float(optimum) <= float(cost)
    assert PASSED in result.stdout
    assert not list(tmp_path.iterdir())
