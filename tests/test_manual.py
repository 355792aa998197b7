"""The manual as one book: every link leads somewhere, and the README leads to every page."""

import re

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "pcaps" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def links(page):
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in found if not link.startswith("https://")]


def anchors(page):
    """As GitHub makes them of headings."""
    return {
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", prose(page))
    }


def is_dead(page, link):
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    return not target.exists() or (bool(anchor) and anchor not in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_no_link_or_anchor_is_dead(page):
    assert [link for link in links(page) if is_dead(page, link)] == []


def test_a_dead_link_is_caught(tmp_path):
    (page := tmp_path / "page.md").write_text("## The `pw:` link\n[a](#the-pw-link) [b](page.md#gone) [c](gone.md)\n")
    assert [link for link in links(page) if is_dead(page, link)] == ["page.md#gone", "gone.md"]


def test_the_readme_links_every_page():
    readme, *others = PAGES
    assert {page.relative_to(ROOT).as_posix() for page in others} - set(links(readme)) == set()
