"""The manual's links lead to files and headings that exist, and the operator's pages need no glossary."""

import re
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
OPERATORS_PAGES = "README.md", "docs/service.md", "docs/network.md", "docs/troubleshooting.md", "docs/upgrading.md"
GLOSSARY_WORDS = "radius|radii|invariant|knock|hello|seat|witness|prospect|announcement|horizon|trial|census"


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_broken(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return not target.exists() or (anchor and anchor not in anchors(target))


@pytest.mark.parametrize("page", [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))], ids=lambda p: p.name)
def test_every_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))
    assert [link for link in links if is_broken(link, page)] == []


@pytest.mark.parametrize("page", OPERATORS_PAGES)
def test_the_operators_pages_use_no_word_that_needs_the_glossary(page):
    without_names_and_targets = re.sub(r"`[^`]*`|\]\([^)]*\)", "", prose(PROJECT / page))
    assert re.findall(rf"(?i)\b(?:{GLOSSARY_WORDS})(?:e?s)?\b", without_names_and_targets) == []
