"""Generated lists of links and matrices: what a release read rightly is read rightly, and nothing is misread."""

import pytest

from .ordinary_files import ordinary_files

SEED, COUNT = 1, 600


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordinary")
    found = {folder / file.name: file for file in ordinary_files(SEED, COUNT)}
    for path, file in found.items():
        path.parent.mkdir()
        path.write_text(file.text, encoding="utf-8")
    return {str(path): file for path, file in found.items()}


@pytest.fixture(scope="module")
def readings(current, files):
    return current.describe("topologies", *files)


def test_what_a_release_read_rightly_is_read_rightly(release, files, readings):
    right = [path for path, reading in release.describe("topologies", *files).items() if reading == files[path].reading]
    assert len(right) > COUNT / 3
    assert [files[path].text for path in right if readings.get(path) != files[path].reading] == []


def test_no_file_is_misread_and_few_are_refused(files, readings):
    assert [files[path].text for path, reading in readings.items() if reading != files[path].reading] == []
    assert len(readings) >= 0.99 * COUNT
