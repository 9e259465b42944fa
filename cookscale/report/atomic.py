"""Write several files so that all of them appear whole, or none changes."""

import os
import re
import signal
import stat
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cookscale.errors import CookscaleError

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/self)/fd/\d+")


def is_stream(path: Path) -> bool:
    """Whether this is a device, a pipe or an open descriptor, which can be written but not replaced."""
    try:
        mode = path.stat().st_mode
        names = [str(path), os.readlink(path)] if path.is_symlink() else [str(path)]
    except OSError:
        return False
    return any(map(_DESCRIPTOR.fullmatch, names)) or not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def write_together(contents: Sequence[tuple[Path, Iterable[bytes]]]) -> None:
    """Write a draft beside each file, and rename the drafts once all are complete."""
    drafts: list[tuple[Path, Path]] = []

    def discard() -> None:
        for draft, _ in drafts:
            with suppress(OSError):
                draft.unlink()

    def discard_and_end(number: int, frame: object) -> None:
        discard()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    streams = [(path, blocks) for path, blocks in contents if is_stream(path)]
    files = [(path, blocks) for path, blocks in contents if not is_stream(path)]
    fatal = [number for number in _TERMINATING if signal.getsignal(number) == signal.SIG_DFL]
    closed_pipe = None
    with _handling(fatal, discard_and_end):
        try:
            for path, blocks in files:
                target = Path(os.path.realpath(path))
                drafts.append((target.with_name(f".cookscale-{os.urandom(6).hex()}.tmp"), target))
                with _explained(path):
                    _write_draft(*drafts[-1], blocks)
            for path, blocks in streams:
                try:
                    with _explained(path), path.open("ab") as stream:
                        stream.writelines(blocks)
                except BrokenPipeError as error:  # a reader that has seen enough does not void the files
                    closed_pipe = error
            with _uninterrupted():
                for draft, target in drafts:
                    with _explained(target):
                        draft.replace(target)
        finally:
            discard()
    if closed_pipe:
        raise closed_pipe


def _write_draft(draft: Path, target: Path, blocks: Iterable[bytes]) -> None:
    with draft.open("xb") as file:
        if target.exists():
            existing = target.stat()
            if hasattr(os, "chown"):
                for owner in (-1, existing.st_uid):  # the group can often be kept when the owner cannot
                    with suppress(OSError):
                        os.chown(draft, owner, existing.st_gid)
            with suppress(PermissionError):  # some shared drives have no modes
                draft.chmod(stat.S_IMODE(existing.st_mode))
        file.writelines(blocks)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CookscaleError(f"Cannot write '{path}': {error.strerror or error}.") from error


@contextmanager
def _handling(numbers: Sequence[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # only it may set handlers
        numbers = []
    before = {number: signal.signal(number, handler) for number in numbers if signal.getsignal(number) is not None}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and its kin until the block is over."""
    received: list[int] = []
    try:
        with _handling([signal.SIGINT, *_TERMINATING], lambda number, frame: received.append(number)):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)
