"""The system tests run where everything that they need is installed, so a skip is a failure."""

from contextlib import ExitStack

import pytest

from support.namespaces import Namespaces


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """These tests mostly wait, so two run at a time. Those in deploy/ stay together, as they share costly images."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group("deploy" if "system/deploy/" in item.nodeid else "network"))


def fail_if_skipped(report):
    if report.skipped:
        reason = report.longrepr[-1] if isinstance(report.longrepr, tuple) else "expected to fail"
        report.outcome = "failed"
        report.longrepr = f"a system test may not be skipped ({reason})"
        vars(report).pop("wasxfail", None)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return fail_if_skipped((yield))


@pytest.fixture
def namespaces():
    with Namespaces() as made:
        yield made


@pytest.fixture
def routed():
    """A function that takes a cluster, and closes it after the test. A failure shows the daemons' logs."""
    with ExitStack() as clusters:

        def show_logs(cluster):
            for daemon in cluster.daemons.values():
                if daemon.log_path.exists():
                    print(f"--- {daemon.name}\n{daemon.log()}")

        def adopt(cluster):
            clusters.callback(show_logs, clusters.enter_context(cluster))
            return cluster

        yield adopt
