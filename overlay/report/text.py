"""Format an outcome as text or JSON. The output does not depend on the terminal's width."""

from __future__ import annotations

import json
from dataclasses import fields

import msgspec

from ..sim.outcome import Outcome
from ..tables import aligned
from . import words

MAX_CLUSTERS = 40
MAX_TIMELINE_ROWS = 25
MAX_STEPS = 25
NAMES_A_CLUSTER = 3


def as_json(outcome: Outcome) -> str:
    return to_json({field.name: getattr(outcome, field.name) for field in fields(Outcome)})


def to_json(value: object) -> str:
    # Encode twice: msgspec turns infinity into null, and then `json` escapes non-ASCII text, so any pipe can carry it.
    return json.dumps(msgspec.json.decode(msgspec.json.encode(value)), indent=2, allow_nan=False)


def as_text(outcome: Outcome) -> str:
    blocks = [[words.headline(outcome), words.settings(outcome)]]
    if outcome.heads:
        clusters = words.clusters(outcome, NAMES_A_CLUSTER)
        blocks.append(_cut(_table(clusters), 1 + MAX_CLUSTERS))
    if (timeline := outcome.timeline) and timeline.of != "cold start":
        if timeline.steps:
            blocks.append(_cut([f"at {step.time:g} s: {step.what}" for step in timeline.steps], MAX_STEPS))
        blocks.append(_table(words.timeline(outcome, MAX_TIMELINE_ROWS)))
    blocks.append(aligned(list(words.facts(outcome)), range(0)))
    if outcome.comparison:
        blocks.append(_table(words.comparison(outcome)))
    return "\n\n".join("\n".join(block) for block in blocks)


def _cut(lines: list[str], limit: int) -> list[str]:
    return lines if len(lines) <= limit else [*lines[:limit], f"and {len(lines) - limit:,} more, which --json lists"]


def _table(table: words.TextTable) -> list[str]:
    return aligned([table.header, *table.rows], table.numeric)
