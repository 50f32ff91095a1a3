"""A Prometheus configuration that scrapes a test bed."""

import json
from collections.abc import Iterable
from pathlib import Path

from .daemons import DaemonProcess

# Present in a clone, not in an installed wheel.
_RULES = Path(__file__).parents[2] / "deploy/monitoring"


def write_config(daemons: Iterable[DaemonProcess], directory: Path) -> Path:
    """Written as JSON, which is YAML too and needs no care with names."""
    targets = [{"targets": [str(daemon.http)], "labels": {"instance": daemon.name}} for daemon in daemons]
    config = {
        "global": {"scrape_interval": "5s", "evaluation_interval": "5s"},
        "rule_files": [str(path) for path in (_RULES / "rules.yml", _RULES / "alerts.yml") if path.exists()],
        "scrape_configs": [{"job_name": "overlayd", "static_configs": targets}],
    }
    path = directory / "prometheus.yml"
    path.write_text(json.dumps(config, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return path
