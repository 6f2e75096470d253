"""Reads a TOML file, however it was saved."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from edgehar.errors import EdgeharError


def read_toml(path: Path, flag: str) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise EdgeharError(f"cannot read {path}: {error.strerror}. Check {flag}.") from error
    except UnicodeDecodeError as error:
        raise EdgeharError(f"{path} is not UTF-8. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise EdgeharError(f"{path} is not valid TOML: {error}. Text goes in quotes.") from error
