"""Every documented option means what it did: as a flag, as a variable and as a key of the file."""

import json
import re
import tomllib
from functools import cache

import pytest

from .installs import since

# No value here is a default, so an option that is ignored shows. True stands for a flag that takes no value.
VALUES = {
    "name": "ams-1",
    "cluster": "edge",
    "profile": "paper",
    "listen": "127.0.0.2:7001",
    "http": "127.0.0.2:7002",
    "dns": "127.0.0.2:7003",
    "dns-domain": "edge.internal",
    "control": "/run/edge/control",
    "state-file": "/var/lib/edge/state",
    "advertise": "127.0.0.3:7004",
    "peer": ["127.0.0.4:7005", "127.0.0.5"],
    "join": ["127.0.0.6:7006", "127.0.0.7"],
    "interface": ["lo"],
    "insecure": True,
    "require-encryption": True,
    "distance": "path",
    "zone": "eu",
    "cross-zone": 25,
    "moves": "off",
    "opening-cost": 250,
    "demand": 2.5,
    "max-clients": 12,
    "failover": 1.5,
    "drain-timeout": 20,
    "horizon": 900,
    "probe": "icmp",
    "meta": ["port=8080", "zone=eu"],
    "on-change": "echo changed",
    "hook-timeout": 11,
    "hook-retries": 7,
    "service-check": "http://:8080/ready?deep=1",
    "warm-standby": True,
    "ready-check": "echo ready",
    "health-check": "echo well",
    "health-interval": 3,
    "health-timeout": 4,
    "log-level": "debug",
}


def as_flags(values, _):
    flags = []
    for key, value in values.items():
        for item in value if isinstance(value, list) else [value]:
            flags.append(f"--{key}" if item is True else f"--{key}={item}")
    return flags, {}


def as_variables(values, _, prefix="OVERLAYD_"):
    texts = {key: ",".join(value) if isinstance(value, list) else str(value) for key, value in values.items()}
    return [], {prefix + key.upper().replace("-", "_"): text for key, text in texts.items()}


def as_keys(values, file):
    file.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items()))
    return ["--config", file], {}


def as_keys_with_underscores_in_a_file_that_a_variable_names(values, file):
    as_keys({key.replace("-", "_"): value for key, value in values.items()}, file)
    return [], {"OVERLAYD_CONFIG": str(file)}


def as_defaults_of_an_image(values, file):
    return as_variables(values, file, "OVERLAYD_DEFAULT_")


def settings(install, arguments=(), variables=()):
    return tomllib.loads(install.overlayd("check-config", "--show", *arguments, variables=variables))


@cache
def defaults_and_key(release):
    return settings(release), release.overlayd("keygen")


def check(release, current, spell, folder):
    defaults, key = defaults_and_key(release)
    (folder / "key").touch(0o600)
    (folder / "key").write_text(key)
    known = VALUES | {"key-file": str(folder / "key")}
    values = {key: known[key] for key in documented_options(release)}
    given = spell(values, folder / "overlayd.toml")
    before, now = settings(release, *given), settings(current, *given)
    assert {key for key in before if before[key] != defaults.get(key)} == values.keys()
    assert {key: now.get(key) for key in before} == before


def documented_options(release):
    page = (release.source / "docs/configuration.md").read_text()
    return re.findall(r"(?m)^\| `--([\w-]+).* \| (?:yes|no) \|$", page)


@pytest.mark.parametrize(
    "spell", [as_flags, as_variables, as_keys, as_keys_with_underscores_in_a_file_that_a_variable_names]
)
def test_every_option_gives_the_same_setting(release, current, spell, tmp_path):
    check(release, current, spell, tmp_path)


@since("0.2")
def test_every_default_of_an_image_gives_the_same_setting(release, current, tmp_path):
    check(release, current, as_defaults_of_an_image, tmp_path)
