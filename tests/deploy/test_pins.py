"""The Debian package installs its libraries by their pins alone, so those must meet what the project needs."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = Path(__file__).parents[2]


def test_the_pins_meet_the_projects_requirements_and_name_no_host():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    needs = {
        "libraries.txt": project["project"]["dependencies"],
        "requirements.txt": project["build-system"]["requires"],
    }
    for file, needed in needs.items():
        text = (PROJECT / "deploy/debian" / file).read_text()
        pins = re.findall(r"(?m)^([\w-]+)==(\S+)", text)
        for each in map(Requirement, needed):
            versions = [version for name, version in pins if name == each.name]
            assert versions, each
            assert all(version in each.specifier for version in versions), each
        assert "://" not in text
