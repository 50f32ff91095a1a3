"""The round trips between all nodes, from the rows that they have measured."""

from collections.abc import Sequence

from ..status import Matrix, Members
from ..wire.messages import decode_contact
from ..wire.payloads import Record, Subject

MAX_NODES = 512


class Rows:
    def __init__(self, members: Members, known: Sequence[Record]) -> None:
        """`known` has a record for each of `members.nodes`, in their order."""
        self._members = members
        self._places = {record.node: place for place, record in enumerate(known)}
        self._cells: list[list[float | None]] = [[None] * len(known) for _ in known]
        # `first_hand` tells whether the node answers probes: every node that answers a census does.
        self.subjects = [Subject(r.node, _usable(r.address), r.first_hand) for r in known]

    def add(self, subjects: Sequence[Subject], records: Sequence[Record]) -> None:
        """Add the measured round trips. Keep the lower of the two ends' values, since load only ever adds delay."""
        for record in records:
            if (row := self._places.get(record.node)) is None:
                continue
            for subject, us in zip(subjects, record.round_trips_us, strict=False):
                if us and (column := self._places[subject.node]) != row:
                    ms = min(us / 1000, self._cells[row][column] or us / 1000)
                    self._cells[row][column] = self._cells[column][row] = ms

    def matrix(self) -> Matrix:
        rows = (tuple(0.0 if at == own else ms for at, ms in enumerate(row)) for own, row in enumerate(self._cells))
        return Matrix(self._members, tuple(rows))


def _usable(text: str | None) -> str:
    return str(address) if text and (address := decode_contact(text)) else ""
