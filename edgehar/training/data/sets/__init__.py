"""Turns DATA, a public dataset's name or the user's own recordings, into a dataset."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edgehar.common.storage import data_folders, find_data
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings import wharf as wharf_files
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.sets import hapt, own, skoda, uci_har, wharf


@dataclass(frozen=True)
class Public:
    load: Callable[[Path], Dataset]
    file_names: tuple[str, ...]
    """What it may be called in a data folder. `data get` saves it as the first."""
    url: str
    terms: str


_UCI = "https://archive.ics.uci.edu/static/public/"
_HAPT_URL = _UCI + "341/smartphone+based+recognition+of+human+activities+and+postural+transitions.zip"
PUBLIC = {
    "wharf": Public(
        wharf.load,
        wharf_files.FILE_NAMES,
        _UCI + "283/dataset+for+adl+recognition+with+wrist+worn+accelerometer.zip",
        wharf.ORIGIN.terms,
    ),
    "hapt": Public(hapt.load_activities, hapt.FILE_NAMES, _HAPT_URL, hapt.ORIGIN.terms),
    "hapt12": Public(hapt.load_with_transitions, hapt.FILE_NAMES, _HAPT_URL, hapt.ORIGIN.terms),
    "uci-har": Public(
        uci_har.load,
        ("uci-har.zip", "uci-har", "UCI HAR Dataset", "UCI HAR Dataset.zip"),
        _UCI + "240/human+activity+recognition+using+smartphones.zip",
        uci_har.ORIGIN.terms,
    ),
    "skoda": Public(
        skoda.load,
        ("skoda.zip", "skoda", "SkodaMiniCP_2015_08", "SkodaMiniCP_2015_08.zip", skoda.FILE),
        "http://har-dataset.org/lib/exe/fetch.php?media=wiki:dataset:skodaminicp:skodaminicp_2015_08.zip",
        skoda.ORIGIN.terms,
    ),
}


def locate(name: str) -> Path:
    path = find_data(*PUBLIC[name].file_names)
    if path is None:
        places = " or ".join(map(str, data_folders()))
        raise EdgeharError(
            f"{name} is not in {places}. Run `edgehar data get {name}`, or set EDGEHAR_DATA to its folder."
        )
    return path


def load_dataset(data: str, cutting: own.Cutting | None = None) -> Dataset:
    """`cutting` applies to the user's own recordings: public datasets come with their rate and window."""
    if data not in PUBLIC:
        return own.load(Path(data), cutting or own.Cutting())
    path = locate(data)
    try:
        return PUBLIC[data].load(path)
    except (ValueError, KeyError, IndexError) as error:
        raise EdgeharError(
            f"{path} is not laid out as {data} is ({error!r}). Run `edgehar data get {data}`."
        ) from error
