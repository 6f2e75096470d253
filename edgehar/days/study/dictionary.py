"""The unit and meaning of each column of a study's tables."""

from __future__ import annotations

ACTIVITY_PREFIX = "minutes_"
NIGHT_PREFIX = "night_"
Meanings = dict[str, tuple[str, str]]

_PERSON: Meanings = {"person": ("", "named for the folder or the file, or by --person")}
_COMPLETE: Meanings = {"complete": ("True or False", "whether all of the person's files were read to their end")}
_DAY: Meanings = {
    "day": ("date", "by the wearer's clock. Without a clock, each 24 hours from the first sample"),
    "valid": ("True or False", "whether wear_minutes reach valid_day_hours"),
    "reason": ("", "why the day is not valid"),
    "recorded_minutes": ("minutes", "with signal"),
    "wear_minutes": ("minutes", "recorded, worn, free of faults and not excluded. Only these count below"),
    "faulty_minutes": ("minutes", "in which the sensor was stuck, frozen or saturated"),
    "excluded_minutes": ("minutes", "left out by --exclude"),
    "enmo_mg": ("mg", "mean ENMO: the acceleration's length less 1 g, with negatives as 0"),
    "inactive_minutes": ("minutes", "awake, in epochs with an ENMO under light_mg"),
    "light_minutes": ("minutes", "awake, in epochs from light_mg to under moderate_mg"),
    "mvpa_minutes": ("minutes", "moderate or vigorous activity: awake, in epochs from moderate_mg"),
    "vigorous_minutes": ("minutes", "the part of mvpa_minutes from vigorous_mg"),
    "mvpa_bouts": ("count", "stretches of at least mvpa_bout_minutes, 80% MVPA, with no break of over a minute"),
    "mvpa_in_bouts_minutes": ("minutes", "in those bouts, with their breaks"),
    "inactive_bouts": ("count", "stretches of at least inactive_bout_minutes, 90% inactive, with no longer break"),
    "inactive_in_bouts_minutes": ("minutes", "in those bouts, with their breaks"),
    "intensity_gradient": ("", "slope of log minutes on log ENMO, in bins of 25 mg, sleep included (Rowlands 2018)"),
    "intensity_intercept": ("log minutes", "of that line"),
    "steps": ("count", "steps"),
    "peak_cadence_1": ("steps a minute", "in the minute with the most steps"),
    "peak_cadence_30": ("steps a minute", "over the 30 minutes with the most steps (Tudor-Locke 2012)"),
    "sleep_minutes": ("minutes", "asleep from midnight to midnight, in nights and naps"),
    "falls": ("count", "possible falls, doubtful ones included"),
    "sets": ("count", "sets of a repeated exercise"),
    "repetitions": ("count", "in those sets"),
}
_NIGHT: Meanings = {
    "night": ("date", "a night's evening, or the day on which a nap began"),
    "onset": ("ISO 8601", "the first falling asleep. Without a clock, the time since the first sample"),
    "waking": ("ISO 8601", "the last waking"),
    "sleep_minutes": ("minutes", "asleep from onset to waking"),
    "wake_after_onset_minutes": ("minutes", "awake from onset to waking"),
    "missing_minutes": ("minutes", "from onset to waking: not recorded, not worn, faulty or excluded"),
    "efficiency": ("0 to 1", "sleep, over sleep and wake after onset"),
    "diary": ("True or False", "whether the diary guided it"),
    "valid": ("True or False", "whether it was seen whole, with half an hour each side"),
    "reason": ("", "why it is not valid"),
}
_PEOPLE: Meanings = {
    "files": ("", "the person's recordings"),
    "error": ("", "why there is no report"),
    **_COMPLETE,
    "warnings": ("", "the kinds of warning. The person's page has their text"),
    "device": ("", "the file's format"),
    "rate": ("Hz", "of the samples"),
    "calibration": ("", "three gains and three offsets in g that were applied, or none"),
    "days": ("count", "days with any signal"),
    "valid_days": ("count", "days that are averaged"),
    "nights": ("count", "nights found"),
    "valid_nights": ("count", "nights that are averaged"),
    "naps": ("count", "other sleeps"),
    "sleep_minutes": ("minutes", "mean over valid nights: asleep from onset to waking"),
    "wake_after_onset_minutes": ("minutes", "mean over valid nights: awake from onset to waking"),
    "efficiency": ("0 to 1", "mean over valid nights: sleep, over sleep and wake after onset"),
    "m10_mg": ("mg", "mean ENMO of the 10 most active hours in a row, in the average valid day"),
    "m10_start": ("hh:mm", "when they begin"),
    "l5_mg": ("mg", "mean ENMO of the 5 least active hours in a row, in the average valid day"),
    "l5_start": ("hh:mm", "when they begin"),
    "relative_amplitude": ("0 to 1", "(M10 - L5) / (M10 + L5)"),
    "interdaily_stability": ("0 to 1", "IS of hourly ENMO, over two or more valid days (Van Someren 1999)"),
    "intradaily_variability": ("0 to about 2", "IV of hourly ENMO, over two or more valid days (Van Someren 1999)"),
    "light_mg": ("mg", "setting: the cut-point of light activity"),
    "moderate_mg": ("mg", "setting: the cut-point of moderate activity"),
    "vigorous_mg": ("mg", "setting: the cut-point of vigorous activity"),
    "valid_day_hours": ("hours", "setting: the wear that makes a day valid"),
    "epoch_seconds": ("seconds", "setting: over which ENMO is averaged before cut-points, bouts and the gradient"),
    "mvpa_bout_minutes": ("minutes", "setting: the shortest bout of MVPA"),
    "inactive_bout_minutes": ("minutes", "setting: the shortest bout of inactivity"),
    "wear_rule": ("", "setting: how time not worn is found"),
    "non_wear_minutes": ("minutes", "the window of the van-hees wear rule"),
}
_EPOCH: Meanings = {
    "time": ("ISO 8601", "the epoch's start. Without a clock, the time since the first sample"),
    "seconds": ("seconds", "of signal"),
    "enmo_mg": ("mg", "mean ENMO"),
    "state": ("", "of its minute: asleep, awake, not_worn, faulty or excluded"),
    "label": ("", "the model's commonest activity in its minute"),
    "steps": ("count", "of its minute, given with the minute's first epoch"),
}
_MEANINGS = {
    "people": _PERSON | _PEOPLE,
    "days": _PERSON | _COMPLETE | _DAY,
    "nights": _PERSON | _NIGHT,
    "naps": _PERSON | _NIGHT,
    "epochs": _PERSON | _EPOCH,
}
COLUMNS = {table: tuple(meanings) for table, meanings in _MEANINGS.items()}
"""Those that each table has whatever the data."""


def _meaning(table: str, column: str) -> tuple[str, str]:
    if column in _MEANINGS[table]:
        return _MEANINGS[table][column]
    if column.startswith(ACTIVITY_PREFIX):
        return "minutes", f"that the model labelled {column.removeprefix(ACTIVITY_PREFIX)}"
    if column.startswith(NIGHT_PREFIX):
        unit, meaning = _NIGHT[column.removeprefix(NIGHT_PREFIX)]
        return unit, f"of the night that began on this day: {meaning}"
    if table == "people":
        unit, meaning = _meaning("days", column)
        return unit, f"mean over valid days: {meaning}"
    return "", "a day's total, from one of the model's measures"


def describe(table: str, column: str) -> dict[str, str]:
    unit, meaning = _meaning(table, column)
    return {"table": table, "column": column, "unit": unit, "meaning": meaning}
