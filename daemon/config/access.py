"""Check that the systemd unit's user can read the daemon's files. Root, who runs the check, can read any file."""

import os
import pwd
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from overlay.errors import InputError

UNIT_USER = "overlayd"
UNIT_FOLDER = "/etc/overlayd"
# Systemd's DynamicUser ids. The units of 0.1 and 0.2 run under one, and systemd reads the key for them.
_DYNAMIC_USERS = range(61_184, 65_520)


def check_access(files: Sequence[str | os.PathLike[str]]) -> Iterator[str]:
    """Yield a warning for each file that the systemd unit's user cannot read.

    Raise `InputError` instead if any of the files is in UNIT_FOLDER, since they are then meant for the unit.
    """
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
    """Whether the unit's user cannot read `path`. Test it as that user, since folders, links and ACLs all count."""
    try:
        user = pwd.getpwnam(UNIT_USER)
        groups = os.getgrouplist(user.pw_name, user.pw_gid)
        command = ["/bin/sh", "-c", 'test -r "$0"', str(path)]
        trial = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=groups)
    except (KeyError, OSError):  # There is no such user, or this process is not root.
        return False
    return trial.returncode != 0 and user.pw_uid not in _DYNAMIC_USERS
