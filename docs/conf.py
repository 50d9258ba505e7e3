"""The manual as a site. Its source is the whole repository, so that a link works here as it does on disk."""

import re
import shutil
from pathlib import Path

from sphinx.ext.napoleon import Config, GoogleDocstring

from asyncglob import __version__

ROOT = Path(__file__).parent.parent
# As plain lists, since one entry may describe several arguments or attributes.
SECTIONS = Config(napoleon_use_param=False, napoleon_custom_sections=[("Attributes", "params_style")])

project, version = "asyncglob", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "examples/*/README.md"]
exclude_patterns = [".*", "site"]
default_role = "code"
myst_heading_anchors = 4

autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"asyncglob {version}"
html_show_copyright = html_copy_source = False


def navigation(readme: str) -> str:
    """The sidebar is the README's table of pages, so that they are listed once."""
    parts: dict[str, list[str]] = {}
    for heading, pages in re.findall(r"^\|([^|]*)\|(.*)", readme.partition("## The manual")[2], re.MULTILINE):
        if links := re.findall(r"\[([^]]*)\]\(([^)#]*)\.(?:md|rst)\)", pages):
            part = heading.strip(" *") or list(parts)[-1]
            parts.setdefault(part, []).extend(f"{text[0].upper()}{text[1:]} <{path}>" for text, path in links)
    parts["Examples"] = ["examples/*/README"]
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {part}\n\n" + "\n".join(entries) + "\n```\n"
        for part, entries in parts.items()
    )


def adapt_page(app, name: str, source: list[str]) -> None:
    def to_readme(link: re.Match[str]) -> str:
        """A site has no folders to show, so a link to one leads to its README."""
        has_readme = ((ROOT / name).parent / link[1] / "README.md").is_file()
        return f"]({link[1]}/README.md)" if has_readme else link[0]

    source[0] = re.sub(r"\]\(([\w./-]+)\)", to_readme, source[0])
    if name == root_doc:
        source[0] += navigation(source[0])


def read_sections(app, what: str, name: str, member, options, lines: list[str]) -> None:
    """Not in an attribute's docstring, where Napoleon would take all before a colon for a type."""
    if what not in ("attribute", "property"):
        lines[:] = GoogleDocstring(lines, SECTIONS).lines()


def add_front_page(app, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app) -> None:
    app.connect("source-read", adapt_page)
    app.connect("autodoc-process-docstring", read_sections)
    app.connect("build-finished", add_front_page)
