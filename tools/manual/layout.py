"""MkDocs hook: the site is laid out like the repository, so that one link works in both."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")  # to a file or a folder, not to a web site


def on_files(files, config):
    """Keep the theme's files, and add the pages with all that they link to."""
    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
    pages = {ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/**/*.md")}
    linked = {(x.parent / link).resolve() for x in pages for link in LINK.findall(x.read_text())}
    folders = {path for path in linked if path.is_dir()}
    listed = {folder: _files_in(folder) for folder in folders}
    for path in sorted(filter(Path.is_file, pages.union(linked, *listed.values()))):
        files.append(File(os.path.relpath(path, ROOT), str(ROOT), config.site_dir, False))
    for folder, paths in listed.items():
        names = [path.relative_to(folder) for path in paths]
        index = f"# {folder.name}\n\n" + "".join(f"- [`{name}`]({name})\n" for name in names)
        where = os.path.relpath(folder / "index.md", ROOT)
        files.append(
            File.generated(config, where, content=index, inclusion=InclusionLevel.NOT_IN_NAV)
        )


def on_page_markdown(markdown, page, **_):
    """Send a link to a folder to the list of its files."""
    here = (ROOT / page.file.src_uri).parent
    return LINK.sub(lambda x: f"{x[0]}/index.md" if (here / x[0]).is_dir() else x[0], markdown)


def _files_in(folder):
    return sorted(x for x in folder.rglob("*") if x.is_file() and "__pycache__" not in x.parts)
