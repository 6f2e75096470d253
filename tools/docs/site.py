"""Hooks for MkDocs. The pages link to each other as files in a clone do, and the site has only the manual."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
FROM_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(!?)\[([^\]]*)\]\((?!https?:|#)([^)#]+)(#[^)]*)?\)")


def on_files(files: Files, config: Any) -> Files:
    for name, page in FROM_THE_ROOT.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    folder = Path(page.file.abs_src_path).parent
    to_the_top = "../" * page.file.src_uri.count("/")

    def on_the_site(link: re.Match[str]) -> str:
        picture, text, target, anchor = link.groups("")
        path = (folder / target).resolve()
        if not path.exists():
            return link[0]  # MkDocs reports it
        if path.is_relative_to(ROOT / "docs"):
            name = path.relative_to(ROOT / "docs").as_posix()
        else:
            name = FROM_THE_ROOT.get(path.relative_to(ROOT).as_posix(), "")
        return f"{picture}[{text}]({to_the_top}{name}{anchor})" if name else text

    return _LINK.sub(on_the_site, markdown)
