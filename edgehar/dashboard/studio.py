"""Recording, marking and teaching from the page. It writes in one folder, and nowhere else."""

from __future__ import annotations

import io
import math
import threading
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.contents import Bundle, check_labels
from edgehar.common.storage import check_writable
from edgehar.dashboard import lessons, marks, waveforms
from edgehar.dashboard.studio_folder import (
    ACTIVITY,
    BUNDLE_NAME,
    GESTURE,
    SHORTEST_ACTIVITY,
    StudioFolder,
    label_of,
    taught_path,
)
from edgehar.dashboard.takes import Take
from edgehar.dashboard.wording import for_page
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.files import labels_path
from edgehar.inputs.recordings.names import escape
from edgehar.messages import Block, Event
from edgehar.sinks.base import Channel
from edgehar.teaching.detecting.points import moved

__all__ = ["Studio", "taught_path"]

MOST_LABELS = 20
MOST_EXAMPLES = 200
LONGEST_LABEL = 50  # bytes
LONGEST_EXAMPLE = 120  # s
LONGEST_RECORDING = 3600  # s
FALSE_ALARMS = (0.01, 100)  # an hour: the least and the most that may be asked for


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf


def _checked_label(label: object) -> str:
    if not isinstance(label, str) or len(label.strip().encode(errors="replace")) > LONGEST_LABEL:
        raise EdgeharError(f"a label is text of at most {LONGEST_LABEL} bytes.")
    label = unicodedata.normalize("NFC", label.strip())
    check_labels((label,))
    return label


class Studio:
    """Its methods take what a request holds, and so check every type."""

    def __init__(
        self, folder: Path, use_model: Callable[[Path], None], base: Path | None = None, clips: Path | None = None
    ) -> None:
        """`base` is the model to build on, if not everyday. `clips` is a folder of captured clips, to be marked."""
        check_writable(folder / BUNDLE_NAME)
        self._folder = StudioFolder(folder, clips)
        self._use_model = use_model
        # On top of its own result, an example that was deleted would never be forgotten.
        is_own = base is not None and Path(base).resolve() == (folder / BUNDLE_NAME).resolve()
        self._base = "everyday" if is_own or not base else base
        self._lock = threading.RLock()
        self._take: Take | None = None
        self._worker: threading.Thread | None = None
        self._busy = ""
        self._message = ""
        self._failed = False
        self._show(self._folder.taught(), [])

    def _show(self, bundle: Bundle | None, advice: list[str]) -> None:
        self._matrix = bundle and lessons.matrix(bundle)
        self._detections = lessons.detections(bundle) if bundle else []
        self._advice = advice

    def _titles(self) -> dict[str, str]:
        """What the page calls each file, by each name that a message may give it."""
        titles = {}
        for label, paths in self._folder.by_label().items():
            for number, path in enumerate(paths, 1):
                titles[str(path)] = titles[f"{path.parent.name}/{path.name}"] = f"example {number} of {label}"
        for path in self._folder.long_recordings().values():
            for own in (path, labels_path(path)):
                titles[str(own)] = titles[own.name] = f"the recording {marks.title(path)}"
        return titles

    def for_page(self, message: str) -> str:
        return for_page(message, self._titles())

    def state(self) -> dict[str, Any]:
        self._end_take_if_over()
        take = self._take
        kinds = self._folder.kinds()
        examples = [
            {
                "id": name,
                "label": label_of(path),
                "name": path.stem,
                "gesture": kinds.get(label_of(path)) == GESTURE,
                "trimmed": waveforms.untrimmed_path(path).exists(),
                **waveforms.waveform(path),
            }
            for name, path in self._folder.examples().items()
        ]
        return {
            "examples": examples,
            "long": [marks.listed(name, path) for name, path in self._folder.long_recordings().items()],
            "busy": self._busy,
            "recording": take and take.state(),
            "message": self._message,
            "failed": self._failed,
            "advice": self._advice,
            "matrix": self._matrix,
            "detections": self._detections,
            "keep_old": self._folder.settings.keep_old,
            "false_alarms": self._folder.settings.false_alarms,
            "taught": taught_path(self._folder.path) is not None,
        }

    def _taught_path(self) -> Path:
        if not (path := taught_path(self._folder.path)):
            raise EdgeharError("nothing has been taught yet.")
        return path

    def bundle(self) -> bytes:
        return self._taught_path().read_bytes()

    def arduino_library(self) -> bytes:
        from edgehar.export.arduino import NAME, arduino_files
        from edgehar.export.files import export_files

        bundle = read_bundle(self._taught_path())
        library = arduino_files(bundle)[0][f"{NAME}.zip"]
        assert isinstance(library, bytes)
        packed = io.BytesIO(library)
        with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"{NAME}/model.json", export_files(bundle, lambda _: None)["model.json"])
        return packed.getvalue()

    def _begin(self, what: str) -> None:
        with self._lock:
            if self._busy:
                raise EdgeharError(f"it is still {self._busy}. Wait for that.")
            self._busy = what
            self._message = ""
            self._failed = False

    @contextmanager
    def _doing(self, what: str) -> Iterator[None]:
        self._begin(what)
        try:
            yield
        except OSError as error:
            raise EdgeharError(f"the studio's folder could not be changed: {error.strerror}.") from error
        finally:
            self._busy = ""

    def _in_background(self, work: Callable[[], str]) -> None:
        def run() -> None:
            try:
                self._message = work()
            except EdgeharError as error:
                self._failed = True
                self._message = f"That failed: {self.for_page(str(error))}"
            except Exception as error:  # a defect here must not leave the page with no answer
                self._failed = True
                self._message = f"That failed unexpectedly ({error!r}). Please report this."
            finally:
                self._busy = ""

        self._worker = threading.Thread(target=run)
        self._worker.start()

    def _start_take(self, take: Take) -> None:
        if take.channel.state != "running":
            raise EdgeharError("the sensor is not sending.")
        self._begin("recording")
        self._take = take

    def record(self, channel: Channel, label: object, seconds: Any, gesture: bool = False) -> None:
        label = _checked_label(label)
        if not _is_number(seconds) or not 1 <= seconds <= LONGEST_EXAMPLE:
            raise EdgeharError(f"an example lasts 1 to {LONGEST_EXAMPLE} s.")
        if seconds < SHORTEST_ACTIVITY and not gesture:
            raise EdgeharError(f"an activity needs {SHORTEST_ACTIVITY:g} s or more. If it is a gesture, choose that.")
        kind = GESTURE if gesture else ACTIVITY
        kinds = self._folder.kinds()
        if kinds.get(label, kind) != kind:
            raise EdgeharError(f"the examples of {label} are of the other kind. Choose that kind, or another name.")
        if len({*kinds, label}) > MOST_LABELS or len(self._folder.examples()) >= MOST_EXAMPLES:
            raise EdgeharError(f"the limit is {MOST_LABELS} labels and {MOST_EXAMPLES} examples. Delete some.")
        if (self._folder.path / escape(label)).is_symlink():
            raise EdgeharError("that label's folder is a link, which could lead elsewhere. Choose another label.")
        with self._lock:
            if not self._busy:
                self._folder.settings.kinds[label] = kind
                self._folder.save()
            self._start_take(Take(channel, label, seconds, seconds if gesture else SHORTEST_ACTIVITY))

    def record_long(self, channel: Channel, seconds: Any) -> None:
        if not _is_number(seconds) or not SHORTEST_ACTIVITY <= seconds <= LONGEST_RECORDING:
            raise EdgeharError(f"a long recording lasts {SHORTEST_ACTIVITY:g} to {LONGEST_RECORDING} s.")
        if sum(not marks.is_clip(path) for path in self._folder.long_recordings().values()) >= MOST_EXAMPLES:
            raise EdgeharError(f"the limit is {MOST_EXAMPLES} long recordings. Delete some.")
        self._start_take(Take(channel, "", seconds, SHORTEST_ACTIVITY))

    def cancel(self) -> None:
        with self._lock:
            if self._take:
                self._take = None
                self._busy = ""

    def stop(self) -> None:
        """Ends the recording now, and keeps it."""
        if take := self._take:
            take.stop()
            self._end_take_if_over()

    def samples(self, channel: Channel, block: Block) -> None:
        """On the source's thread, so the file is written on another."""
        take = self._take
        if take and take.channel is channel:
            take.add(block)
            self._end_take_if_over()

    def _end_take_if_over(self) -> None:
        with self._lock:
            take = self._take
            if take and take.is_over:
                self._take = None
                self._busy = "saving"
                self._in_background(lambda: take.save(self._folder.path))

    def _example(self, name: object) -> Path:
        if not isinstance(name, str) or not (path := self._folder.examples().get(name)):
            raise EdgeharError("there is no such example.")
        return path

    def _long_recording(self, name: object) -> Path:
        if not isinstance(name, str) or not (path := self._folder.long_recordings().get(name)):
            raise EdgeharError("there is no such recording.")
        return path

    def trim(self, name: object, start: Any, end: Any) -> None:
        path = self._example(name)
        if not (_is_number(start) and _is_number(end)):
            raise EdgeharError("give the start and the end in seconds.")
        with self._doing("trimming"):
            self._message = f"Kept {waveforms.trim(path, start, end):.1f} s."

    def undo_trim(self, name: object) -> None:
        path = self._example(name)
        with self._doing("trimming"):
            waveforms.undo_trim(path)
            self._message = "The whole example is back."

    def delete(self, name: object) -> None:
        is_long = isinstance(name, str) and name in self._folder.long_recordings()
        path = self._long_recording(name) if is_long else self._example(name)
        with self._doing("deleting"):
            # A captured clip would come back into the list if only its marked copy went.
            for own in marks.files_of(self._folder, path) if is_long else (waveforms.untrimmed_path(path), path):
                own.unlink(missing_ok=True)
            if not is_long:
                with suppress(OSError):  # it has other examples
                    path.parent.rmdir()

    def set_kind(self, label: object, gesture: bool) -> None:
        if not isinstance(label, str) or label not in self._folder.kinds():
            raise EdgeharError("there is no such label.")
        with self._doing("saving"):
            self._folder.settings.kinds[label] = GESTURE if gesture else ACTIVITY
            self._folder.save()

    def set_keep_old(self, keep_old: bool) -> None:
        with self._lock:
            self._folder.settings.keep_old = keep_old
            self._folder.save()

    def view(self, name: object) -> dict[str, Any]:
        return marks.view(self._long_recording(name))

    def mark(self, name: object, stretches: object) -> None:
        """Replaces a long recording's marks. With none, it teaches that nothing happened in it."""
        path = self._long_recording(name)
        rows: list[Any] = stretches if isinstance(stretches, list) else [None]
        if not all(isinstance(row, list) and len(row) == 3 and all(map(_is_number, row[:2])) for row in rows):
            raise EdgeharError("give each mark as its start and end in seconds, and its label.")
        labelled = [(start, end, _checked_label(label)) for start, end, label in rows]
        kinds = self._folder.kinds()
        if gesture := next((label for *_, label in labelled if kinds.get(label) == GESTURE), None):
            raise EdgeharError(f"{gesture} is a gesture, which is taught from examples. Choose another name.")
        with self._doing("marking"):
            marks.write(self._folder, path, labelled)

    def set_false_alarms(self, an_hour: Any) -> None:
        """A detector that has been taught is moved at once, without learning again."""
        if not _is_number(an_hour) or not FALSE_ALARMS[0] <= an_hour <= FALSE_ALARMS[1]:
            raise EdgeharError(f"false alarms are {FALSE_ALARMS[0]:g} to {FALSE_ALARMS[1]:g} an hour.")
        with self._doing("setting the false alarms"):
            bundle = self._folder.taught()
            if bundle and lessons.detections(bundle):
                events: list[Event] = []
                bundle = moved(bundle, float(an_hour), events.append)
                self._use(bundle, [event.message for event in events])
                self._message = "The detector has been set, and is in use."
            self._folder.settings.false_alarms = float(an_hour)
            self._folder.save()

    def teach(self, keep_old: bool | None = None) -> None:
        """Everything in the folder, each label as its own kind."""
        if not (self._folder.examples() or lessons.marked_recordings(self._folder)):
            raise EdgeharError("record an example first.")
        if any(path.is_symlink() for path in self._folder.path.rglob("*")):
            raise EdgeharError("the studio's folder holds a link, which could lead elsewhere. Remove it.")
        self._begin("teaching")
        self._show(None, [])
        self._in_background(lambda: self._teach(keep_old))

    def _teach(self, keep_old: bool | None) -> str:
        self._folder.kinds()
        self.set_keep_old(self._folder.settings.keep_old if keep_old is None else keep_old)
        events: list[Event] = []
        bundle = lessons.teach_folder(self._folder, self._base, events.append)
        counts = {label: len(paths) for label, paths in self._folder.by_label().items()}
        self._use(bundle, lessons.advice(bundle, counts, events))
        return lessons.outcome(bundle)

    def _use(self, bundle: Bundle, advice: list[str]) -> None:
        write_bundle(bundle, self._folder.path / BUNDLE_NAME)
        self._use_model(self._folder.path / BUNDLE_NAME)
        self._show(bundle, [self.for_page(line) for line in advice])

    def close(self) -> None:
        """A long recording that is under way is kept."""
        if self._take and not self._take.label:
            self.stop()
        if self._worker:
            self._worker.join()
