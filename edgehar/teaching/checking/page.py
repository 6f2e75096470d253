"""A page that draws each suspect beside sound examples of its class."""

from __future__ import annotations

from collections import defaultdict
from html import escape

import numpy as np

from edgehar.common.pages import html_page, html_table
from edgehar.teaching.checking.data import Checked
from edgehar.teaching.checking.mention import count_by_kind
from edgehar.teaching.checking.suspects import KINDS, Example, Suspect, by_class

WIDTH, HEIGHT = 300, 110  # of a drawing
COLOURS = ("#d7301f", "#1a9850", "#2166ac")  # x, y, z
MOST_DRAWN = 100  # suspects. The rest are listed
LEAST_SPAN = 1.2  # g, above and below zero
_STYLE = """<style>
h3 { margin: 1.4em 0 0; font-size: 16px; overflow-wrap: anywhere; }
ul { margin: .2em 0; overflow-wrap: anywhere; }
.drawings { display: flex; flex-wrap: wrap; gap: 12px; }
figure { flex: 0 1 300px; margin: 0; padding: 4px; border: 2px solid #dde2e8; border-radius: 6px; }
figure.suspect { border-color: #d7301f; }
figcaption { font-size: 13px; overflow-wrap: anywhere; }
</style>"""


def _drawing(example: Example, span: float, role: str) -> str:
    """Each axis goes from its lowest to its highest value in each column, so that a long recording hides no peak."""
    samples = example.samples
    starts = np.unique(np.linspace(0, len(samples), WIDTH, endpoint=False).astype(int))
    across = np.repeat(starts * WIDTH / len(samples), 2)
    extremes = np.stack([np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)], 1).reshape(-1, 3)
    heights = HEIGHT / 2 * (1 - extremes / span)
    shapes = [f'<path d="M0 {HEIGHT / 2}H{WIDTH}" stroke="#dde2e8"/>']
    for axis, colour in enumerate(COLOURS):
        points = " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(across, heights[:, axis], strict=True))
        shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" opacity=".7"/>')
    caption = f"<b>{escape(role)}</b> {escape(example.file)}, {example.seconds:.0f} s, ±{span:.1f} g"
    picture = f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img">{"".join(shapes)}</svg>'
    style = "suspect" if role == "suspect:" else "sound"
    return f'<figure class="{style}">{picture}<figcaption>{caption}</figcaption></figure>'


def _typical(members: list[Example], subject: str) -> list[Example]:
    """Those whose motion is nearest the class's median come first, and before them one of the same person's."""
    motions = np.array([np.median(each.motion) for each in members])
    if not len(motions):
        return []
    ordered = [members[index] for index in np.argsort(np.abs(motions - np.median(motions)), kind="stable")]
    own = [each for each in ordered if each.subject == subject][:1]
    return own + [each for each in ordered if each not in own]


def _drawings(example: Example, suspects: list[Suspect], sound: dict[str, list[Example]]) -> str:
    resembled = next((each.resembles for each in suspects if each.resembles), "")
    others = _typical(sound.get(resembled, []), example.subject)[:1]
    peers = _typical(sound.get(example.label, []), example.subject)[: 2 - len(others)]
    span = max(LEAST_SPAN, *(float(np.abs(each.samples).max()) for each in (example, *peers, *others)))
    figures = [_drawing(example, span, "suspect:")]
    figures += [_drawing(each, span, f"usual {each.label}:") for each in (*peers, *others)]
    return f"<div class=drawings>{''.join(figures)}</div>"


def _suspects(checked: Checked) -> str:
    by_name = defaultdict(list)
    for suspect in checked.suspects:
        by_name[suspect.example or suspect.file].append(suspect)
    examples = {each.file: each for each in reversed(checked.examples)}
    examples |= {each.name: each for each in (*checked.examples, *checked.refused)}
    sound = by_class(each for each in checked.examples if each.name not in by_name and each.file not in by_name)
    parts = []
    for number, (name, suspects) in enumerate(by_name.items()):
        reasons = "".join(f"<li><b>{KINDS[each.kind]}</b>: {escape(each.message)}.</li>" for each in suspects)
        parts.append(f"<h3>{escape(suspects[0].file)}</h3><ul>{reasons}</ul>")
        if name in examples and number < MOST_DRAWN:
            parts.append(_drawings(examples[name], suspects, sound))
    return "\n".join(parts)


def check_page(checked: Checked, title: str) -> str:
    count = len({each.file for each in checked.suspects})
    lead = f"<p>Nothing looks wrong in these {len(checked.files)} files.</p>"
    sections = {}
    if count:
        lead = f"<p>{count} of {len(checked.files)} files are worth a look ({count_by_kind(checked.suspects)}).</p>"
        axes = ", ".join(f'<b style="color:{colour}">{axis}</b>' for axis, colour in zip("xyz", COLOURS, strict=True))
        sections["Suspects"] = f"<p>The lines are {axes}. A row's drawings have one scale.</p>{_suspects(checked)}"
    classes = checked.summary()["classes"]
    rows = [(label, each["examples"], round(each["seconds"]), each["people"]) for label, each in classes.items()]
    sections["Classes"] = html_table(("class", "examples", "seconds", "people"), rows)
    return html_page(title, _STYLE + lead, sections)
