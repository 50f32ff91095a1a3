"""Installs of overlayd that answer the same questions: each release, and this tree."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

RELEASES = {"0.1": "6cdd40a", "0.2": "a4ea2ff", "0.3": "e8304dd"}  # oldest first
ROOT = Path(__file__).parents[2]


def only(*versions):
    """Marks a test whose `release` is to be each of these, and no other."""
    return pytest.mark.parametrize("release", versions, indirect=True)


def since(version):
    """Marks a test of something that came with this release."""
    return only(*list(RELEASES)[list(RELEASES).index(version) :])


class Install:
    def __init__(self, version, python, source):
        self.version = version
        self.python = python
        self.source = source
        # -I: neither the working directory nor PYTHONPATH may bring in the other install's code.
        self.program = (python, "-I", "-m", "overlayd")

    def overlayd(self, *arguments, **options):
        return output_of(*self.program, *arguments, **options)

    def start(self, launcher, name, **options):
        """As `Launcher.start`, with this install's daemon."""
        daemon = launcher.add(name, **options)
        daemon.program = self.program
        daemon.start()
        return daemon

    def put_at(self, path):
        """Make `path` this install's `overlayd`. A daemon that was started by that path restarts into it."""
        path.write_text(f"#!{self.python} -I\nimport overlayd.__main__\n")
        path.chmod(0o755)

    def describe(self, question, *arguments):
        """The answer of a function in `describe.py`, run in this install."""
        return json.loads(output_of(self.python, "-I", Path(__file__).with_name("describe.py"), question, *arguments))

    def pages(self):
        return [path.read_text() for path in [self.source / "README.md", *sorted(self.source.glob("docs/*.md"))]]

    def first_column(self, heading):
        """What the docs write as code in the first column of the tables whose first heading is this."""
        tables = re.findall(rf"(?m)^\| {re.escape(heading)} \|.*\n((?:\|.*\n)+)", "".join(self.pages()))
        cells = re.findall(r"(?m)^\| (.*?) \|", "".join(tables))
        return re.findall(r"`(.*?)`", " ".join(cells))

    def code_blocks(self, language=r"\w*"):
        blocks = [found for page in self.pages() for found in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page)]
        return [code for written_in, code in blocks if re.fullmatch(language, written_in)]


def output_of(*command, variables=(), exit_code=0):
    """Standard output, or the errors of a command that is meant to fail."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OVERLAYD_")}
    environment.update(variables, COLUMNS="1000")
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=environment, timeout=600)
    assert result.returncode == exit_code, f"{command} exited with {result.returncode}:\n{result.stdout}{result.stderr}"
    return result.stderr if exit_code else result.stdout


def why_no_history():
    for commit in RELEASES.values():
        try:
            found = subprocess.run(["git", "-C", ROOT, "cat-file", "-e", f"{commit}^{{commit}}"], capture_output=True)
        except FileNotFoundError:
            return "git is not installed"
        if found.returncode:
            return f"commit {commit} is not here, as in a source archive or a shallow clone"
    return None


def install_release(version, folder):
    source, python = folder / "source", folder / "venv/bin/python"
    source.mkdir()
    output_of("git", "-C", ROOT, "archive", "--output", folder / "source.tar", RELEASES[version])
    output_of("tar", "-xf", folder / "source.tar", "-C", source)
    # A pip of its own, and compiling modules that no test imports, would take most of the time.
    output_of(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    pip = sys.executable, "-m", "pip", "--python", python
    output_of(*pip, "install", "--quiet", "--no-compile", f"{source}[mininet]")
    install = Install(version, python, source)
    assert install.overlayd("--version").startswith(f"overlayd {version}.")
    return install


def json_fields(value, path=""):
    """Every path in a JSON value with the kind of what is there, such as `.view[].name: str`. Null has no kind."""
    found = {path}
    if isinstance(value, dict):
        found = found.union(*(json_fields(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        found = found.union(*(json_fields(item, f"{path}[]") for item in value))
    if value is not None:
        found.add(f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}")
    return found
