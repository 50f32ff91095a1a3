"""Coverage-guided fuzzing of the decoder and the receive path: `make fuzz`, or with libFuzzer's flags of your own."""

import sys
import tempfile
from pathlib import Path

import atheris

LIMITS = ["-max_len=4000", "-timeout=10", "-rss_limit_mb=512"]


def main():
    with atheris.instrument_imports(include=["overlay"]):
        from .target import Target, seeds

    with tempfile.TemporaryDirectory() as corpus:
        for index, seed in enumerate(seeds()):
            Path(corpus, str(index)).write_bytes(seed)
        atheris.Setup([sys.argv[0], *LIMITS, *sys.argv[1:], corpus], Target().feed)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
