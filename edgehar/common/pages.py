"""The frame of a self-contained HTML report."""

from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { max-width: 980px; margin: 2em auto; padding: 0 1em; font: 15px/1.5 system-ui, sans-serif; color: #1c2430; }
h2 { margin-top: 1.8em; font-size: 19px; }
img, svg { max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 12px; border-bottom: 1px solid #dde2e8; text-align: right; }
th:first-child, td:first-child { padding-left: 0; text-align: left; }
.table { overflow-x: auto; font-size: 14px; }
.answers { display: flex; flex-wrap: wrap; gap: 12px; }
.answers div { flex: 1 1 10em; padding: 12px 16px; border-radius: 8px; background: #eef2f7; }
.answers b { display: block; font-size: 26px; }
.warning { padding: 8px 12px; border-left: 4px solid #d7301f; background: #fdecea; }
.day { margin: .8em 0 0; }
.key { margin-right: .8em; white-space: nowrap; }
"""


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    return f"<div class=table><table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table></div>"


def html_page(title: str, lead: str, sections: dict[str, str], style: str = "") -> str:
    """The title and the sections' names are text. `lead` and the sections are HTML. `style` is more CSS."""
    body = "".join(f"<h2>{escape(name)}</h2>\n{content}\n" for name, content in sections.items())
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    head += f"<title>{escape(title)}</title><style>{_STYLE}{style}</style>"
    return f'<!doctype html>\n<html lang="en">{head}\n<h1>{escape(title)}</h1>\n{lead}\n{body}</html>\n'


def joined_pages(pages: list[str]) -> str:
    """Of `html_page`, one after another under the first one's head."""
    bodies = ("<h1>" + page.partition("<h1>")[2].removesuffix("</html>\n") for page in pages)
    return pages[0].partition("<h1>")[0] + "".join(bodies) + "</html>\n"
