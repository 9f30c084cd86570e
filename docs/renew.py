"""Renew all that the manual shows of the product: its output, its figures and the Python page.

In a page, an `sh` block is run. A `text` block right after it is what its last command printed.
An image whose title is a path is a copy of the file that the commands wrote there.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from idea import draw_idea
from python_page import python_page

DOCS = Path(__file__).parent
PAGES = [DOCS / f"{name}.md" for name in ("theorist", "experimenter", "molecules", "series")]
PAGES.insert(0, DOCS.parent / "README.md")
BLOCK = re.compile(r"```sh\n(?P<commands>[^`]*)```\n(?:\n```text\n(?P<output>[^`]*)```\n)?")
IMAGE = re.compile(r'!\[[^]]*\]\((?P<copy>\S+) "(?P<original>[^"]+)"\)')


def prepare(folder: Path) -> None:
    shutil.copytree(
        DOCS.parent / "examples", folder / "examples", ignore=shutil.ignore_patterns("data")
    )


def run(commands: str, folder: Path) -> str:
    """Return what the last command prints, with the warnings but without the progress."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    printed = ""
    for command in commands.replace("\\\n", "").splitlines():
        done = subprocess.run(
            command,
            shell=True,
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        printed = done.stdout + "".join(re.findall(r"(?m)^warning: .*\n", done.stderr))
    return printed


def renew(page: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        prepare(folder := Path(scratch))

        def with_output(block: re.Match[str]) -> str:
            printed = run(block["commands"], folder)
            output = "" if block["output"] is None else f"\n```text\n{printed}```\n"
            return f"```sh\n{block['commands']}```\n{output}"

        text = BLOCK.sub(with_output, page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")
        for image in IMAGE.finditer(text):
            shutil.copy(folder / image["original"], page.parent / image["copy"])


def main(names: list[str]) -> None:
    """Renew the pages of these names, or else all."""
    (DOCS / "python.md").write_text(python_page(), encoding="utf-8")
    draw_idea(DOCS / "figures/idea")
    for page in PAGES:
        if page.stem in names or not names:
            renew(page)


if __name__ == "__main__":
    main(sys.argv[1:])
