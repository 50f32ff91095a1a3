"""Run `overlayd demo` and `overlayd emulate` as a user would."""

import re
import subprocess
import sys
from contextlib import contextmanager

OVERLAYD = (sys.executable, "-m", "overlayd")
PASSED = "The independent check passed"


def write_links(directory, *links):
    path = directory / "links.csv"
    path.write_text("".join(f"{line}\n" for line in ("source,target,rtt_ms", *links)), encoding="utf-8")
    return path


def run(*arguments, command=OVERLAYD, **options):
    return subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True, **options)


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen(
        [*OVERLAYD, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    output = ""
    for line in process.stdout:
        output += line
        if text in line:
            return output
    raise AssertionError(f"it ended without saying {text!r}:\n{output}{process.stderr.read()}")


def elected(output):
    return re.search(r"Elected \d+ heads? in .* s: (.*)", output)[1].split(", ")


def repairs(output):
    """What was printed under each step, by the step."""
    return dict(re.findall(r"^At [\d.]+ s: (.*)\n((?:  .*\n)*)", output, re.MULTILINE))
