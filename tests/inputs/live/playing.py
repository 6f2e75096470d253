"""Scripts through a live source."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.schema.options import ReadOptions
from tools.rigs.scripted import ScriptedTransport


@dataclass
class Played:
    blocks: list
    events: list
    counts: dict

    @property
    def t(self):
        return np.concatenate([block.t for block in self.blocks])

    @property
    def samples(self):
        return np.concatenate([block.samples for block in self.blocks])

    def kinds(self):
        return [event.kind for event in self.events]

    def decisions(self, model):
        stream = model.new_stream(self.blocks[0].rate, on_event=self.events.append)
        return [decision for block in self.blocks for decision in stream.push_block(block)] + stream.finish()


def scripted_source(script, events, protocol=None, **options):
    transport = ScriptedTransport(script, at_end=lambda: source.stop())
    transport.protocol = protocol
    source = LiveSource(transport, ReadOptions(**options), events.append)
    return source


def play(script, protocol=None, **options):
    events = []
    source = scripted_source(script, events, protocol, **options)
    return Played(list(source), events, source.counts)


def at_rate(samples, rate):
    """A 32 Hz recording as another sensor would have sampled it, by SciPy and not by our resampler."""
    return resample_poly(samples, rate, 32, padtype="edge")


def numbered(count):
    """Resting samples that carry their own number in x, to show any that is repeated or out of place."""
    return np.column_stack([np.arange(count) % 2000 / 8192, np.zeros(count), np.ones(count)])


def lines(samples, template="{:.5f},{:.5f},{:.5f}\r\n", rate=50):
    return [
        template.format(*row, ms=round(1000 * n / rate), us=round(1e6 * n / rate), n=n).encode()
        for n, row in enumerate(samples)
    ]
