"""Scenarios with real daemons mostly wait for timers, so several run at once."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from overlayd.testbed.launcher import Launcher


@contextmanager
def side_by_side(scenarios):
    """Calls each function of a dictionary with a launcher of its own, and gives their futures under the same keys."""
    with ThreadPoolExecutor(len(scenarios)) as pool:
        yield {key: pool.submit(_run, scenario) for key, scenario in scenarios.items()}


def _run(scenario):
    with Launcher() as launcher:
        try:
            scenario(launcher)
        except BaseException as error:
            for daemon in launcher.daemons:
                error.add_note(f"--- {daemon.name}\n{daemon.log() if daemon.log_path.exists() else ''}")
            raise
