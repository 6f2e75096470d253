"""Turns DATA, a public dataset's name or the user's own recordings, into a dataset."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edgehar.common.storage import data_folders, find_data
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings import wharf as wharf_files
from edgehar.inputs.recordings.packed import packed_names, read_packed
from edgehar.inputs.recordings.recording import Recording
from edgehar.training.data.dataset import Dataset, Origin
from edgehar.training.data.sets import hapt, own, skoda, uci_har, wharf, wrist


@dataclass(frozen=True)
class Public:
    load: Callable[[Path], Dataset | list[Recording]]
    file_names: tuple[str, ...]
    """What it may be called in a data folder. `data get` saves it as the first."""
    url: str
    terms: str


_HAPT_URL = wrist.UCI + "341/smartphone+based+recognition+of+human+activities+and+postural+transitions.zip"
PUBLIC = {
    "wharf": Public(
        wharf.load,
        wharf_files.FILE_NAMES,
        wrist.UCI + "283/dataset+for+adl+recognition+with+wrist+worn+accelerometer.zip",
        wharf.ORIGIN.terms,
    ),
    "hapt": Public(hapt.load_activities, hapt.FILE_NAMES, _HAPT_URL, hapt.ORIGIN.terms),
    "hapt12": Public(hapt.load_with_transitions, hapt.FILE_NAMES, _HAPT_URL, hapt.ORIGIN.terms),
    "uci-har": Public(
        uci_har.load,
        ("uci-har.zip", "uci-har", "UCI HAR Dataset", "UCI HAR Dataset.zip"),
        wrist.UCI + "240/human+activity+recognition+using+smartphones.zip",
        uci_har.ORIGIN.terms,
    ),
    "skoda": Public(
        skoda.load,
        ("skoda.zip", "skoda", "SkodaMiniCP_2015_08", "SkodaMiniCP_2015_08.zip", skoda.FILE),
        "http://har-dataset.org/lib/exe/fetch.php?media=wiki:dataset:skodaminicp:skodaminicp_2015_08.zip",
        skoda.ORIGIN.terms,
    ),
    **{
        name: Public(each.read, (f"{name}.zip", *packed_names(name), name), each.url, each.terms)
        for name, each in wrist.SETS.items()
    },
}


def locate(name: str) -> Path:
    path = find_data(*PUBLIC[name].file_names)
    if path is None:
        places = " or ".join(map(str, data_folders()))
        hint = f"Run `edgehar data get {name}`" if PUBLIC[name].url else f"Pack it as {name}.npz (docs/formats.md)"
        raise EdgeharError(f"{name} is not in {places}. {hint}, or set EDGEHAR_DATA to its folder.")
    return path


def _read_public(name: str) -> Dataset | list[Recording]:
    path = locate(name)
    try:
        return PUBLIC[name].load(path)
    except (ValueError, KeyError, IndexError, StopIteration) as error:
        raise EdgeharError(
            f"{path} is not laid out as {name} is ({error!r}). Run `edgehar data get {name}`."
        ) from error


def read_set(data: str, windowing: own.Windowing) -> tuple[Origin, Dataset | list[Recording]]:
    """Some public sets come with their rate and windows. All else is recordings, at any rate."""
    if data not in PUBLIC:
        path = Path(data)
        origin = Origin(path.absolute().name, credit=own.OWN_CREDIT, terms="Yours.")
        return origin, read_packed(path) if path.suffix == ".npz" else windowing.read(path)
    if isinstance(found := _read_public(data), Dataset):
        return found.origin, found
    return Origin(data, wrist.SETS[data].credit, wrist.SETS[data].terms), found


def load_dataset(data: str, windowing: own.Windowing | None = None) -> Dataset:
    windowing = windowing or own.Windowing()
    origin, found = read_set(data, windowing)
    return found if isinstance(found, Dataset) else windowing.cut(origin, found)
