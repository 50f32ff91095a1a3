"""Several files hold one network at successive times."""

import pytest

from overlay.errors import InputError
from overlay.topology.series import load_series
from tests.topology.checks import links, told


def matrix(value, corner=""):
    return f"{corner},a,b\na,0,{value}\nb,{value},0\n"


def values(steps):
    return [links(step)["a-b"] for step in steps]


def test_files_and_folders_are_in_the_order_of_their_numbers(write, tmp_path):
    paths = [write(matrix(number), f"rtt_{number}.csv") for number in (10, 9, 1)]
    write("not a matrix", "LICENSE")
    write("nor this", "notes-2024.txt")
    assert values(load_series(paths)) == [1, 9, 10]
    steps = load_series(tmp_path)
    assert values(steps) == [1, 9, 10]
    assert told(steps[0], "skipped 2 files")


def test_the_first_file_sets_the_unit(write):
    assert values(load_series([write(matrix(2), "a1"), write(matrix(0.5), "a2")])) == [2, 0.5]
    assert values(load_series([write(matrix(2, "rtt_s"), "b1"), write(matrix(3), "b2")])) == [2000, 3000]


def test_a_file_that_states_another_unit_is_converted_and_reported(write):
    steps = load_series([write(matrix(2), "a1"), write(matrix(3, "rtt_s"), "a2")])
    assert values(steps) == [2, 3000]
    assert told(steps[0], "'a2' states")


def test_every_step_has_the_same_nodes(write):
    with pytest.raises(InputError, match=r"t2: every step must have the nodes of 't1'; only one has 'b', 'c'"):
        load_series([write(matrix(2), "t1"), write(matrix(2).replace("b", "c"), "t2")])


@pytest.mark.parametrize("names", [[], ["a1", "a2", "b1", "b2"]])
def test_a_folder_without_one_series_is_refused(write, tmp_path, names):
    for name in names:
        write(matrix(2), name)
    with pytest.raises(InputError, match="one series of numbered files"):
        load_series(tmp_path)
