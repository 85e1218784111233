"""Load once, fork many: what runs in the template and the clones, and what comes back."""

from __future__ import annotations

import ctypes
import gc
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from ctypes import byref, c_char_p, c_int, c_size_t, c_void_p
from dataclasses import dataclass
from typing import TextIO

from ._errors import CloneError
from ._library import announce, call, library

_Init = ctypes.CFUNCTYPE(c_int, c_void_p)
_Work = ctypes.CFUNCTYPE(c_int, c_size_t, c_void_p)

_RUNNING = 1
_EXITED, _SIGNALED, _TIMED_OUT = 0, 1, 2
_TIMED_OUT_STATUS = 124
_PATIENCE_MS = 100  # signal handlers run between waits


@dataclass(frozen=True)
class Clone:
    """`returncode` is as for `Sandbox.run`, or None if the clone was never started."""

    id: int
    returncode: int | None
    stdout: bytes
    stderr: bytes


def _reopened(descriptor: int, like: TextIO | None) -> TextIO:
    return open(
        descriptor, "w", buffering=1, closefd=False,
        encoding=getattr(like, "encoding", None), errors=getattr(like, "errors", None),
    )


def _adopt_environment() -> None:
    """Makes os.environ what the policy has made the C library's."""
    environ = ctypes.POINTER(c_char_p).in_dll(ctypes.CDLL(None), "environ")
    variables = list(itertools.takewhile(bool, map(environ.__getitem__, itertools.count())))
    os.environb.clear()
    for name, _, value in (variable.partition(b"=") for variable in variables):
        if name:
            os.environb[name] = value
    if "tempfile" in sys.modules:  # which remembers the caller's TMPDIR
        vars(sys.modules["tempfile"])["tempdir"] = None


def _exit_status(code: object) -> int:
    if code is None or isinstance(code, int):
        return (code % 256 or 1) if code else 0
    print(code, file=sys.stderr)
    return 1


class _Job:
    """The two functions that the library calls. Neither lets an exception out."""

    def __init__(self, work: Callable[[int], object], init: Callable[[], object] | None) -> None:
        self._work, self._init = work, init
        self._callers = [sys.stdin, sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__]
        # Another thread may hold a stream's lock at the fork, and would never release it.
        alone = threading.active_count() == 1
        self._streams: list[TextIO] = []
        for stream in dict.fromkeys(self._callers[1:]):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()
                if alone and stream is not None and stream.fileno() in (1, 2):
                    self._streams.append(stream)

    def init(self, _: object) -> int:
        return self._status_of(self._set_up)

    def work(self, number: int, _: object) -> int:
        return self._status_of(self._run_clone, number)

    def _set_up(self) -> None:
        # A collection would copy the pages that it visits, and run the caller's finalizers.
        gc.freeze()
        sys.stdin = open(0, closefd=False)
        sys.stdout = _reopened(1, sys.__stdout__)
        sys.stderr = _reopened(2, sys.__stderr__)
        vars(sys).update(__stdin__=sys.stdin, __stdout__=sys.stdout, __stderr__=sys.stderr)
        self._streams += [sys.stdout, sys.stderr]
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGPIPE, signal.SIGXFSZ):  # as the interpreter starts
            signal.signal(number, signal.SIG_IGN)
        _adopt_environment()
        if self._init is not None:
            self._init()
        gc.freeze()

    def _run_clone(self, number: int) -> None:
        os.environb[b"CLONE_ID"] = b"%d" % number
        self._work(number)

    def _status_of(self, function: Callable[..., None], *arguments: int) -> int:
        try:
            status = 0
            try:
                function(*arguments)
            except SystemExit as end:
                status = _exit_status(end.code)
            finally:
                for stream in (sys.stdout, sys.stderr, *self._streams):
                    if stream is not None and not getattr(stream, "closed", False):
                        stream.flush()
            return status
        except BaseException:
            with suppress(BaseException):
                os.write(2, traceback.format_exc().encode(errors="backslashreplace"))
            return 1


def _result(handle: c_void_p, number: int) -> Clone:
    ending, value, size = c_int(), c_int(), c_size_t()
    library().assay_clones_status(handle, number, byref(ending), byref(value))
    codes = {_EXITED: value.value, _SIGNALED: -value.value, _TIMED_OUT: _TIMED_OUT_STATUS}

    def output(stream: int) -> bytes:
        start = library().assay_clones_output(handle, number, stream, byref(size))
        # string_at takes its size as an int.
        return (ctypes.c_char * size.value).from_address(start).raw if size.value else b""

    return Clone(number, codes.get(ending.value), output(1), output(2))


def _last_words(clones: Iterable[Clone]) -> str:
    """The end of what the first clone that failed wrote to standard error."""
    for clone in clones:
        if clone.returncode != 0 and clone.stderr.strip():
            line = clone.stderr.strip().splitlines()[-1][-500:].decode(errors="replace")
            return f"\nClone {clone.id} said: {line!r}"
    return ""


def fork(
    policy: object, options: int, count: int, work: Callable[[int], object],
    init: Callable[[], object] | None, timeout: float | None, check: bool,
) -> list[Clone]:
    job = _Job(work, init)
    functions = _Init(job.init), _Work(job.work)
    python = ctypes.pythonapi
    library().assay_options_set_fork_hooks(
        options, python.PyOS_BeforeFork, python.PyOS_AfterFork_Parent, python.PyOS_AfterFork_Child
    )
    handle = c_void_p()
    try:
        announce(call("fork", policy, count, *functions, None, options, byref(handle)))
        start = time.monotonic()
        while library().assay_clones_wait(handle, _PATIENCE_MS, None) == _RUNNING:
            if timeout is not None and time.monotonic() - start >= timeout:
                raise subprocess.TimeoutExpired(getattr(work, "__name__", "work"), timeout)
        clones = [_result(handle, number) for number in range(count)]
        try:
            announce(call("clones_wait", handle, 0))
        except CloneError as error:
            # A failure that no clone shows is raised whatever `check` says.
            started = any(clone.returncode is not None for clone in clones)
            if check or not started or all(clone.returncode == 0 for clone in clones):
                message = str(error) + _last_words(clones)
                raise CloneError(message, error.diagnostics, clones) from None
            announce(entry for entry in error.diagnostics if entry.severity != "error")
        return clones
    finally:
        library().assay_clones_free(handle)


def joined_output(clones: Iterable[Clone]) -> bytes:
    """Raises CloneError if any has failed."""
    clones = list(clones)
    failed = [clone for clone in clones if clone.returncode != 0]
    if failed:
        raise CloneError(
            f"{len(failed)} of {len(clones)} clones failed, first clone {failed[0].id}; to do"
            f" without their output, pass only the others{_last_words(failed)}", (), clones
        )
    return b"".join(clone.stdout for clone in clones)
