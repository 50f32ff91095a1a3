"""Everything that touches the machine. Installed under the import name `overlayd`; see docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from overlay.errors import InputError
    from overlay.protocol.events import Changed
    from overlay.protocol.status import Explanation, Group, Matrix, Members, Problem, Status

    from .api import Daemon
    from .config.options import Config
    from .control.messages import Drained
    from .node.history import Event
    from .restart.inheritance import Inheritance

__all__ = [
    "Changed",
    "Config",
    "Daemon",
    "Drained",
    "Event",
    "Explanation",
    "Group",
    "Inheritance",
    "InputError",
    "Matrix",
    "Members",
    "Problem",
    "Status",
]

# Each name is imported on first use, so that each subcommand pays only for what it needs.
_HOMES = {
    "Changed": "overlay.protocol.events",
    "Config": ".config.options",
    "Daemon": ".api",
    "Drained": ".control.messages",
    "Event": ".node.history",
    "Explanation": "overlay.protocol.status",
    "Group": "overlay.protocol.status",
    "Inheritance": ".restart.inheritance",
    "InputError": "overlay.errors",
    "Matrix": "overlay.protocol.status",
    "Members": "overlay.protocol.status",
    "Problem": "overlay.protocol.status",
    "Status": "overlay.protocol.status",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)
