"""A Sphinx extension that runs the chapters afresh, on all cores, before any page is read."""

from pathlib import Path

import nbformat
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import ExtensionError
from sphinx.util import logging

from tools.notebooks import ChapterError, run_all

_executed: dict[str, str] = {}


def _every_chapter(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    # Sphinx cannot see that a change in mmdlib outdates a chapter.
    return [name for name in env.found_docs if env.doc2path(name).endswith(".ipynb")]


def _run(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    pages = {Path(env.doc2path(name)): name for name in _every_chapter(app, env)}
    try:
        for path, notebook in run_all(sorted(pages)):
            logging.getLogger(__name__).info("ran %s", path.name)
            _executed[pages[path]] = nbformat.writes(notebook)
    except ChapterError as error:
        raise ExtensionError(str(error)) from None


def _read_executed(app: Sphinx, name: str, source: list[str]) -> None:
    source[0] = _executed.pop(name, source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-get-outdated", _every_chapter)
    app.connect("env-before-read-docs", _run)
    app.connect("source-read", _read_executed, priority=100)  # before anything rewrites it
    return {"parallel_read_safe": True}
