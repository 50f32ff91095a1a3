"""Gather the options: flags win, then variables, then the file, then the defaults of a container image."""

import argparse
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from overlay.errors import InputError

from .options import OPTIONS, Config, read_option, variable_name
from .toml import read_toml

PREFIX = "OVERLAYD_"
DEFAULT_PREFIX = "OVERLAYD_DEFAULT_"  # for a container image's defaults, which a mounted configuration file overrides
RUN_DEFAULTS: dict[str, Any] = {"control": "auto"}  # where `overlayd run` differs from the Python API

# Options that are refused as keys under [meta]. An option that is appended to the file lands in its last table, often
# [meta], by mistake. Do not add to this set, or a file that was valid would be refused; newer options get only a
# warning.
NEVER_META = frozenset(
    {"key_file", "opening_cost", "on_change", "hook_timeout", "log_level"}
    | {"health_check", "health_interval", "health_timeout"}
)


@dataclass(frozen=True, kw_only=True)
class LoadedConfig(Config):
    file: str | None  # the absolute path, by which a command with `--config` finds the daemon
    overridden: Mapping[str, Any] = field(default_factory=dict)  # the file's values that a flag or variable overrides

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep_from_state_file(self.file, "configuration file")


def add_config_flag(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("--config", metavar="FILE", help=help)


def add_options(parser: argparse.ArgumentParser, keys: Iterable[str] = OPTIONS) -> None:
    add_config_flag(parser, "a TOML file whose keys are the flags of `overlayd run`")
    defaults = Config(**RUN_DEFAULTS)
    for key in keys:
        option = OPTIONS[key]
        default = getattr(defaults, key)
        if option.metavar is None:
            parser.add_argument(_flag(key), action="store_const", const=True, help=option.help)
            continue
        shown = f"{default:g}" if isinstance(default, float) else "on" if default is True else default
        remark = " (repeatable)" if option.repeatable else f" (default: {shown})" if default else ""
        action = "append" if option.repeatable else "store"
        parser.add_argument(_flag(key), action=action, metavar=option.metavar, help=option.help + remark)
        if key == "moves":
            parser.add_argument("--no-moves", dest=key, action="store_const", const="off", help="as --moves off")


def load_config(args: argparse.Namespace) -> Config:
    file = config_file(args)
    defaults = default_options()
    written = file_options(file) if file else {}
    stronger = overriding_options(args)
    return LoadedConfig(
        file=str(file.absolute()) if file else None,
        overridden={key: value for key, value in written.items() if stronger.get(key, value) != value},
        **RUN_DEFAULTS | defaults | written | stronger,
    )


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that are set explicitly. A list from a higher-priority source replaces a lower one's list."""
    file = config_file(args)
    return default_options() | (file_options(file) if file else {}) | overriding_options(args)


def default_options() -> dict[str, Any]:
    """Read the `OVERLAYD_DEFAULT_*` variables, which hold a container image's defaults.

    Setting the plain variable, even to nothing as in `docker run -e OVERLAYD_HTTP=`, drops that default.
    """
    given = {}
    for key in OPTIONS:
        default = DEFAULT_PREFIX + variable_name(key)
        if (value := os.environ.get(default, "").strip()) and PREFIX + variable_name(key) not in os.environ:
            given[key] = read_option(key, value, default)
    return given


def config_file(args: argparse.Namespace) -> Path | None:
    file = args.config or os.environ.get(PREFIX + "CONFIG")
    return Path(file) if file else None


def overriding_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that a flag or a variable sets."""
    given = {}
    for key in OPTIONS:
        variable = PREFIX + variable_name(key)
        if (value := getattr(args, key, None)) is not None:
            given[key] = read_option(key, value, _flag(key))
        elif value := os.environ.get(variable, "").strip():
            given[key] = read_option(key, value, variable)
    return given


def misspelt_variables() -> Iterator[str]:
    """Yield a warning for each `OVERLAYD_*` variable whose name is close to an option's.

    Other unknown names are normal: hooks are given some, and Kubernetes makes some for each service.
    """
    for variable in os.environ:
        prefix = DEFAULT_PREFIX if variable.startswith(DEFAULT_PREFIX) else PREFIX
        key = variable.removeprefix(prefix).lower()
        if variable.startswith(PREFIX) and key not in OPTIONS and (meant := _nearest(key, 0.85)):
            yield f"{variable} is ignored: did you mean {prefix}{variable_name(meant)}?"


def options_under_meta(config: Config) -> Iterator[str]:
    """Warn of options that stand under [meta], except keys such as `name`, which may well be meant as meta."""
    if isinstance(config, LoadedConfig) and config.file:
        for written in config.meta:
            key = written.replace("-", "_")
            if key in OPTIONS and ("_" in key or key in ("failover", "moves", "forward")):
                yield f"{written} is meta, and sets nothing: if it is meant as the option, move it above [meta]"


def file_options(file: Path) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for written, value in read_toml(file).items():
        key = written.replace("-", "_").lower()
        if key not in OPTIONS:
            hint = f"; did you mean {meant.replace('_', '-')}?" if (meant := _nearest(key, 0.7)) else ""
            raise InputError(f"{file}: unknown key {written[:80]!r}{hint}")
        if key in given:
            raise InputError(f"{file}: {written} is set twice")
        given[key] = read_option(key, value, f"{file}: {written}")
    for written in given.get("meta", ()):
        if written.replace("-", "_") in NEVER_META:
            raise InputError(f"{file}: {written} stands under [meta]; move it above that line")
    for key in ("key_file", "state_file"):
        if given.get(key):
            given[key] = str(file.parent / given[key])
    if (control := given.get("control", "off")) not in ("auto", "off") and not control.startswith("@"):
        given["control"] = str(file.parent.absolute() / control)
    return given


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _nearest(key: str, likeness: float) -> str | None:
    from difflib import get_close_matches

    return next(iter(get_close_matches(key, OPTIONS, 1, likeness)), None)
