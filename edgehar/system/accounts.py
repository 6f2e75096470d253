"""Whether a service's user can reach the files that it needs."""

from __future__ import annotations

import os
import pwd
import sys
from pathlib import Path

ELSEWHERE = "Make the virtual environment outside the home folders, as in /opt/edgehar, with the system's Python"
_READ_ONLY = ("/usr", "/boot", "/efi", "/etc")  # with ProtectSystem=full


def own_files() -> list[Path]:
    return [Path(sys.executable), Path(__file__)]


def _may(user: str | None, about: os.stat_result, access: int) -> bool:
    entry = next((each for each in pwd.getpwall() if each.pw_name == user), None)
    groups = os.getgrouplist(entry.pw_name, entry.pw_gid) if entry else []
    shift = 6 if entry and about.st_uid == entry.pw_uid else 3 if about.st_gid in groups else 0
    return bool(about.st_mode >> shift & access)


def may_write(path: Path, user: str | None, own_folder: Path) -> bool:
    """Under the unit's ProtectSystem=, which for a temporary user closes all but `own_folder`."""
    if path.is_relative_to(own_folder):
        return True
    if user is None or any(map(path.is_relative_to, _READ_ONLY)):
        return False
    nearest = next(each for each in path.parents if each.exists())
    return _may(user, nearest.stat(), os.W_OK) and not closed_folder([path], user)


def closed_folder(paths: list[Path], user: str | None) -> Path | None:
    """The first folder on the way to one of `paths` that `user` may not enter. None stands for a temporary user."""
    for path in paths:
        for folder in (*reversed(path.absolute().parents), *reversed(Path(os.path.realpath(path)).parents)):
            try:
                about = folder.stat()
            except OSError:
                break
            if not _may(user, about, os.X_OK):
                return folder
    return None


def owner_who_can(paths: list[Path]) -> str | None:
    """The ordinary user in whose closed home the files lie."""
    folder = closed_folder(paths, None)
    owners = (each.pw_name for each in pwd.getpwall() if folder and each.pw_uid == folder.stat().st_uid != 0)
    return next((name for name in owners if not closed_folder(paths, name)), None)
