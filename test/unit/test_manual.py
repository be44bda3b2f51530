"""The manual's links lead somewhere."""

import re
from collections import Counter
from functools import cache
from urllib.parse import unquote

from paths import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SHIPPED = ("mod_fusion", "config", "launch", "msg", "examples", "benchmarks")
TEXT_FILES = (".py", ".yaml", ".xml", ".msg", ".service", ".html")
FENCED_CODE = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]\(([^()\s]+)\)")


def prose(page):
    return FENCED_CODE.sub("", page.read_text(encoding="utf-8"))


@cache
def anchors(page):
    """The anchors that GitHub gives a page's headings. A repeated one gets a number."""
    found, seen = set(), Counter()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        slug = re.sub(r"[^\w\- ]", "", LINK.sub(r"\1", heading).strip().lower()).replace(" ", "-")
        found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
        seen[slug] += 1
    return found


def resolves(link, page):
    name, _, anchor = unquote(link).partition("#")
    target = (page.parent / name).resolve() if name else page
    return target.exists() and (
        not anchor or (target.suffix == ".md" and anchor in anchors(target))
    )


def test_every_link_and_anchor_of_the_manual_resolves():
    links = [
        (page, link)
        for page in PAGES
        for _, link in LINK.findall(re.sub(r"`[^`\n]*`", "code", prose(page)))
        if not re.match(r"[a-z]+:", link)
    ]
    assert len(links) > len(PAGES)
    assert [f"{page.name}: {link}" for page, link in links if not resolves(link, page)] == []


def test_every_page_that_the_code_names_exists():
    broken = [
        f"{path.relative_to(ROOT)}: {link}"
        for folder in SHIPPED
        for path in sorted((ROOT / folder).rglob("*"))
        if path.suffix in TEXT_FILES and not path.is_relative_to(ROOT / "mod_fusion/msg")
        for link in re.findall(r"(?<![\w/])docs/[\w-]+\.md(?:#[\w-]+)?", path.read_text("utf-8"))
        if not resolves(link, ROOT / "README.md")
    ]
    assert broken == []
