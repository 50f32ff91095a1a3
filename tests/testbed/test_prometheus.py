"""The Prometheus configuration that the demo writes."""

import json
from pathlib import Path

from overlayd.cli.demo import write_prometheus_config


def test_in_a_clone_it_names_the_rules_and_the_alerts(tmp_path):
    """The demo leaves out rule files that it cannot find, as in a wheel. So a wrong path would go unnoticed."""
    config = json.loads(write_prometheus_config([], tmp_path).read_text())
    assert [Path(file).name for file in config["rule_files"]] == ["rules.yml", "alerts.yml"]
