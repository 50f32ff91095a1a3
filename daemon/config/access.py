"""Root can read any file, so a check by root asks whether the user of the systemd unit could too."""

import os
import pwd
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from overlay.errors import InputError

UNIT_USER = "overlayd"
UNIT_FOLDER = "/etc/overlayd"
_DYNAMIC_USERS = range(61_184, 65_520)  # the units of 0.1 and 0.2 have one of these, and get the key from systemd


def check_access(files: Sequence[str | os.PathLike[str]]) -> Iterator[str]:
    """Raise `InputError` if the unit could not read its files. Files elsewhere may not be its own, so only warn."""
    paths = [Path(os.path.abspath(file)) for file in files]
    for path in filter(_is_closed_to_unit, paths):
        complaint = (
            f"{path}: the user {UNIT_USER}, which runs the daemon under systemd, cannot read it: "
            f"give it the group {UNIT_USER} and the mode 640, in a folder that this group may enter"
        )
        if any(each.is_relative_to(UNIT_FOLDER) for each in paths):
            raise InputError(complaint)
        yield complaint


def _is_closed_to_unit(path: Path) -> bool:
    """Let the kernel decide, since folders, links and access lists all count."""
    try:
        user = pwd.getpwnam(UNIT_USER)
        groups = os.getgrouplist(user.pw_name, user.pw_gid)
        command = ["/bin/sh", "-c", 'test -r "$0"', str(path)]
        trial = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=groups)
    except (KeyError, OSError):  # There is no such user, or this process is not root.
        return False
    return trial.returncode != 0 and user.pw_uid not in _DYNAMIC_USERS
