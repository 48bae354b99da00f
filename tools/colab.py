"""Copy the chapters for Colab, which opens a lone notebook with no clone around it."""

import argparse
import posixpath
import re
from pathlib import Path
from typing import Any

import nbformat

from tools.notebooks import FOLDED, chapters, read, tags

BRANCH = "colab"  # where the workflow puts the copies
RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+\.\w+(?=[#)])")


def _address(target: str, repository: str) -> str:
    if target.endswith(".ipynb"):
        in_colab = repository.replace("github.com", "colab.research.google.com/github")
        return f"{in_colab}/blob/{BRANCH}/{target}"
    return f"{repository}/blob/main/{posixpath.normpath(f'book/{target}')}"


def _adapt(cell: Any, repository: str) -> None:
    if cell.cell_type == "markdown":
        cell.source = RELATIVE_LINK.sub(lambda link: _address(link[0], repository), cell.source)
        return
    # A picture is stored as a placeholder, such as <Figure size 792x319 with 2 Axes>.
    cell.outputs = [
        output
        for output in cell.outputs
        if not output.get("data", {}).get("text/plain", "").startswith("<")
    ]
    if tags(cell) & FOLDED:  # Colab folds a cell that has a title and is shown as a form
        titled = cell.source if cell.source.startswith("# ") else f"# Code\n{cell.source}"
        cell.source, cell.metadata.cellView = titled.replace("#", "# @title", 1), "form"
    if "solution" in tags(cell):
        cell.outputs = []


def copy_chapters(repository: str, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in chapters():
        notebook = read(path)
        for cell in notebook.cells:
            _adapt(cell, repository)
        install = f'%pip install --quiet "mmdlib[book] @ git+{repository}"'
        notebook.cells.insert(0, nbformat.v4.new_code_cell(install))
        nbformat.write(notebook, folder / path.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repository", help="its address on GitHub")
    parser.add_argument("folder", type=Path)
    copy_chapters(**vars(parser.parse_args()))
