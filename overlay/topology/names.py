"""Turn a file's node labels into valid daemon names, and look up a node by a name that the user typed."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from ..errors import InputError
from ..protocol.settings import MAX_NAME_BYTES
from ..text import count
from .reading.place import examples, quote


def tidy(label: str) -> str:
    """Return the label with whitespace collapsed, unprintable characters removed, and Unicode normalised to NFC."""
    text = " ".join(label.split())
    if not text.isprintable():
        text = " ".join("".join(filter(str.isprintable, text)).split())
    # NFC can take quadratic time, so skip it for a label that is too long and will be cut anyway.
    return unicodedata.normalize("NFC", text) if len(text) <= 2 * MAX_NAME_BYTES else text


def folded(label: str) -> str:
    return tidy(label).casefold()


def one_spelling(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """Map each name in `pairs` to one spelling per node, so that `ams`, `AMS` and `ams.` are the same node.

    If a link joins two such spellings, they are different nodes, and all names are left as they are.
    """
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    key = {name: unicodedata.normalize("NFKC", name[:1000]).casefold().removesuffix(".") for name in names}
    if any(a != b and key[a] == key[b] for a, b in pairs):
        return {name: name for name in names}
    chosen: dict[str, str] = {}
    # Prefer a plain spelling: one with no final dot and no full-width letters.
    for name in sorted(names, key=lambda name: key[name] != name.casefold()):
        chosen.setdefault(key[name], name)
    return {name: chosen[key[name]] for name in names}


def assign_names(labels: Mapping[str, str], notices: list[str]) -> dict[str, str]:
    """Map each node's key to a unique name that is valid for a daemon, shortening and numbering labels as needed."""
    whole = {key: tidy(label) or tidy(key) or "node" for key, label in labels.items()}
    wanted = {key: _shorten(label) for key, label in whole.items()}
    if long := [name for key, name in wanted.items() if name != whole[key]]:
        notices.append(f"cut {count(len(long), 'name')} to {MAX_NAME_BYTES} bytes: {examples(long)}")
    taken = set(wanted.values())
    seen = set()
    repeats: Counter[str] = Counter()
    names = {}
    for key, label in wanted.items():
        name = label
        if label in seen:
            stem = _shorten(label, MAX_NAME_BYTES - len("-1000000"))
            while name in taken:
                repeats[stem] += 1
                name = f"{stem}-{repeats[stem] + 1}"
            taken.add(name)
        seen.add(label)
        names[key] = name
    if renamed := [name for key, name in names.items() if name != wanted[key]]:
        notices.append(f"numbered {count(len(renamed), 'node')} whose label repeats another's: {examples(renamed)}")
    return names


def _shorten(label: str, size: int = MAX_NAME_BYTES) -> str:
    return label.encode()[:size].decode(errors="ignore").rstrip()


class NameIndex:
    """Finds the node that a user means, whatever the letter case and spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_folded: dict[str, list[str]] = {}
        for name in names:
            self._by_folded.setdefault(folded(name), []).append(name)

    def find(self, typed: str) -> str:
        name = _shorten(tidy(typed))
        matches = self._by_folded.get(name.casefold(), [])
        if name in matches:
            return name
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{quote(typed)} could be any of {examples(matches)}")
        if near := get_close_matches(name.casefold(), self._by_folded, n=1):
            hint = f"did you mean {quote(self._by_folded[near[0]][0])}?"
        else:
            hint = f"its nodes are {examples([names[0] for names in self._by_folded.values()])}"
        raise InputError(f"the topology has no node {quote(typed)}; {hint}")
