"""Makes a site of pages that are written for a code host, with no markup of Sphinx's in them."""

import re
from pathlib import Path

from sphinx.application import Sphinx

_SECTION = re.compile(r"^## (.+)\n((?:(?!## ).*\n)*)", re.MULTILINE)
_LISTED_PAGE = re.compile(r"^- \[(.+?)\]\((\S+?)\.md\)", re.MULTILINE)
_RELATIVE_LINK = re.compile(r"(?<!!)\[([^\]\n]+)\]\((?!https?:)([^)#\s]+)\)")


def _add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    """From the index's lists. Sphinx then warns of any page that they leave out."""
    if name != app.config.root_doc:
        return
    for caption, body in _SECTION.findall(source[0]):
        entries = "".join(f"{title} <{page}>\n" for title, page in _LISTED_PAGE.findall(body))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _unlink_code(app: Sphinx, name: str, source: list[str]) -> None:
    """The site has no copy of the code. A link to nothing is left for Sphinx to warn of."""
    folder = Path(app.env.doc2path(name)).parent

    def replace(link: re.Match[str]) -> str:
        target = folder / link[2]
        return link[1] if target.exists() and target.suffix != ".md" else link[0]

    source[0] = _RELATIVE_LINK.sub(replace, source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_sidebar)
    app.connect("source-read", _unlink_code)
