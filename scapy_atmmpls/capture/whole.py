"""A file that takes its name only when it is whole, so that a failure never costs the good file before it."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

from scapy_atmmpls.errors import AtmMplsError

_BUFFER_SIZE = 1 << 20


class WholeFile:
    def __init__(self, target: str | os.PathLike[str]) -> None:
        path = Path(target)
        self._names: tuple[Path, Path] | None = None  # while it is written, and afterwards
        try:
            if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
                self.file: IO[bytes] = path.open("wb")
                return
            final = path.resolve()
            descriptor, name = tempfile.mkstemp(".part", f".{final.name[:64]}.", final.parent)
        except OSError as error:
            raise AtmMplsError(f"{path}: {error.strerror}; name a file in a folder that you can write to") from None
        self._names = Path(name), final
        self._names[0].chmod(final.stat().st_mode & 0o777 if final.exists() else 0o666 & ~_umask())
        self.file = os.fdopen(descriptor, "wb", _BUFFER_SIZE)

    def close(self, keep: bool) -> None:
        """Give the file its name; or without `keep`, leave whatever had it before."""
        names, self._names = self._names, None
        try:
            self.file.close()
            if keep and names:
                names[0].replace(names[1])
        finally:
            if names:
                names[0].unlink(missing_ok=True)


def spare_inputs(target: object, *sources: object) -> None:
    """Refuse to write over a file that is being read. Streams, and "-" for one, are no such file."""
    if (written := _file(target)) and any(written.samefile(read) for read in map(_file, sources) if read):
        raise AtmMplsError(f"{target} is the input too, and would be lost; name another file")


def _file(name: object) -> Path | None:
    with suppress(OSError):  # such as YAML text, which is too long for a name
        if isinstance(name, str | os.PathLike) and name != "-" and Path(name).is_file():
            return Path(name)
    return None


def write_whole(target: str | os.PathLike[str], data: bytes) -> None:
    whole, written = WholeFile(target), False
    try:
        whole.file.write(data)
        written = True
    finally:
        whole.close(keep=written)


def _umask() -> int:
    mask = os.umask(0o022)
    os.umask(mask)
    return mask
