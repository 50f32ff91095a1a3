import shutil
import subprocess
import tempfile
import urllib.request
from contextlib import contextmanager, nullcontext
from pathlib import Path

from overlayd.config.options import Config

PROJECT = Path(__file__).parents[3]
SOURCES = ("pyproject.toml", "README.md", "LICENSE", "overlay", "daemon", "systemd")


def copy_sources(folder, *more):
    """Copy what an installation needs, so that its build leaves nothing in the clone."""
    folder.mkdir(exist_ok=True)
    for name in (*SOURCES, *more):
        copy = shutil.copytree if (PROJECT / name).is_dir() else shutil.copy
        copy(PROJECT / name, folder / name)


def run(*command, **options):
    """What a command prints. If it fails, so does the test, with its output."""
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command} ended with {result.returncode}:\n{result.stdout}{result.stderr}"
    return result.stdout


@contextmanager
def in_memory():
    """A folder with a short path, for a whole system's files, which take long to write to a disk."""
    with tempfile.TemporaryDirectory(dir="/tmp") as made:
        run("mount", "-t", "tmpfs", "tmpfs", made)
        try:
            yield Path(made)
        finally:
            run("umount", "--lazy", made)


def get(host, url, headers=None):
    """Fetch `http://url` from a test host, or from the one that this thread is on, whatever proxy is configured."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"http://{url}", headers=headers or {})
    with host.entered() if host else nullcontext(), opener.open(request, timeout=10) as response:
        return response.read()


def longest_stop_s():
    """How long a stop may take by default: the hand-over, the hook that is running, and the last hook."""
    return Config().drain_timeout + 2 * Config().hook_timeout
