"""MkDocs hooks that make a site of pages written for GitHub, without a second copy of any text."""

import json
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
NOTEBOOK = "file-to-table.ipynb"
# The files outside docs/, and their names in the site.
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CITATION.cff": "citation.txt",
    "LICENSE": "license.txt",
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, name in OUTSIDE.items():
        text = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))
    files.append(File.generated(config, "notebook.md", content=_notebook_page()))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    for source, name in OUTSIDE.items():
        markdown = re.sub(rf"\]\((?:\.\./)?((?:\.\./)*){re.escape(source)}", rf"](\1{name}", markdown)
    return re.sub(rf"\]\(((?:\.\./)*){re.escape(NOTEBOOK)}\)", r"](\1notebook.md)", _indent_lists(markdown))


def on_page_content(html: str, **_: object) -> str:
    """In a table, GitHub needs a backslash before a bar even in code, where Python-Markdown would show it."""
    return re.sub(r"<td.*?</td>", lambda cell: cell[0].replace("\\|", "|"), html)


def _indent_lists(markdown: str) -> str:
    """Python-Markdown needs four spaces before a list inside a list, where GitHub takes two or three."""
    parts = re.split(r"(^```.*?^```)", markdown, flags=re.MULTILINE | re.DOTALL)
    parts[::2] = [re.sub(r"^ {2,3}- ", "    - ", prose, flags=re.MULTILINE) for prose in parts[::2]]
    return "".join(parts)


def _notebook_page() -> str:
    blocks = []
    for cell in json.loads((ROOT / "docs" / NOTEBOOK).read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        blocks.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
    blocks.insert(1, f"To see the results, run [{NOTEBOOK}](./{NOTEBOOK}) in Jupyter.")
    return "\n\n".join(blocks)
