"""`edgehar data get`: the only place where training opens a network connection."""

from __future__ import annotations

import http.client
import os
import urllib.request
from collections.abc import Callable
from pathlib import Path

from edgehar.common.storage import atomic_file
from edgehar.errors import EdgeharError
from edgehar.training.data.sets import PUBLIC


def download(name: str, folder: Path, url: str | None, on_progress: Callable[[int, int], None]) -> Path:
    """Fetch a dataset. It takes its name only once it has been read as that dataset."""
    public = PUBLIC[name]
    url, path = url or public.url, folder / public.file_names[0]
    draft = path.with_name(f".unchecked-{path.name}")
    hint = f"Check the connection, give another address with --url, or save the archive as {path} yourself."
    with atomic_file(draft) as file:
        try:
            with urllib.request.urlopen(url, timeout=60) as response:
                size = int(response.headers.get("Content-Length") or 0)
                while chunk := response.read(1 << 18):
                    file.write(chunk)
                    on_progress(file.tell(), size)
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise EdgeharError(f"cannot fetch {url}: {error}. {hint}") from error
    try:
        public.load(draft)
    except (EdgeharError, ValueError, KeyError, IndexError, StopIteration) as error:
        draft.unlink()
        raise EdgeharError(f"what {url} sent is not a whole copy of {name}. {hint}") from error
    os.replace(draft, path)
    return path
