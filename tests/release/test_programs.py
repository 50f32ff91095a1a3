"""A script or a Python program that was written for a release still works. The release itself says what it has."""

import re
from functools import cache

from .installs import output_of


@cache  # this tree is held against each release
def flags(install, *command):
    """From `--help`: each flag, whether it takes a value, and each value of a list such as {rounds,packets}."""
    found = set()
    for usage in re.findall(r"(?m)^  (-\S+(?: \S+)*)", install.overlayd(*command, "--help")):
        for spelling in usage.split(", "):
            flag, _, value = spelling.partition(" ")
            found.add(f"{flag} VALUE" if value else flag)
            if re.fullmatch(r"\{.*\}|[a-z]+(\|[a-z]+)+", value):
                found.update(f"{flag} {choice}" for choice in re.findall(r"[\w-]+", value))
    return found


def test_every_command_has_every_flag_that_it_had(release, current):
    commands = re.findall(r"(?m)^    ([a-z][\w-]+)", release.overlayd("--help"))
    assert "run" in commands
    for command in [(), *((name,) for name in commands)]:
        before = flags(release, *command)
        assert before
        assert before - flags(current, *command) == set(), f"lost by {command}"


def documented_names(release):
    text = "\n".join([*release.pages(), *(path.read_text() for path in release.source.glob("examples/*.py"))])
    names = set(re.findall(r"`(overlayd?(?:\.\w+){2,})`", text))
    for module, imported in re.findall(r"(?m)^from (overlayd?\b\S*) import (.*)", text):
        names |= {module, *(f"{module}.{name}" for name in imported.split(", "))}
    return sorted(names)


def broken_calls(before, now):
    """How a call that fitted the parameters `before` could fail, or mean something else, with those of `now`."""
    by_name = {parameter["name"]: parameter for parameter in now}
    for place, old in enumerate(before):
        name, new = old["name"], by_name.pop(old["name"], None)
        if old["kind"].startswith("VAR_"):
            if all(parameter["kind"] != old["kind"] for parameter in now):
                yield f"*{name} is gone"
        elif not new:
            yield f"{name} is gone"
        elif old["kind"] != "KEYWORD_ONLY" and (new["kind"] == "KEYWORD_ONLY" or now.index(new) != place):
            yield f"{name} has moved"
        elif old["default"] not in (None, new["default"]):
            yield f"{name} has another default"
    for name, new in by_name.items():
        if new["default"] is None and not new["kind"].startswith("VAR_"):
            yield f"{name} is new and has no default"


def test_every_documented_name_can_be_imported_and_called_as_before(release, current):
    names = documented_names(release)
    before, now = release.describe("api", *names), current.describe("api", *names)
    assert before["overlayd.Daemon.reconfigure"]
    assert before.keys() - now.keys() == set()
    broken = [f"{name}: {how}" for name, old in before.items() if old for how in broken_calls(old, now[name] or [])]
    assert broken == []


def test_the_programs_in_the_docs_of_the_release_run(release, current):
    # Mininet and the routed network need root.
    programs = [code for code in release.code_blocks("python") if not re.search("mininet|RoutedCluster", code)]
    assert programs
    for code in programs:
        output_of(current.python, "-I", "-c", code)
