"""The manual as pages: the docs, the notebooks once they have run, and the API's docstrings."""

import importlib.util
import inspect
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import xcviz
from xcviz.storage.shipped_cache import DATA

_SECTIONS = {
    "Guide": (
        "index",
        "dashboard",
        "functionals",
        "bond",
        "molecules",
        "your-density",
        "publishing",
    ),
    "Reference": ("api", "docstrings", "method", "accuracy", "data", "architecture"),
}
_NEEDS = ("mkdocs", "mkdocstrings", "nbconvert", "ipykernel", "jax")
_SHOWN = ["image/png", "text/html", "text/markdown", "text/plain"]  # never a script
# It replaces the theme's script, which needs a search that cannot work from a file.
_SCRIPT = "document.querySelectorAll('table').forEach((table) => table.classList.add('table'))"
_STYLE = "table { display: block; overflow-x: auto } .col-md-9 img { border: 0 }"
_STYLE += " h2 code { font-size: 17px }"


def check_tools() -> None:
    if missing := [name for name in _NEEDS if not importlib.util.find_spec(name)]:
        raise ValueError(
            f"The manual needs {', '.join(missing)}. Install xcviz with its extra `site`, or "
            "give --no-manual."
        )


def _is_progress_bar(output: Any) -> bool:
    return bool(output.get("name") == "stderr" and output.text.startswith("\r"))


def run_notebook(path: Path, folder: Path) -> None:
    """Run a notebook and write it as Markdown, less its `live` cells, which need a kernel."""
    import nbformat
    from nbclient import NotebookClient
    from nbconvert import MarkdownExporter
    from nbconvert.writers import FilesWriter

    notebook = nbformat.read(path, 4)
    notebook.cells = [
        cell for cell in notebook.cells if "live" not in cell.metadata.get("tags", ())
    ]
    with tempfile.TemporaryDirectory() as scratch:
        NotebookClient(notebook, timeout=900, resources={"metadata": {"path": scratch}}).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [output for output in cell.outputs if not _is_progress_bar(output)]
    exporter = MarkdownExporter(config={"NbConvertBase": {"display_data_priority": _SHOWN}})
    names = {"unique_key": path.stem, "output_files_dir": "outputs"}
    text, resources = exporter.from_notebook_node(notebook, names)
    FilesWriter(build_directory=str(folder)).write(text, resources, path.stem)


def _docstrings() -> str:
    functions = inspect.getmembers(xcviz, inspect.isfunction)
    entries = (f"::: {function.__module__}.{function.__name__}" for _, function in functions)
    return "\n\n".join(["# Every function", *entries])


def write_manual(target: Path, notebooks: list[Path]) -> None:
    options: dict[str, Any] = {
        "show_root_heading": True,
        "show_root_full_path": False,
        "show_source": False,
    }
    # Ours describe several arguments in one line, which a table would call required.
    options |= {"docstring_options": {"warnings": False}, "docstring_section_style": "list"}
    handler = {"paths": [str(Path(xcviz.__file__).parents[1])], "options": options}
    with tempfile.TemporaryDirectory() as scratch:
        docs = Path(scratch) / "docs"
        shutil.copytree(DATA.parent / "docs", docs)
        for path in notebooks:
            run_notebook(path, docs)
        (docs / "docstrings.md").write_text(_docstrings(), encoding="utf-8")
        (docs / "wide.css").write_text(_STYLE, encoding="utf-8")
        (docs / "js").mkdir()
        (docs / "js" / "base.js").write_text(_SCRIPT, encoding="utf-8")
        shutil.copy(docs / "tasks.md", docs / "index.md")
        sections = _SECTIONS | {"Notebooks": [path.stem for path in notebooks]}
        menus = [{title: [f"{name}.md" for name in names]} for title, names in sections.items()]
        settings = {
            "site_name": "xcviz",
            "nav": [{"Atlas": "../index.html"}, *menus],
            "theme": {"name": "mkdocs", "highlightjs": False},  # which would need a network
            "use_directory_urls": False,
            "extra_css": ["wide.css"],
            "validation": {"nav": {"not_found": "ignore"}, "links": {"anchors": "warn"}},
            "plugins": [{"mkdocstrings": {"handlers": {"python": handler}}}],
        }
        file = Path(scratch) / "mkdocs.yml"
        file.write_text(json.dumps(settings), encoding="utf-8")
        command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", str(file)]
        run = subprocess.run(command, capture_output=True, text=True)
        if run.returncode:
            raise RuntimeError(f"MkDocs failed:\n{run.stderr}")
        shutil.copytree(Path(scratch) / "site", target, dirs_exist_ok=True)
