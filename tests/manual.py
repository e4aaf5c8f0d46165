"""Reading the Markdown files: their code blocks, commands, links and source paths."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
_SOURCE_FOLDERS = (".ci/", ".github/", "bench/", "docs/", "pyx/", "seiscore/", "tests/")
_FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")


@dataclass(frozen=True)
class Example:
    """A fenced block."""

    place: str
    language: str
    text: str

    def __str__(self):
        return self.place


def examples(*languages):
    """The blocks of all pages that are marked with one of some languages."""
    found = []
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for match in _FENCED.finditer(text):
            line = text.count("\n", 0, match.start()) + 1
            found.append(Example(f"{page.name}:{line}", match[1], match[2]))
    return [example for example in found if example.language in languages]


def prose(page):
    """A page without its fenced blocks."""
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """What a link's `#` can name on a page, by GitHub's rule."""
    headings = re.findall(r"(?m)^#+ (.*)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The relative targets of a page's links and images."""
    text = re.sub(r"`[^`]+`", "code", prose(page))
    return re.findall(r"\]\((?!https?:)([^)]+)\)", text)


def source_paths(page):
    """The project's files and folders that a page names in its code spans and blocks."""
    blocks = [text for _, text in _FENCED.findall(page.read_text(encoding="utf-8"))]
    words = re.findall(r"[\w.*/~$-]+", " ".join([*re.findall(r"`([^`]+)`", prose(page)), *blocks]))
    return {
        word
        for word in words
        if word.startswith(_SOURCE_FOLDERS) or re.fullmatch(r"\w[\w*/-]*\.(py|pyx|pxd|pxi|pyi|c|h|js)", word)
    }


def is_in_project(path):
    """A path may start at the top, in seiscore/ or in pyx/, and a bare file name may lie in any folder.

    A word in capitals, such as NAME, stands for any name.
    """
    pattern = re.sub(r"[A-Z]{4,}", "*", path.rstrip("/"))
    starts = ["", "seiscore/", "pyx/"] if "/" in path else ["", *(f"{top}**/" for top in _SOURCE_FOLDERS)]
    return any(any(ROOT.glob(start + pattern)) for start in starts)


def seiscore_commands(script):
    """The arguments of each `seiscore` command in a shell script."""
    found = []
    for line in script.replace("\\\n", " ").splitlines():
        for part in re.split(r" (?:&&|&|\||>)(?: |$)", re.sub(r"\s#\s.*", "", line)):
            if match := re.fullmatch(r"\s*(?:\w+=\S+ )*seiscore (.*)", part):
                found.append(shlex.split(match[1]))
    return found
