"""What an operator sees of a head that is kept in spite of its delay."""

import pytest

from overlayd.cli.status_table import show
from tests.deploy.statuses import status
from tests.deploy.test_metrics import scraped


@pytest.mark.parametrize(
    ("role", "words"),
    [
        ("head", "its clients add 70 ms to its round trips"),
        ("client", "traffic adds 70 ms to its round trip to the head"),
    ],
)
def test_the_status_and_a_metric_say_how_much_the_load_adds(role, words, capsys):
    for delay_ms in 0.0, 70.0:
        show(own := status(role=role, load_delay_ms=delay_ms))
        assert (words in capsys.readouterr().out) == bool(delay_ms)
        assert scraped(own)["overlayd_load_delay_seconds"] == delay_ms / 1000
