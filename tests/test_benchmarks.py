"""The runner of `make bench`, on benchmarks that are made up for the test."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import benchmarks
from benchmarks.__main__ import NAMES
from overlayd.testbed.launcher import wait_until

SOURCE = Path(benchmarks.__file__).parent


@pytest.fixture
def start(tmp_path):
    """Runs the named benchmarks, each with the given body in place of its own."""
    package = tmp_path / "benchmarks"
    package.mkdir()
    for file in "__init__.py", "__main__.py", "runner.py", "table.py":
        shutil.copy(SOURCE / file, package)

    def start(**bodies):
        for name, body in bodies.items():
            (package / f"{name}.py").write_text(f"import os, time\nfrom .table import Row\ndef measure(): {body}\n")
        command = [sys.executable, "-m", "benchmarks", *bodies]
        return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True)

    return start


def test_every_module_that_measures_is_in_the_run():
    files = [file for file in SOURCE.rglob("*.py") if "\ndef measure(" in file.read_text()]
    modules = {".".join(file.relative_to(SOURCE).with_suffix("").parts) for file in files}
    assert modules - {"simulated.ratios", "simulated.seattle"} == set(NAMES)  # `quality` runs those two


@pytest.mark.parametrize(("met", "code"), [(True, 0), (None, 0), (False, 1)])
def test_a_missed_target_fails_the_run(start, met, code):
    run = start(idle=f"yield Row('a', 'b', 'c', {met})")
    assert "crashed" not in run.communicate()[0]
    assert run.returncode == code


def test_a_crash_is_a_miss_and_the_rest_go_on(start):
    run = start(idle="yield Row('before', '1'); 1 / 0", day="yield Row('after', '2')")
    output = run.communicate()[0]
    assert "| **`idle`** | crashed with exit code 1 | runs to its end | **no** |" in output
    assert "| before | 1 |" in output
    assert "| after | 2 |" in output
    assert run.returncode == 1


def test_only_virtual_benchmarks_yield_the_processors(start):
    body = "yield Row(__name__, os.sched_getscheduler(0) == os.SCHED_IDLE)"
    output = start(day=body, campaign=body).communicate()[0]
    assert "| benchmarks.campaign | True |" in output
    assert "| benchmarks.day | False |" in output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_the_benchmarks_and_starts_no_more(start, tmp_path, number):
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("the run would inherit the ignored signal")
    body = "os.mkdir(f'pid-{os.getpid()}'); time.sleep(100)"
    run = start(loaded=body, soak=body, day=body)
    wait_until(lambda: len(list(tmp_path.glob("pid-*"))) == 2)
    run.send_signal(number)
    assert "crashed" not in run.communicate(timeout=30)[0]
    pids = [int(folder.name.removeprefix("pid-")) for folder in tmp_path.glob("pid-*")]
    assert len(pids) == 2
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
