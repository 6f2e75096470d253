"""Public sets of wrist acceleration. Some are open; the others' licences are unconfirmed, so they only score."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgehar.inputs.recordings.packed import read_packed
from edgehar.inputs.recordings.recording import Recording
from edgehar.training.data.sets import wrist_downloads as official

UCI = "https://archive.ics.uci.edu/static/public/"
_PHYSIONET = "https://physionet.org/static/published-projects/"
_UNCONFIRMED = "licence unconfirmed: for scoring only"


def _between_zeros(recording: Recording) -> list[Recording]:
    """DSADS has rows of zeros where its sensors sent nothing."""
    alive = recording.samples.any(1)
    edges = np.flatnonzero(np.diff(alive, prepend=False, append=False)).reshape(-1, 2)
    return [replace(recording, samples=recording.samples[start:stop]) for start, stop in edges]


class WristSet(NamedTuple):
    credit: str
    terms: str
    url: str = ""
    read_download: Callable[[Path], Iterable[Recording]] | None = None

    def read(self, path: Path) -> list[Recording]:
        found = read_packed(path) if path.suffix == ".npz" or not self.read_download else self.read_download(path)
        return [piece for recording in found for piece in _between_zeros(recording)]


OPEN = {
    "wisdm": WristSet(
        "Weiss, WISDM Smartphone and Smartwatch Activity (UCI 507)",
        "CC BY 4.0",
        UCI + "507/wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset.zip",
        official.wisdm,
    ),
    "dsads": WristSet(
        "Barshan and Altun, Daily and Sports Activities (UCI 256)",
        "CC BY 4.0",
        UCI + "256/daily+and+sports+activities.zip",
        official.dsads,
    ),
    "selfback": WristSet(
        "Sani, Wiratunga, Massie and Cooper, selfBACK (UCI 521)",
        "CC BY 4.0",
        UCI + "521/selfback.zip",
        official.selfback,
    ),
    "wrist_ppg_exercise": WristSet(
        "Jarchi and Casson, Wrist PPG During Exercise (PhysioNet)",
        "ODC-By 1.0",
        _PHYSIONET + "wrist/wrist-ppg-during-exercise-1.0.0.zip",
        official.wrist_ppg_exercise,
    ),
    "nurse_shifts": WristSet(
        "Hosseini et al., a multimodal sensor dataset of nurses in a hospital (Dryad)",
        "CC0",
        "https://zenodo.org/api/records/5514277/files/Stress_dataset.zip/content",
        official.empatica,
    ),
    "seated_interviews": WristSet(
        "Iqbal et al., Stress-Predict",
        "MIT",
        "https://github.com/italha-d/Stress-Predict-Dataset/archive/HEAD.zip",
        official.empatica,
    ),
    "written_exams": WristSet(
        "Amin, Wickramasuriya and Faghih, A Wearable Exam Stress Dataset (PhysioNet)",
        "ODC-By 1.0",
        _PHYSIONET + "wearable-exam-stress/"
        "a-wearable-exam-stress-dataset-for-predicting-cognitive-performance-in-real-world-settings-1.0.0.zip",
        official.empatica,
    ),
    "hongn_cycling": WristSet("Hongn et al., wearable data from induced stress and exercise (PhysioNet)", "ODC-By 1.0"),
    "galaxy_ppg": WristSet("Park, Zheng and Lee, GalaxyPPG", "CC BY 4.0"),
    "uji_short_walks": WristSet("Matey-Sanz et al., smartphone and smartwatch HAR data", "CC BY 4.0"),
    "quiroz_walks": WristSet("Quiroz et al., emotion recognition from a smartwatch", "MIT"),
    "fallalld": WristSet("Saleh et al., FallAllD (IEEE DataPort)", "CC BY 4.0"),
    "bits2": WristSet("Nandi et al., BITS-2 (Zenodo)", "CC BY 4.0"),
}
SCORING = {
    "paal_adl": WristSet("Climent-Pérez, Muñoz-Antón, Poli, Spinsante and Florez-Revuelta, PAAL ADL", _UNCONFIRMED),
    "weda_fall": WristSet("Marques and Moreno, WEDA-FALL", _UNCONFIRMED),
    "bangle": WristSet("the Espruino forum", _UNCONFIRMED),
    "affective_road": WristSet("El Haouij et al., AffectiveROAD", _UNCONFIRMED),
    "ha24_desk": WristSet("a study at Goethe University Frankfurt", _UNCONFIRMED),
    "sphere_house": WristSet("Twomey et al., SPHERE", _UNCONFIRMED),
    "ulift": WristSet("Lim, Oh and Choi, uLift", _UNCONFIRMED),
    "fbk_gestures": WristSet("Costante, Porzi, Lanz, Valigi and Ricci", _UNCONFIRMED),
    "actrectut": WristSet("Bulling, Blanke and Schiele, ActRecTut", _UNCONFIRMED),
}
SETS = OPEN | SCORING
