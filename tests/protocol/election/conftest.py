import pytest

from .groups import Group


@pytest.fixture
def group():
    made = []
    yield lambda *args, **options: made.append(Group(*args, **options)) or made[-1]
    assert [problem for each in made for problem in each.properties.problems] == []
