"""Files are generated with a known reading: what a release read rightly is read rightly, and nothing is misread."""

import pytest

from .ordinary_files import files_of_positions, files_of_two_parts, ordinary_files

SEED = 1
COUNT = 600
FEW = 100  # of each of the rarer kinds


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordinary")
    generated = [*ordinary_files(SEED, COUNT), *files_of_positions(SEED, FEW), *files_of_two_parts(SEED, FEW)]
    found = {folder / file.name: file for file in generated}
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
    assert sum(not files[path].may_be_refused for path in readings) >= 0.99 * (COUNT + FEW)
