"""MkDocs hooks that bring files from outside `docs/` into the site.

Pages link to such files by relative paths, which work in plain Markdown. On the site, the README
and the changelog are pages, and any other file that a page links to is shown as a listing.
"""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_PAGES = {"README.md": "index.md", "CHANGELOG.md": "changelog.md"}
_ORIGINS = {page: origin for origin, page in _PAGES.items()}
_LISTINGS = "source/"
_LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".cff": "yaml"}
# Code is matched first, so that what looks like a link inside it is left alone.
_LINK = re.compile(
    r"""(?P<ticks>`+).*?(?P=ticks)|(?P<before>\]\(|\bsrc=")(?P<path>[^\s)":#]+)(?=[)"#])""",
    re.DOTALL,
)


def _target(link: str, page: str) -> str:
    """The path from the project's root to which a link on this page of the site leads."""
    origin = _ORIGINS.get(page, f"docs/{page}")
    return posixpath.normpath(posixpath.join(posixpath.dirname(origin), link))


def _needs_listing(target: str) -> bool:
    is_outside = not target.startswith(("docs/", "../")) and target not in _PAGES
    return (is_outside or re.fullmatch(r"docs/.*\.py", target) is not None) and (
        ROOT / target
    ).is_file()


def _place(target: str) -> str:
    """Where a file of the project is on the site. MkDocs reports a missing one."""
    if _needs_listing(target):
        return f"{_LISTINGS}{target.lstrip('.')}.md"  # MkDocs leaves out hidden folders.
    return _PAGES.get(target, target.removeprefix("docs/"))


def relinked(markdown: str, page: str) -> str:
    """A page's text, with each relative link leading to its target's place on the site."""

    def moved(link: re.Match[str]) -> str:
        if not link["path"]:
            return link[0]
        place = _place(_target(link["path"], page))
        return link["before"] + posixpath.relpath(place, posixpath.dirname(page) or ".")

    return _LINK.sub(moved, markdown)


def _targets(page: File) -> Iterator[str]:
    links = _LINK.finditer(page.content_string)
    return (_target(link["path"], page.src_uri) for link in links if link["path"])


def _listing(target: str) -> str:
    text, fence = (ROOT / target).read_text("utf-8"), "`" * 8
    language = _LANGUAGES.get(Path(target).suffix, "")
    return f"# `{target}`\n\n{fence}{language}\n{text}{fence}\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for origin, page in _PAGES.items():
        files.append(File.generated(config, page, content=(ROOT / origin).read_text("utf-8")))
    targets = {target for page in files.documentation_pages() for target in _targets(page)}
    for target in sorted(filter(_needs_listing, targets)):
        text, unlisted = _listing(target), InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _place(target), content=text, inclusion=unlisted))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    place = page.file.src_uri
    if place.startswith(_LISTINGS):
        return markdown
    # In a table, GitHub needs a bar to be escaped even as code. The site would show the backslash.
    return relinked(markdown, place).replace(r"`\|`", "`|`")
