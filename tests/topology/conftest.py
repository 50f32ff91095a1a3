import pytest

from overlay.errors import InputError
from overlay.topology.load import load_topology


@pytest.fixture
def write(tmp_path):
    def write(content, name="net"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def load(write):
    return lambda content, name="net", **options: load_topology(write(content, name), **options)


@pytest.fixture
def refusal(load):
    """A function that loads a file, expects it to be refused, and returns the message."""

    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            load(content, **options)
        return str(caught.value)

    return refusal
