"""A folder that scrlab owns: marked as ours, locked while in use, and written one whole file at a time."""

import errno
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import filelock

from scrlab.errors import InputError

FORMAT_VERSION = 1
# Names the folder whose lock the parent process holds on behalf of this one.
LOCKED_FOR_US = "SCRLAB_LOCKED_FOLDER"
_LITTER = {
    ".DS_Store",
    "Thumbs.db",
    "desktop.ini",
}  # a file manager leaves these in a folder that looks empty


@dataclass(frozen=True)
class Folder:
    path: Path
    kind: ClassVar[str]

    @property
    def locked_for_us(self) -> bool:
        return os.environ.get(LOCKED_FOR_US) == str(self.path)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder, or make sure that it is empty or ours, and keep other processes out of it.

        The lock is the operating system's, so it ends with the process, however that ends.
        """
        if self.locked_for_us:
            yield
            return
        marker = self.path / f".scrlab-{self.kind}"
        names = {path.name for path in self.path.iterdir()} if self.path.is_dir() else set()
        if self.path.is_file() or (names - _LITTER and not marker.exists()):
            raise InputError(
                f"{self.path} is not a {self.kind} folder and is not empty. Choose a new or empty folder."
            )
        lock = filelock.FileLock(self.path / ".scrlab-lock")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            marker.touch()
            lock.acquire(timeout=0.5)
        except filelock.Timeout:
            raise InputError(
                f"Another {self.kind} is writing to {self.path}. Wait for it to end, or choose another folder."
            ) from None
        except OSError as error:
            raise _cannot_write(self.path, error) from None
        try:
            yield
        finally:
            lock.release()

    def write(self, name: str, content: str | bytes) -> None:
        """Write a file whole or not at all."""
        target = self.path / name
        if ".." in Path(name).parts or Path(name).anchor:
            raise InputError(f"{name} would lie outside {self.path}. Give the figure or table a plain name.")
        partial = target.with_name(f".{target.name}.partial")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())  # a network disk may not say that it is full until now
            os.replace(partial, target)
        except OSError as error:
            raise _cannot_write(target, error) from None
        finally:
            with suppress(OSError):
                partial.unlink()

    def remove(self, *names: str) -> None:
        for name in names:
            if (path := self.path / name).resolve().is_relative_to(self.path.resolve()):
                path.unlink(missing_ok=True)

    def write_json(self, name: str, content: Mapping[str, Any], indent: int | None = None) -> None:
        self.write(name, as_json(content, indent))

    def read_json(self, name: str) -> dict[str, Any]:
        """Raises `Damaged` if the file is missing or is not what `write_json` wrote."""
        try:
            record: dict[str, Any] = json.loads((self.path / name).read_bytes())
            newer = record["format_version"] > FORMAT_VERSION
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise Damaged(f"{self.path / name} is missing or damaged. Run the chain again.") from None
        if newer:
            raise InputError(f"{self.path / name} was written by a newer scrlab. Upgrade scrlab to read it.")
        return record


def as_json(content: Mapping[str, Any], indent: int | None = None) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **content}, indent=indent, allow_nan=False) + "\n"


class Damaged(InputError):
    """A stored result is lost, and running again would bring it back."""


def _cannot_write(path: Path, error: OSError) -> InputError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cure = "Free some space; the same command then goes on from here." if full else "Choose another folder."
    return InputError(f"Cannot write {path}: {error.strerror}. {cure}")
