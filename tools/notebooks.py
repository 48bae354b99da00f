"""Refresh the outputs stored in the chapters, or copy the chapters for Colab."""

import argparse
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

BOOK = Path(__file__).parent.parent / "book"
# Pictures are left out: nbval cannot compare them, and they would swell the history.
STORED_TYPES = {"text/plain", "text/markdown"}
FOLDED = {"hide-input", "check", "solution"}
# The arrays are small, so more BLAS threads only get in each other's way.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class ChapterError(Exception):
    """A cell raised an error, as a failed check does."""


def chapters() -> list[Path]:
    return sorted(BOOK.glob("*.ipynb"))


def read(path: Path) -> Any:
    return nbformat.read(path, as_version=4)


def tags(cell: Any) -> set[str]:
    return set(cell.metadata.get("tags", []))


def run(path: Path) -> Any:
    """The chapter with all its outputs, from a new kernel."""
    return NotebookClient(
        read(path),
        timeout=600,
        record_timing=False,
        store_widget_state=False,
        resources={"metadata": {"path": str(path.parent)}},
    ).execute(env=os.environ | ONE_THREAD)


def run_all(paths: Iterable[Path]) -> Iterator[tuple[Path, Any]]:
    """Run chapters on all cores. Yield those that pass, then raise for those that did not."""
    failures = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        runs = {pool.submit(run, path): path for path in paths}
        for done in as_completed(runs):
            if done.exception():
                failures.append(f"{runs[done]}: {done.exception()}")
            else:
                yield runs[done], done.result()
    if failures:
        raise ChapterError("\n\n".join(failures))


def store(notebook: Any, path: Path) -> None:
    """Write a chapter with its text outputs, and with its folded cells collapsed in Jupyter."""
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        cell.metadata.pop("jupyter", None)
        cell.metadata.pop("collapsed", None)
        if tags(cell) & FOLDED:
            cell.metadata.jupyter = {"source_hidden": True}
        if "solution" in tags(cell):
            cell.metadata.collapsed = cell.metadata.jupyter["outputs_hidden"] = True
        for output in cell.get("outputs", []):
            if "data" in output:
                output.data = {k: v for k, v in output.data.items() if k in STORED_TYPES}
                output.metadata = {k: v for k, v in output.metadata.items() if k == "checks"}
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def copy_for_colab(repository: str, folder: Path) -> None:
    """Colab opens a lone notebook, so each copy begins by installing the library."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in chapters():
        notebook = read(path)
        install = nbformat.v4.new_code_cell(f"%pip install --quiet git+{repository}")
        notebook.cells.insert(0, install)
        nbformat.write(notebook, folder / path.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("refresh").add_argument("paths", nargs="*", type=Path)
    colab = commands.add_parser("colab")
    colab.add_argument("repository")
    colab.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    if arguments.command == "colab":
        copy_for_colab(arguments.repository, arguments.folder)
        return
    try:
        for path, notebook in run_all(arguments.paths or chapters()):
            store(notebook, path)
            print(f"refreshed {path.name}")
    except ChapterError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
