import os
from pathlib import Path

from forebay._errors import InputError


def refuse_to_overwrite(path: Path, overwrite: bool, advice: str = "") -> None:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: already exists; {advice}choose another name, or pass --overwrite")


def write_whole(path: Path, content: bytes) -> None:
    """Leaves either the whole new file or the old one."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if path.exists() and not path.is_file():  # a pipe or a device
        path.write_bytes(content)
        return
    partial = path.resolve().with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path.resolve())
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    finally:
        if partial.exists():
            partial.unlink()
