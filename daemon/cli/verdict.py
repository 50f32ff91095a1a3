"""Summarise a list of problems in a few words, for both `overlayd status` and `overlayd members`."""

from collections.abc import Sequence

from overlay.protocol.status import Problem
from overlay.text import count

WELL = "all is well"


def in_words(problems: Sequence[Problem]) -> str:
    critical = sum(problem.severity == "critical" for problem in problems)
    counts = (critical, "critical problem"), (len(problems) - critical, "warning")
    return ", ".join(count(amount, noun) for amount, noun in counts if amount) or WELL
