"""Runs the manual's transcripts. docs/contributing.md says how to write one."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import sdes_gym
from helpers import ROOT

BLOCK = re.compile(r"^(?:<!-- (file|needs): (\S+) -->\n+)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# A benchmark reports its progress by the clock, so a slow machine prints more of it.
PROGRESS = re.compile(r"^(\d+) of (?!\1 )\d+ runs are saved .*\n", re.MULTILINE)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if "```console" in page.read_text()]


def matches(shown, printed):
    """Three dots stand for any text, and the amount of space does not matter."""
    pattern = ".*?".join(re.escape(" ".join(part.split())) for part in shown.split("..."))
    return re.fullmatch(pattern, " ".join(PROGRESS.sub("", printed).split())) is not None


def test_a_transcript_can_differ():
    assert matches("a  1\n...\nb 0.7...\n", "a 1\nx\nb 0.75\n")
    assert matches("2 of 2 runs are saved in a\n", "1 of 2 runs are saved in a\n2 of 2 runs are saved in a\n")
    assert not matches("a 1\n", "a 1\nb\n")
    assert not matches("a 0.7\n...\n", "a 0.8\nb\n")


def test_the_tutorials_have_transcripts():
    assert len([page for page in PAGES if page.parent.name == "tutorials"]) == 3


def marks(page):
    return [pytest.mark.both] if "<!-- needs: sb3_contrib -->" in page.read_text() else []


@pytest.mark.parametrize("page", [pytest.param(page, id=page.stem, marks=marks(page)) for page in PAGES])
def test_commands_print_what_the_page_shows(tmp_path, page):
    path = [Path(sdes_gym.binary()).parent, Path(sys.executable).parent, os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, path))}
    for note, name, language, content in BLOCK.findall(page.read_text()):
        if note == "file":
            (tmp_path / name).write_text(content)
        elif language == "console" and (not note or shutil.which(name) or importlib.util.find_spec(name)):
            for command, shown in COMMAND.findall(content):
                done = subprocess.run(
                    ["bash", "-o", "pipefail", "-c", command],
                    cwd=tmp_path,
                    env=environment,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    text=True,
                    check=False,
                )
                assert matches(shown, done.stdout), f"$ {command}\n{done.stdout}"
                assert done.returncode == 0 or shown.startswith("sdes: "), f"$ {command}\n{done.stdout}"


def anchors(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", prose)}


def test_links_lead_somewhere():
    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text())
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken
