"""A Sphinx extension that fills the reproduction page from the checks that the build just ran."""

import platform
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from myst_parser.mdit_to_docutils.base import default_slugify
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import ExtensionError

from mmdlib.book import Check
from tools.notebooks import chapters, read

PAGE = "book/reproduction"
STATEMENTS = [
    "Theorem 2.1", "Remark 2.2", "Theorem 2.3", "Theorem 2.4", "Lemma 3.1", "Lemma 3.2",
    "Remark 3.3", "Theorem 3.4", "Remark 3.5", "Proposition 3.6", "Example 3.7", "Remark 3.8",
    "Remark 3.9", "Theorem 3.10", "Remark 3.11", "Example 3.12", "Remark 3.13", "Algorithm 1",
]  # fmt: skip
FIGURES = [f"Figure {k}" for k in range(1, 14)]
OURS = [
    "Exponential decay", "Choice of λ", "Dirac arrival", "The constant C", "Last moments",
    "Arrival at atoms", "No penalty needed", "No collapse", "Rate for small λ",
    "A factor two to spare",
]  # fmt: skip


def checks_in(path: Path) -> Iterator[dict[str, Any]]:
    """Each check in an executed notebook, with a link to the section that it stands in."""
    anchor = ""
    for cell in read(path).cells:
        for line in cell.source.splitlines() if cell.cell_type == "markdown" else []:
            if line.startswith("## "):
                anchor = "#" + default_slugify(line[3:])
        for output in cell.get("outputs", []):
            for check in output.get("metadata", {}).get("checks", []):
                yield {**check, "link": path.name + anchor}


def table(items: list[str], checks: list[dict[str, Any]]) -> str:
    lines = ["| Check | Computed | Expected |", "|:--|--:|--:|"]
    for item in items:
        matching = [check for check in checks if check["covers"] == item]
        if not matching:
            raise ExtensionError(f"No chapter has a check that covers {item}.")
        for record in matching:
            quantity, value, reference, tolerance = record["row"]
            expected = Check(quantity, value, reference, tolerance, passed=True).expected
            lines.append(f"| [{item}]({record['link']}). {quantity} | {value} | {expected} |")
    return "\n".join(lines)


def fill(text: str, notebooks: Iterable[Path]) -> str:
    checks = [check for path in notebooks for check in checks_in(path)]
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "matplotlib"))
    summary = (
        f"This build ran {len(checks)} checks with mmdlib {version('mmdlib')}, "
        f"Python {platform.python_version()}, {packages}."
    )
    parts = {
        "summary": summary,
        "statements": table(STATEMENTS, checks),
        "figures": table(FIGURES, checks),
        "ours": table(OURS, checks),
    }
    for name, part in parts.items():
        text = text.replace(f"% {name}\n", part + "\n")
    return text


def _read_page_last(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    names[:] = [name for name in names if name != PAGE] + [PAGE]


def _fill_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == PAGE:
        executed = Path(app.outdir).parent / "jupyter_execute" / "book"
        source[0] = fill(source[0], [executed / path.name for path in chapters()])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-before-read-docs", _read_page_last)
    app.connect("source-read", _fill_page)
    return {"parallel_read_safe": False}
