"""The files of a result, held in memory so that it can be shown, saved and pickled."""

import html
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

# Of a page's frame in a notebook, in pixels.
PAGE_HEIGHT = 800


def collected(write: Callable[[Path], None]) -> dict[str, bytes]:
    """All that `write` puts in a folder, by the path within it."""
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        paths = [path for path in Path(folder).rglob("*") if path.is_file()]
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_all(files: dict[str, bytes], folder: str | os.PathLike[str]) -> None:
    for name, contents in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        partial.write_bytes(contents)
        partial.replace(path)


def framed(page: str) -> str:
    """A frame keeps the page's styles out of the notebook."""
    style = f"width:100%;height:{PAGE_HEIGHT}px;border:0"
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="{style}"></iframe>'
