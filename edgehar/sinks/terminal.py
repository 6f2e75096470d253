"""The live view in a terminal."""

from __future__ import annotations

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from edgehar.measures import dated_kinds
from edgehar.messages import RESERVED_LABELS, Event
from edgehar.sinks.base import Channel, Sink

_BAR = 12


class TerminalView(Sink):
    """Draws from the channels on a thread of its own."""

    def __init__(self, channels: list[Channel], title: str) -> None:
        self._channels, self._title = channels, title
        self._notes: dict[Channel, str] = {}
        self._live = Live(console=Console(), get_renderable=self._draw, refresh_per_second=4)
        self._live.start()

    def _draw(self) -> Group:
        table = Table("source", "activity", "confidence", "time", "rate", "latency", box=None, header_style="dim")
        channels = list(self._channels)
        for channel in channels:
            cells = [Text(channel.state, "yellow"), Text(""), Text("")]
            if (last := channel.last) and channel.state == "running":
                filled = round(last.confidence * _BAR)
                cells = [
                    Text(f"{last.label:<15}", "dim" if last.label in RESERVED_LABELS else "bold green"),
                    Text(f"{'█' * filled}{'·' * (_BAR - filled)} {last.confidence:4.0%}"),
                    Text(f"{last.t:.0f} s"),
                ]
            elif channel.state == "running":
                cells[0] = Text("filling a window", "yellow")
            rate = f"{channel.rate:.4g} Hz" if channel.rate else ""
            table.add_row(Text(channel.name), *cells, rate, f"{last.latency_ms:.2f} ms" if last else "")
        if not channels:
            return Group(Text(self._title, "bold"), Text(" waiting for a sender", "yellow"))
        return Group(Text(self._title, "bold"), table, Text(""), *map(self._figures, channels), self._stages())

    def _figures(self, channel: Channel) -> Text:
        parts = [
            part for title, text in channel.figures() for part in ((f" {title} ", "dim"), (f"{text}  ", "bold cyan"))
        ]
        if parts and len(self._channels) > 1:
            parts.insert(0, (f" {channel.name}:", ""))
        notes = [(f"\n {channel.name}: {self._notes[channel]}", "yellow")] if channel in self._notes else []
        return Text.assemble(*parts, *notes, end="\n" * bool(parts or notes))

    def event(self, channel: Channel, event: Event) -> None:
        if event.kind in dated_kinds():
            self._notes[channel] = event.message

    def end(self, channel: Channel) -> None:
        self._notes.pop(channel, None)

    def _stages(self) -> Table:
        stages = next((dict(channel.stages) for channel in self._channels if channel.stages), {})
        table = Table(*(["µs", *stages] if stages else []), box=None, header_style="dim")
        for name, share in (("p50", 0.5), ("p99", 0.99)) if stages else ():
            if min(each.count for each in stages.values()) * (1 - share) >= 1:
                table.add_row(name, *(f"{1e6 * each.quantile(share):.0f}" for each in stages.values()))
        return table

    def close(self) -> None:
        self._live.stop()
