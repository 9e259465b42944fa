"""Write several files so that all of them appear whole, or none changes."""

import errno
import os
import re
import shutil
import signal
import stat
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from cookscale.errors import CookscaleError

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ACL = "system.posix_acl_access"
_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/self)/fd/\d+")


def is_stream(path: Path) -> bool:
    """Whether this is a device, a pipe or an open descriptor, which can be written but not replaced."""
    try:
        mode = path.stat().st_mode
        names = [str(path), os.readlink(path)] if path.is_symlink() else [str(path)]
    except OSError:
        return False
    return any(map(_DESCRIPTOR.fullmatch, names)) or not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def is_closed_pipe(error: BaseException) -> bool:
    """Windows reports a reader that has gone as an invalid argument."""
    on_windows = sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL
    return on_windows or isinstance(error, BrokenPipeError)


def write_together(
    contents: Sequence[tuple[Path, Iterable[bytes]]], also_print: Callable[[], None] | None = None
) -> None:
    """Write a draft beside each file, then the streams and standard output, and last rename the drafts."""
    drafts: list[tuple[Path, Path]] = []

    def discard() -> None:
        for draft, _ in drafts:
            _remove(draft)

    def discard_and_end(number: int, frame: object) -> None:
        discard()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    streams: list[Callable[[], None]]
    streams = [partial(_write_stream, path, blocks) for path, blocks in contents if is_stream(path)]
    files = [(path, blocks) for path, blocks in contents if not is_stream(path)]
    fatal = [number for number in _TERMINATING if signal.getsignal(number) == signal.SIG_DFL]
    closed_pipe = None
    with _handling(fatal, discard_and_end):
        try:
            for path, blocks in files:
                target = Path(os.path.realpath(path))
                drafts.append((_spare_name(target), target))
                with _explained(path):
                    _write_draft(*drafts[-1], blocks)
            for write in [*streams, also_print] if also_print else streams:
                try:
                    write()
                except BrokenPipeError as error:  # a reader that has seen enough does not void the files
                    closed_pipe = error
            with _uninterrupted():
                _rename_all(drafts)
        finally:
            discard()
    if closed_pipe:
        raise closed_pipe


def _spare_name(target: Path) -> Path:
    return target.with_name(f".cookscale-{os.urandom(6).hex()}.tmp")


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _write_stream(path: Path, blocks: Iterable[bytes]) -> None:
    with _explained(path), path.open("ab") as stream:
        stream.writelines(blocks)


def _rename_all(drafts: Sequence[tuple[Path, Path]]) -> None:
    """Put each draft in its place. If one cannot be, put back what the others replaced."""
    with ExitStack() as kept_aside, ExitStack() as undo:
        for position, (draft, target) in enumerate(drafts, 1):
            with _explained(target):
                old = None
                if position < len(drafts) and target.exists():  # nothing can fail after the last
                    kept_aside.callback(_remove, old := _spare_name(target))
                    _duplicate(target, old)
                draft.replace(target)
            undo.callback(partial(os.replace, old, target) if old else partial(_remove, target))
        undo.pop_all()


def _duplicate(original: Path, copy: Path) -> None:
    try:
        os.link(original, copy)
    except OSError:  # some file systems have no hard links
        shutil.copy2(original, copy)


def _write_draft(draft: Path, target: Path, blocks: Iterable[bytes]) -> None:
    with draft.open("xb") as file:
        if target.exists():
            _copy_permissions(target, draft)
        file.writelines(blocks)


def _copy_permissions(original: Path, draft: Path) -> None:
    """Its owner, mode and, where the system lets Python reach them, its ACL and other extended attributes."""
    existing = original.stat()
    if hasattr(os, "chown"):
        for owner in (-1, existing.st_uid):  # the group can often be kept when the owner cannot
            with suppress(OSError):
                os.chown(draft, owner, existing.st_gid)
    if hasattr(os, "listxattr"):
        with suppress(OSError):  # the folder may have given the draft an ACL that the original lacks
            os.removexattr(draft, _ACL)
        with suppress(OSError):
            for name in os.listxattr(original):
                with suppress(OSError):
                    os.setxattr(draft, name, os.getxattr(original, name))
    with suppress(PermissionError):  # some shared drives have no modes
        draft.chmod(stat.S_IMODE(existing.st_mode))


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_closed_pipe(error) and is_stream(path):
            raise BrokenPipeError from error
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
