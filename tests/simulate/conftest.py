import csv
import json
from pathlib import Path
from typing import NamedTuple

import pytest

from overlayd.cli.main import main

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
EUROPE = EXAMPLES / "topologies" / "europe.csv"
FAILOVER = EXAMPLES / "scenarios" / "failover.txt"
# Two stars, 100 ms apart. At opening cost 10 the optimum opens the two hubs, and costs 2·10 + 4·1.
TWO_STARS = "source,target,rtt_ms\na,a1,1\na,a2,1\na,b,100\nb,b1,1\nb,b2,1\n"

both_models = pytest.mark.parametrize("model", ["packets", "rounds"])


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    @property
    def rows(self):
        return list(csv.DictReader(self.out.splitlines()))

    @property
    def refusal(self):
        assert (self.code, self.out) == (2, "")
        return self.err.splitlines()[-1]


@pytest.fixture
def simulate(capsys):
    def run(*arguments):
        return Run(main(["simulate", *map(str, arguments)]), *capsys.readouterr())

    return run


@pytest.fixture
def sweep(capsys):
    def run(*arguments):
        return Run(main(["sweep", *map(str, arguments)]), *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def stars(write):
    return write("stars.csv", TWO_STARS)
