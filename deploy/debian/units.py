"""The package's systemd units. Those of an instance are made from the plain ones, so the two cannot drift apart."""

import re
from pathlib import Path

ROLES = ("head", "client")
# In this order. An instance names its keys in its file, and fails with a message if they are missing.
FOR_INSTANCE = {
    r"(?m)^(#.*\n)*(ConditionPathExists|Environment=OVERLAYD_KEY_FILE)=/etc/overlayd/key\n": "",
    r"/etc/overlayd/overlayd\.toml": "/etc/overlayd/%i.toml",
    r"overlayd-role@(head|client)\.path": r"overlayd-\1@%i.path",
    r"(overlayd(?:-head|-client)?)\.(service|target)": r"\1@%i.\2",
    r"(/run/|/var/lib/|Directory=|SyslogIdentifier=)overlayd\b": r"\1overlayd@%i",
    r"(?m)^Description=.*": r"\g<0> (%i)",
}


def packaged(folder: Path) -> dict[str, str]:
    """Each unit's text by its name."""
    files = [*folder.glob("overlayd*.service"), *folder.glob("*.socket"), *folder.glob("roles/overlayd-*")]
    units = {file.name: file.read_text().replace("/opt/overlayd/bin/", "/usr/bin/") for file in files}
    units["overlayd@.service"] = for_instance(units["overlayd.service"])
    for role in ROLES:
        units[f"overlayd-{role}@.target"] = for_instance(units[f"overlayd-{role}.target"])
        units[f"overlayd-{role}@.path"] = for_instance(units["overlayd-role@.path"].replace("%i", role))
    return units


def for_instance(text: str) -> str:
    for pattern, replacement in FOR_INSTANCE.items():
        text = re.sub(pattern, replacement, text)
    return text
