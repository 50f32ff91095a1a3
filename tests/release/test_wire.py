"""The messages on the wire keep their shape."""


def test_messages_have_only_gained_fields_at_their_ends(release, current):
    """Two fields of one type can be swapped and leave a cluster that settles, on wrong figures."""
    before, now = release.describe("wire"), current.describe("wire")
    assert "Announcement" in before
    assert {name: now.get(name, [])[: len(fields)] for name, fields in before.items()} == before
