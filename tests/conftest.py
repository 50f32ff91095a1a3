import compileall
import gc

import pytest

import overlay
import overlayd
from overlayd.testbed.launcher import Launcher

gc.set_threshold(50_000)  # simulated clusters make many small objects and few cycles; the default slows them


def pytest_configure(config):
    """Under PYTHONDONTWRITEBYTECODE, each of some hundred processes would compile the source again."""
    if not hasattr(config, "workerinput"):
        for folder in (*overlay.__path__, *overlayd.__path__):
            compileall.compile_dir(folder, quiet=1)


@pytest.fixture
def launcher():
    """Starts real daemons. Their logs are shown if the test fails."""
    with Launcher() as made:
        yield made
        for daemon in made.daemons:
            if daemon.log_path.exists():
                print(f"--- {daemon.name}\n{daemon.log()}")
