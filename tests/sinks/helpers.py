from contextlib import contextmanager
from dataclasses import replace

from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.synthetic import synthetic_wrist
from tests.inputs.live.playing import lines
from tests.support import start

HOSTILE = {
    "walk": "<script>document.title='x'</script>",
    "brush_teeth": "=1+1",
    "drink_glass": "a/#",
    "comb_hair": "../$x^$",
}


def hostile_model(folder):
    bundle = read_bundle(BUNDLED["wharf"])
    write_bundle(
        replace(bundle, labels=tuple(HOSTILE.get(label, label) for label in bundle.labels)), folder / "hostile.ehar"
    )
    return folder / "hostile.ehar"


@contextmanager
def live_run(*flags, speed=10, **options):
    """`edgehar run` on a synthetic sensor that sends its own clock, faster than real time."""
    with VirtualPort() as port:
        port.play(lines(synthetic_wrist(900, 50), "{ms},{:.3f},{:.3f},{:.3f}\n"), 50 * speed)
        with start("run", port.path, *flags, **options) as process:
            try:
                yield process
            finally:
                process.kill()
