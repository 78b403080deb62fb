"""MkDocs hooks that add the pages outside docs/ to the site.

Links are written for GitHub, where the manual is in docs/. On the site it is at the top, beside
the pages added here, so each relative link is adjusted.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = ("README.md", "CONTRIBUTING.md", "leaderboards/*.md", "leaderboards/*/*.*")
FIGURES = "leaderboards/*/figures/*.svg"
PLUGIN = (
    "plugins/restoration/*.md",
    "plugins/restoration/leaderboard/*.*",
    "plugins/restoration/leaderboard/figures/*.svg",
)
# The path in `](path)` or `](path#anchor)`, unless it is a URL.
RELATIVE_LINK = re.compile(r"(?<=\]\()[^\s:#()]+(?=[#)])")


def on_config(config):
    section = next(entry["Leaderboards"] for entry in config.nav if "Leaderboards" in entry)
    for page in sorted(ROOT.glob("leaderboards/*/README.md"), key=lambda page: page.parent.name):
        section.append({page.parent.name: page.relative_to(ROOT).as_posix()})


def on_files(files, config):
    for pattern in (*OUTSIDE, FIGURES, *PLUGIN):
        for path in filter(Path.is_file, sorted(ROOT.glob(pattern))):
            name = path.relative_to(ROOT).as_posix()
            files.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))


def on_page_markdown(markdown, page, **_):
    in_repository = Path(page.file.abs_src_path).parent.relative_to(ROOT).as_posix()
    on_site = posixpath.dirname(page.file.src_uri) or "."

    def adjust(link):
        target = posixpath.normpath(posixpath.join(in_repository, link[0]))
        if not (ROOT / target).exists():
            return link[0]  # Not a link, or a broken one that MkDocs reports.
        return posixpath.relpath(target.removeprefix("docs/"), on_site)

    return RELATIVE_LINK.sub(adjust, markdown)
