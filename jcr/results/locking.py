"""One writer at a time for a directory, and no lock that outlives a killed process."""

import json
import os
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from jcr.errors import InputError

_NAME = ".jcr-lock"
_BEAT_SECONDS = 5
_STALE_SECONDS = 120  # longer than NFS caches a file's times


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees a lock when its process ends, however it ends. Where it cannot, a lease runs out."""
    if not _has_locks(folder):
        with _lease(folder / _NAME):
            yield
        return
    try:
        lock = filelock.FileLock(folder / _NAME).acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"Another study is writing to {folder}, and holds {folder / _NAME}. Wait for it, or choose "
            "another directory."
        ) from None
    with lock:
        yield


def _has_locks(folder: Path) -> bool:
    """Some network file systems, such as Lustre without its `flock` option, have none."""
    if os.name != "posix":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def _lease(path: Path) -> Iterator[None]:
    """A file that names its owner, who keeps touching it."""
    owner = json.dumps([socket.gethostname(), os.getpid(), psutil.Process().create_time()])
    if _abandoned(path):
        path.unlink(missing_ok=True)
    try:
        with open(path, "x", encoding="utf-8") as file:
            file.write(owner)
    except FileExistsError:
        raise InputError(
            f"Another study is writing to {path.parent}, or was until just now. Wait for it, or choose "
            f"another directory. If it was killed, try again in {_STALE_SECONDS} seconds, or delete {path}."
        ) from None
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_BEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        with suppress(OSError):
            if path.read_text(encoding="utf-8") == owner:
                path.unlink()


def _abandoned(path: Path) -> bool:
    with suppress(OSError, ValueError, TypeError):
        host, process, started = json.loads(path.read_text(encoding="utf-8"))
        if host == socket.gethostname():
            try:
                return abs(psutil.Process(process).create_time() - started) > 2  # its number is in use again
            except psutil.NoSuchProcess:
                return True
    # Machines' clocks differ, so the file system's own says what time it is.
    with suppress(FileNotFoundError), tempfile.TemporaryFile(dir=path.parent) as now:
        return os.fstat(now.fileno()).st_mtime - path.stat().st_mtime > _STALE_SECONDS
    return False
