import re
from collections import Counter
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]


@cache
def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


@cache
def anchors_of(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    titles = (re.sub(r"\]\(.*?\)", "", heading).lower() for heading in headings)
    counts = Counter(re.sub(r"[^\w\- ]", "", title).replace(" ", "-") for title in titles)
    return {name + f"-{n}" * bool(n) for name, count in counts.items() for n in range(count)}


def test_every_relative_link_and_anchor_resolves_and_every_page_is_linked():
    pages, broken, linked = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")], [], set()
    for page in pages:
        for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page))):
            path, _, anchor = link.partition("#")
            target = (page.parent / path).resolve() if path else page.resolve()
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
            if page == pages[0]:
                linked.add(target)
    assert not broken
    assert not {page.resolve() for page in pages[1:]} - linked, "the README's table lacks these"
