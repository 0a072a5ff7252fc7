"""Runs the manual's examples, for their output and their pictures.

A block marked ``output`` holds what the Python block before it prints, and ``docs/pictures`` holds
what the examples save. As a hook of mkdocs, this makes both afresh for the site. As a script, it
rewrites the copies in the repository, which serve those who read the pages there.
"""

import io
import re
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"(?P<block>^```python\n(?P<code>.*?)^```\n)(?P<output>\n```output\n.*?^```\n)?",
    re.DOTALL | re.MULTILINE,
)
PICTURE = re.compile(r"!\[.*?\]\((?:docs/)?pictures/(.+?)\)")


def has_output(text: str) -> bool:
    return "\n```output\n" in text


def refreshed(text: str, pictures: Path) -> str:
    """Return a page with what its examples print now, and put the pictures it shows in a folder."""
    names: dict[str, Any] = {"__name__": "__main__"}

    def run(example: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        if not example["output"]:
            return example["block"]
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"{example['block']}\n```output\n{lines}```\n"

    pictures = pictures.resolve()
    pictures.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        text = EXAMPLE.sub(run, text)
        for name in PICTURE.findall(text):
            with Image.open(name) as picture:  # A palette makes the file a third of the size.
                small = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
            small.save(pictures / name)
    return text


def on_files(files: Any, config: Any) -> None:
    """Replace the stored pages and pictures with fresh ones, before mkdocs reads them."""
    with tempfile.TemporaryDirectory() as pictures:
        for page in files.documentation_pages():
            if has_output(page.content_string):
                page.content_string = refreshed(page.content_string, Path(pictures))
        for picture in Path(pictures).iterdir():
            stored = files.get_file_from_path(f"pictures/{picture.name}")
            if stored is None:
                raise FileNotFoundError(f"{picture.name} is new: run python docs/examples.py.")
            stored.content_bytes = picture.read_bytes()


if __name__ == "__main__":
    for path in (DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))):
        if has_output(source := path.read_text(encoding="utf-8")):
            path.write_text(refreshed(source, DOCS / "pictures"), encoding="utf-8")
