"""Describe what a reload changed, and warn of edits that it missed.

The daemon misses an edit if it sees only a copy of the file, or if a flag or a variable overrides the edited line.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from overlay.errors import InputError

from .options import OPTIONS, Config
from .sources import LoadedConfig

_MOUNT_ESCAPES = {ord(character): f"\\{ord(character):03o}" for character in " \t\n\\"}


def keys_in_words(fingerprints: Sequence[str]) -> str:
    return f"{fingerprints[0]} (signs), {', '.join(fingerprints[1:])}" if fingerprints[1:] else "".join(fingerprints)


def key_news(before: Sequence[str], now: Sequence[str]) -> str:
    """Say how a reload changed the keys. The text is empty if there were no keys and are none."""
    if now == before:
        return f"its keys are unchanged: {keys_in_words(now)}" if now else ""
    dropped = ", ".join(key for key in before if key not in now)
    news = f"its keys are now {keys_in_words(now)}" if now else "it has no key now"
    return news + (f"; it no longer accepts {dropped}" if dropped else "")


def reload_news(before: Config, config: Config, old_keys: Sequence[str], keys: Sequence[str]) -> str:
    """List the changed options. Only numbers are shown: commands may hold passwords, and events are public."""
    changed = [
        key.replace("_", "-")
        + (f" from {old:g} to {new:g}" if isinstance(old, float) and isinstance(new, float) else "")
        for key in OPTIONS
        if (old := getattr(before, key)) != (new := getattr(config, key))
    ]
    news = f"changed {', '.join(changed)}" if changed else "no option changed"
    return f"{news}; {key_news(old_keys, keys)}" if keys != old_keys else news


def stale_files(config: Config) -> Iterator[str]:
    """Yield a complaint for each key or configuration file that is bind-mounted and was replaced outside.

    A single-file mount still shows the old file after an editor or Kubernetes has put a new file in its place.
    """
    for file in filter(None, (config.key_file, config.file if isinstance(config, LoadedConfig) else None)):
        if _is_mounted(file) and os.stat(file).st_nlink == 0:
            yield (
                f"{file} is mounted as a single file and has been replaced outside, so the daemon still sees the old "
                "one: stop and start the container, and mount the file's folder instead"
            )


def refuse_stale_files(config: Config) -> None:
    for complaint in stale_files(config):
        raise InputError(complaint)


def is_credential(file: str | os.PathLike[str] | None) -> bool:
    """Whether the file is a copy that systemd made when it started the unit."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return bool(file and folder and Path(file).is_relative_to(folder))


def original_key_file(config: Config) -> str | None:
    """Return the key file that the configuration file names, if the daemon reads systemd's copy of it. Else None."""
    named = config.overridden.get("key_file") if isinstance(config, LoadedConfig) else None
    return os.path.abspath(named) if named and is_credential(config.key_file) else None


def not_applied(before: Config, config: Config, keys_changed: bool) -> Iterator[str]:
    """Yield a warning for each edit that the operator may have made, but that this reload has not applied."""
    if not keys_changed and is_credential(config.key_file):
        yield f"{config.key_file} is systemd's copy of the key file: if you changed the keys, run `systemctl reload`"
    elif not keys_changed and config.key_file and _is_mounted(config.key_file):
        yield f"{config.key_file} is mounted as a single file, so it does not follow a file that is put in its place"
    if before.service_command and config.service_command not in (None, before.service_command):
        yield "a service that is running keeps its old command: to start it anew on a head, drain and resume the head"
    if isinstance(config, LoadedConfig) and isinstance(before, LoadedConfig):
        for key, value in config.overridden.items():
            edited = value != before.overridden.get(key, getattr(before, key))
            if edited or (key == "key_file" and _is_another_key_file(value, config)):
                yield (
                    f"{key.replace('_', '-')} in {config.file} has no effect, since a flag or a variable overrides it"
                    + (f": the keys come from {config.key_file}" if key == "key_file" else "")
                )


def _is_another_key_file(named: str | None, config: Config) -> bool:
    if not (named and config.key_file) or is_credential(config.key_file):
        return False
    return os.path.realpath(named) != os.path.realpath(config.key_file)


def _is_mounted(file: str | os.PathLike[str]) -> bool:
    """Whether the file is itself a mount point. `os.path.ismount` misses a bind mount within one file system."""
    try:
        with open("/proc/thread-self/mountinfo", errors="surrogateescape") as table:
            return os.path.realpath(file).translate(_MOUNT_ESCAPES) in (line.split(" ")[4] for line in table)
    except OSError:
        return False
