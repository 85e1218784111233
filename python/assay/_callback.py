"""A function of the caller's that decides a command's calls as they come."""

from __future__ import annotations

import enum
import itertools
import logging
import math
import os
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, Structure, c_char_p, c_int, c_void_p
from dataclasses import dataclass
from typing import Any, Literal, Union, get_args

from ._errors import AssayError
from ._library import Text, c_string, c_strings, call, library

Operation = Literal["read", "write", "execute", "connect", "bind"]
OPERATIONS: tuple[Operation, ...] = get_args(Operation)

_LARGEST_ERRNO = 255
_LONGEST_DEADLINE = 86400


class Verdict(enum.Enum):
    """What a callback can return, beside None, which is ALLOW, and an errno."""

    ALLOW = 0  # leaves the call to the policy and the restrictions
    DENY = -1  # fails it with EACCES
    AUDIT = -2  # as ALLOW, and writes it to the audit log


@dataclass(frozen=True)
class Event:
    """What a call is about to do. It has either a path, or a host and a port."""

    op: Operation
    pid: int
    parent_pid: int
    path: str | None
    host: str | None
    port: int | None
    argv: tuple[str, ...] | None
    denied: bool  # by the policy, whatever the verdict


class Control:
    """Narrows what the running command may do. It lasts until its callback returns.

    Each change holds from when it returns, also for the call that is being decided. Descriptors and
    connections that are open stay usable. Nothing here grants what the policy does not.
    """

    def __init__(self, handle: int) -> None:
        self._handle: int | None = handle
        self._lock = threading.Lock()

    def deny_path(self, path: Text) -> None:
        """Refuses every use of `path` and of all beneath it."""
        self._order("deny_path", c_string(path))

    def allow_path(self, path: Text) -> None:
        """Undoes `deny_path` for `path` and all beneath it."""
        self._order("allow_path", c_string(path))

    def restrict_network(self, entries: Iterable[Text] = (), *, pid: int | None = None) -> None:
        """Refuses all of the network but `entries`: those of net.connect, or Unix sockets' paths.

        With `pid`, that holds for one process and whatever it starts from then on.
        """
        self._order("restrict_network", _process(pid), _entries(entries))

    def grant_network(self, entries: Iterable[Text], *, pid: int | None = None) -> None:
        """Takes `entries` out of the earlier restrictions of the command, or of that process."""
        self._order("grant_network", _process(pid), _entries(entries))

    def restrict_memory(self, size: int) -> None:
        """Ends the command if it has more than `size` bytes from now on."""
        self._order("restrict_memory", _limit(size))

    def restrict_processes(self, count: int) -> None:
        """Refuses a fork while the command has `count` processes and threads."""
        self._order("restrict_processes", _limit(count))

    def _order(self, name: str, *arguments: object) -> None:
        with self._lock:
            if self._handle is None:
                raise AssayError("A control lasts only until its callback returns")
            call("control_" + name, self._handle, *arguments)

    def _expire(self) -> None:
        with self._lock:
            self._handle = None


Callback = Callable[[Event, Control], Union[Verdict, int, None]]


# ctypes would cut off a number that does not fit.
def _process(pid: int | None) -> int:
    if pid is not None and not 0 < pid < 1 << 31:
        raise ValueError("invalid pid")
    return pid or 0


def _limit(value: int) -> int:
    return max(0, min(value, (1 << 63) - 1))


def _entries(entries: Iterable[Text]) -> object:
    if isinstance(entries, (str, bytes)):
        raise TypeError("entries must be a list, not one string")
    return c_strings(entries)


class _RawEvent(Structure):
    _fields_ = [
        ("op", c_int), ("denied", c_int), ("pid", c_int), ("parent_pid", c_int),
        ("path", c_char_p), ("host", c_char_p), ("port", c_int), ("argv", POINTER(c_char_p)),
    ]


def _event(raw: _RawEvent) -> Event:
    path, host, argv = raw.path, raw.host, None
    if raw.argv:
        argv = tuple(map(os.fsdecode, itertools.takewhile(lambda w: w is not None, raw.argv)))
    return Event(
        OPERATIONS[raw.op], raw.pid, raw.parent_pid,
        None if path is None else os.fsdecode(path),
        None if host is None else os.fsdecode(host),
        None if host is None else raw.port,
        argv, bool(raw.denied),
    )


def _number(verdict: object) -> int:
    if verdict is None:
        return 0
    if isinstance(verdict, Verdict):
        return int(verdict.value)
    if isinstance(verdict, int) and not isinstance(verdict, bool) and 0 < verdict <= _LARGEST_ERRNO:
        return verdict
    raise TypeError(f"a callback returns None, a Verdict or an errno, not {verdict!r}")


# A callback can outlast its command, so C gets one function that is never freed, and a number.
_callbacks: dict[int, Callback] = {}
_numbers = itertools.count(1)


def _decide(raw: Any, handle: int, number: int) -> int:
    # To ctypes an exception means any result at all, so none may get out.
    verdict = -1
    try:
        control = Control(handle)
        try:
            if (function := _callbacks.get(number)) is not None:
                verdict = _number(function(_event(raw[0]), control))
        except BaseException:
            logging.getLogger("assay").exception("The callback failed, which denies the call")
        finally:
            control._expire()
    except BaseException:
        return -1
    return verdict


_ENTRY = CFUNCTYPE(c_int, POINTER(_RawEvent), c_void_p, c_void_p)(_decide)


@dataclass(frozen=True)
class Subscription:
    """A callback, with the operations that it decides and the seconds that it has for each."""

    function: Callback
    operations: Collection[Operation]
    deadline: float

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError("on_event must be callable")
        if not self.operations or not set(self.operations) <= set(OPERATIONS):
            raise ValueError(f"events must be a list of one or more of {', '.join(OPERATIONS)}")
        if not 0 < self.deadline <= _LONGEST_DEADLINE:
            raise ValueError("deadline must be above 0 seconds, and a day at most")

    @contextmanager
    def installed(self, options: int) -> Iterator[None]:
        """A command that is started with `options` has the callback until this ends."""
        number = next(_numbers)
        bits = sum(1 << index for index, op in enumerate(OPERATIONS) if op in self.operations)
        if library().assay_options_set_callback(
            options, bits, _ENTRY, number, None
        ) or library().assay_options_set_callback_deadline(
            options, math.ceil(self.deadline * 1000)
        ):
            raise AssayError("Cannot set the callback")
        _callbacks[number] = self.function
        try:
            yield
        finally:
            del _callbacks[number]
