"""Detect whether a list of links is a log of repeated measurements, and which of its rows are lost probes."""

import re
from collections import Counter
from typing import NamedTuple

from . import vocabulary as v
from .headings import Samples, is_moment_column, names_only_a_moment
from .listing import Link, Listing
from .reading.table import counts_up, heading
from .vocabulary import says, terms

MAX_COLUMNS_OF_A_KIND = 8  # the most time or outcome columns to examine, since each costs a pass over all rows


class Outcome(NamedTuple):
    """Two regular expressions for the cells of a column, such as `status`, that says whether each probe succeeded."""

    failed: str  # a match discards the row's latency, whatever it is
    unanswered: str  # a match discards the row's latency only if that latency is 0


SUCCESS = Outcome(r"0|0\.0+|false|no", "[fn]")
STATUS = Outcome(
    "false|fail(ed|ure)?|time(d )?out|lost|error|unreachable",
    r"-?[12]|ko|down|dead|unknown|no[ _-].*|.*(err|fail|time|unreach|loss|drop).*",
)
FAILURE = Outcome("true|yes", r"[ty]|[1-9][0-9.]*")
LOSS = Outcome(r"100(\.0+)? ?%?", r"1(\.0+)?")
OUTCOMES = {
    **dict.fromkeys(("success", "ok", "reachable", "alive", "received", "recv", "rcvd"), SUCCESS),
    **dict.fromkeys(("status", "result", "outcome"), STATUS),
    **dict.fromkeys(("lost", "timeout", "failed"), FAILURE),
    "loss": LOSS,
}
# These words are ignored when a heading is looked up in OUTCOMES, so `packets_received` counts as `received`.
OF_PROBES = {"packet", "packets", "ping", "pings", "probe", "probes", "is", "n", "num", "pct", "percent", "rate"}


class Probes:
    """Finds the rows that record a failed or lost probe, and not a real latency.

    `label` is the latency column, and `others` has the remaining columns. Rows are identified by index.
    """

    def __init__(self, listing: Listing, label: str, others: Samples) -> None:
        self._listing = listing
        self._is_average = says(label, v.TYPICAL)
        # True if the latency column is an `avg` beside a `min` or a `max` column, as in the summary that ping prints.
        self._is_summary = self._is_average and any(says(other, v.EXTREME) for other in others)
        self._clocks = list(filter(names_only_a_moment, others))[:MAX_COLUMNS_OF_A_KIND]
        self.sampled_by = self._find_column_of_moments(others)

        self.failed: set[int] = set()
        self._unanswered: set[int] = set()
        self._with_outcome: set[int] = set()
        outcomes = [(other, outcome) for other in others if (outcome := _outcome(other))]
        for other, outcome in outcomes[:MAX_COLUMNS_OF_A_KIND]:
            column = listing.columns[other]
            self.failed |= _matching(column, outcome.failed)
            self._unanswered |= _matching(column, outcome.unanswered)
            self._with_outcome |= {index for index, cell in column.items() if cell}

    def lost(self, links: list[Link], one_way: bool) -> list[int]:
        """Return the indexes of the rows in which a latency of 0 or less means that the probe got no answer.

        Tools write 0 or -1 for no answer, but people write 0 for two hosts in one place. So a 0 counts as lost only if
        something else in the file suggests that. A negative value that is not returned here is later reported as an
        error.
        """
        between_two = [(index, link) for index, link in enumerate(links) if link.source != link.target]
        negatives = [index for index, link in between_two if link.value is not None and link.value < 0]
        zeros = [index for index, link in between_two if link.value == 0]
        if not negatives and not zeros:
            return []
        # Ignore the outcome columns if the delays are one-way. Such a file configures emulated links, so its `loss` is
        # a setting and not a probe's result.
        with_outcome = set() if one_way else self._with_outcome
        is_log = self.sampled_by is not None
        by_a_tool = is_log or bool(self._clocks) or self._is_average or self._has_diagonal()
        lost = [index for index in negatives if by_a_tool or index in with_outcome]
        lost += [index for index in zeros if index in with_outcome and index in self._unanswered]

        # Collect the zeros that no outcome column explains. A 0 with a unit, such as `0ms`, is taken as real, unless
        # the file is a log of repeated measurements.
        in_doubt = [index for index in zeros if index not in with_outcome and (is_log or not links[index].unit)]
        answered = {frozenset((link.source, link.target)) for link in links if link.value}
        contradicted = [index for index in in_doubt if frozenset(self._listing.pairs[index]) in answered]
        # Take all of these zeros as lost in a log or a ping summary, or if a tool wrote 0 for a pair that has a real
        # value in another row. Otherwise take only the zeros of such pairs.
        if is_log or self._clocks or self._is_summary or (by_a_tool and contradicted):
            return lost + in_doubt
        return lost + contradicted

    def _has_diagonal(self) -> bool:
        """Whether every source node also has a link to itself, as when a full matrix is written out as a list."""
        looped = {a for a, b in self._listing.pairs if a == b}
        return len(looped) > 2 and all(a in looped for a, _ in self._listing.pairs)

    def _find_column_of_moments(self, others: Samples) -> str | None:
        """Return the column, such as a timestamp, that distinguishes repeated measurements of a pair of nodes.

        Return None if there is none. Several rows for one pair then mean parallel links.
        """
        for label in self._clocks:
            if any(moments > 1 for moments in self._moments_of_each_pair(label)):
                return label
        # A column with a vaguer name counts only if the list looks like a log: half of the pairs must recur.
        likely = [label for label in others if is_moment_column(label, others[label]) or heading(label) in v.INDEXES]
        for label in likely[:MAX_COLUMNS_OF_A_KIND]:
            # A column of row numbers would make two parallel links look like two samples, so require three rows there.
            least = 3 if counts_up(self._listing.cells(label)) else 2
            counts = self._moments_of_each_pair(label)
            if counts and 2 * sum(moments >= least for moments in counts) >= len(counts):
                return label
        return None

    def _moments_of_each_pair(self, label: str) -> list[int]:
        distinct = set(zip(self._listing.pairs, self._listing.cells(label), strict=True))
        return list(Counter(pair for pair, _ in distinct).values())


def _outcome(label: str) -> Outcome | None:
    return OUTCOMES.get("".join(term for term in terms(label) if term not in OF_PROBES))


def _matching(column: dict[int, str], pattern: str) -> set[int]:
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    return {index for index, cell in column.items() if matches(cell)}
