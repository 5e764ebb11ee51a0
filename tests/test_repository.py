"""What must hold of the tracked files as a whole."""

import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def modes():
    """Git's mode of each tracked file, by its path."""
    if not (ROOT / ".git").exists():
        pytest.skip("This is not a clone.")
    listing = subprocess.check_output(["git", "ls-files", "--stage", "-z"], cwd=ROOT, text=True)
    return {path: mode for mode, path in re.findall(r"(\d+) [^\t]+\t([^\0]+)\0", listing)}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\(([^)\s:]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def test_there_is_no_symbolic_link(modes):
    """Tools that follow imports do not follow them, and a checkout on Windows has none."""
    assert "pyproject.toml" in modes
    assert [path for path, mode in modes.items() if mode == "120000"] == []


def test_every_relative_link_and_anchor_resolves(modes):
    broken = [
        f"{path}: {file}#{anchor}"
        for path in modes
        if path.endswith(".md")
        for file, anchor in links(ROOT / path)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page(modes):
    pages = {(ROOT / path).resolve() for path in modes if re.fullmatch(r"docs/.*\.md", path)}
    assert pages - {file for file, _ in links(ROOT / "README.md")} == set()


def test_every_page_that_the_code_names_exists(modes):
    search = ["git", "grep", "-I", "--only-matching", "-E", r"\bdocs/[a-z/-]+\.md", "--", ":!*.md"]
    named = subprocess.check_output(search, cwd=ROOT, text=True).splitlines()
    assert [line for line in named if line.rpartition(":")[2] not in modes] == []
