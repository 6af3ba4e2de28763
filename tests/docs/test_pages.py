"""The manual's commands and snippets run as written, and its links lead somewhere."""

import json
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
# A reader copies a block with imports as a whole program, so it starts with no names. A block
# without imports continues the one before it.
READER = """
import json, re, subprocess, sys
for place, language, code in json.loads(sys.argv.pop()):
    print(f"--- {place}", flush=True)
    if language == "sh":
        subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
    else:
        if re.search("^(from|import) ", code, re.MULTILINE):
            names = {"__name__": "__main__"}
        exec(compile(code, place, "exec"), names)
"""


def blocks(page):
    """The place, language and text of each fenced block."""
    text = page.read_text("utf-8")
    for match in FENCE.finditer(text):
        line = text.count("\n", 0, match.start()) + 1
        yield f"{page.name}:{line}", match[1], textwrap.dedent(match[2])


def runnable(page):
    return [block for block in blocks(page) if block[1] in ("sh", "python")]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@each([page for page in PAGES if runnable(page)])
def test_a_pages_blocks_run_in_order_in_an_empty_folder(page, tmp_path):
    for place, _, code in runnable(page):
        assert "--usrp" not in code, f"{place} would open a radio; fence it as text"
    if page == README:  # its reader stands in a checkout
        (tmp_path / "scripts").symlink_to(ROOT / "scripts")
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    environment["PYTEST_ADDOPTS"] = "--collect-only -qq"  # or scripts/test would come here again
    run = subprocess.run(
        [sys.executable, "-c", READER, json.dumps(runnable(page))],
        cwd=tmp_path,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout


@each(PAGES)
def test_no_block_escapes_being_run_by_another_name_for_its_language(page):
    others = ("", "bash", "shell", "console", "py", "python3")
    assert [place for place, language, _ in blocks(page) if language in others] == []


@each(PAGES)
def test_relative_links_lead_to_files_and_headings(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    broken = []
    for link in re.findall(r"(?:\]\(|src=\")(?!\w+:)([^)\"\s]+)", text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []
