"""Running commands, alone or joined by pipes."""

from __future__ import annotations

import io
import locale
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack
from ctypes import byref, c_int, c_void_p
from dataclasses import dataclass
from subprocess import CompletedProcess
from typing import Any, Literal, Union, overload

from . import _clones
from ._callback import OPERATIONS, Callback, Operation, Subscription
from ._clones import Clone
from ._errors import UnenforceableError
from ._exchange import Exchange, Stream
from ._library import Environment, Text, announce, c_strings, call, library, options
from ._policy import Policy

Arguments = Union[Text, Sequence[Text]]

_EXITED, _SIGNALED = 0, 1
_TIMED_OUT_STATUS = 124
# `fork` refuses a Sandbox that has any other setting.
_CLONE_SETTINGS = {"policy", "fail_closed", "audit_log", "log_denials", "_subscription", "_pool"}


class _Verbatim(bytes):
    """Input that stays bytes even when the output is read as text."""


@dataclass(frozen=True)
class _Stage:
    sandbox: Sandbox
    args: Arguments
    shell: bool
    cwd: Text | None
    env: Environment | None
    pass_fds: Collection[int]

    def start(self, streams: Sequence[int | None], exchange: Exchange) -> c_void_p:
        """The process is killed, if need be, when `exchange` closes."""
        args = self.args
        words = [args] if isinstance(args, (str, bytes, os.PathLike)) else list(args)
        command = c_strings(["/bin/sh", "-c", *words] if self.shell else words)
        descriptors = [(fd, fd) for fd in self.pass_fds]
        descriptors += [(target, fd) for target, fd in enumerate(streams) if fd is not None]
        process = c_void_p()
        exchange.callback(library().assay_process_free, process)
        with options(
            fail_closed=self.sandbox.fail_closed,
            audit_log=self.sandbox.audit_log,
            log_denials=self.sandbox.log_denials,
            pool=self.sandbox._pool,
            cwd=self.cwd,
            env=self.env,
            descriptors=descriptors,
        ) as chosen:
            if self.sandbox._subscription:
                exchange.enter_context(self.sandbox._subscription.installed(chosen))
            announce(call("spawn", self.sandbox.policy._handle, command, chosen, byref(process)))
        return process


def _returncode(process: c_void_p) -> int:
    ending, value = c_int(), c_int()
    announce(call("process_wait", process, -1, byref(ending), byref(value)))
    return {_EXITED: value.value, _SIGNALED: -value.value}.get(ending.value, _TIMED_OUT_STATUS)


def _overall(returncodes: Sequence[int]) -> int:
    """The last failure. To be cut off because a later stage has read enough is none."""
    failures = [code for code in returncodes[:-1] if code not in (0, -signal.SIGPIPE)]
    return returncodes[-1] or (failures[-1] if failures else 0)


class Pipeline:
    """Commands that each read the output of the one before, each under its own policy.

    `Sandbox.command` makes one of a single command, and `|` joins two.
    """

    def __init__(self, stages: Sequence[_Stage]) -> None:
        self._stages = tuple(stages)

    def __or__(self, other: Pipeline) -> Pipeline:
        if not isinstance(other, Pipeline):
            return NotImplemented
        return Pipeline(self._stages + other._stages)

    @overload
    def run(
        self, *,
        input: bytes | None = ..., text: Literal[False] | None = ...,
        stdin: Stream = ..., stdout: Stream = ..., stderr: Stream = ...,
        capture_output: bool = ..., timeout: float | None = ..., check: bool = ...,
    ) -> CompletedProcess[bytes]: ...

    @overload
    def run(
        self, *,
        input: str | None = ..., text: Literal[True],
        encoding: str | None = ..., errors: str | None = ...,
        stdin: Stream = ..., stdout: Stream = ..., stderr: Stream = ...,
        capture_output: bool = ..., timeout: float | None = ..., check: bool = ...,
    ) -> CompletedProcess[str]: ...

    @overload
    def run(
        self, *,
        input: str | bytes | None = ..., text: bool | None = ...,
        encoding: str | None = ..., errors: str | None = ...,
        stdin: Stream = ..., stdout: Stream = ..., stderr: Stream = ...,
        capture_output: bool = ..., timeout: float | None = ..., check: bool = ...,
    ) -> CompletedProcess[Any]: ...

    def run(
        self,
        *,
        input: str | bytes | None = None,
        text: bool | None = None,
        encoding: str | None = None,
        errors: str | None = None,
        stdin: Stream = None,
        stdout: Stream = None,
        stderr: Stream = None,
        capture_output: bool = False,
        timeout: float | None = None,
        check: bool = False,
    ) -> CompletedProcess[Any]:
        """Runs it as `subprocess.run` runs one command.

        The return code is that of the last stage that failed. Captured standard error is each
        stage's in turn, and `stderr=STDOUT` joins each stage's to its own output.
        """
        if input is not None and stdin is not None:
            raise ValueError("stdin and input arguments may not both be used.")
        if capture_output:
            if stdout is not None or stderr is not None:
                raise ValueError("stdout and stderr arguments may not be used with capture_output.")
            stdout = stderr = subprocess.PIPE
        textual = bool(text or encoding or errors)
        codec = (encoding or locale.getpreferredencoding(False), errors or "strict")
        if not isinstance(input, (_Verbatim, type(None))) and isinstance(input, str) != textual:
            raise TypeError(f"input must be {'str' if textual else 'bytes'}")
        data = input.encode(*codec) if isinstance(input, str) else input

        returncodes, out, err = self._execute(data, (stdin, stdout, stderr), timeout)
        every_args = [stage.args for stage in self._stages]
        args: Any = every_args if len(every_args) > 1 else every_args[0]
        if returncodes is None:
            raise subprocess.TimeoutExpired(args, timeout or 0, out or None, err or None)

        def captured(stream: Stream, raw: bytes) -> str | bytes | None:
            if stream != subprocess.PIPE:
                return None
            return io.TextIOWrapper(io.BytesIO(raw), *codec).read() if textual else raw

        result: CompletedProcess[Any] = CompletedProcess(
            args, _overall(returncodes), captured(stdout, out), captured(stderr, err)
        )
        if check:
            result.check_returncode()
        return result

    def _execute(
        self, data: bytes | None, streams: tuple[Stream, Stream, Stream], timeout: float | None
    ) -> tuple[list[int] | None, bytes, bytes]:
        """The return codes, or None if the time ran out, and what was captured."""
        stdin, stdout, stderr = streams
        out: list[bytes] = []
        # A stage could reopen a shared pipe through /proc, and read what another wrote to it.
        errs: list[list[bytes]] = [[] for _ in self._stages]
        with Exchange() as exchange:
            processes = []
            source = exchange.source(stdin, data)
            for stage, err in zip(self._stages, errs):
                if err is errs[-1]:
                    following, sink = None, exchange.sink(stdout, out)
                else:
                    following, sink = map(exchange.lend, os.pipe())
                if stderr == subprocess.STDOUT:
                    error_sink: int | None = 1 if sink is None else sink
                else:
                    error_sink = exchange.sink(stderr, err)
                processes.append(stage.start((source, sink, error_sink), exchange))
                source = following
            deadline = None if timeout is None else time.monotonic() + timeout
            done = exchange.complete(map(library().assay_process_descriptor, processes), deadline)
            returncodes = [_returncode(process) for process in processes] if done else None
        return returncodes, b"".join(out), b"".join(chunk for err in errs for chunk in err)


class Sandbox:
    """Runs commands under one policy. Threads may share it.

    Without `fail_closed`, what cannot be enforced is a SandboxWarning and not an error. Audit
    events are appended to `audit_log`, and with `log_denials` they include refusals.

    `on_event(event, control)` decides each of the operations in `events` before it takes effect.
    It runs on several threads at once, and denies if it raises or takes over `deadline` seconds.

    Inside a `with` block, it keeps its launcher processes between commands, which start faster.
    Leave the block only when no other thread is starting one.
    """

    def __init__(
        self,
        policy: Policy | Text = "minimal",
        *,
        fail_closed: bool = True,
        audit_log: Text | None = None,
        log_denials: bool = False,
        on_event: Callback | None = None,
        events: Collection[Operation] = OPERATIONS,
        deadline: float = 5.0,
    ) -> None:
        self.policy = policy if isinstance(policy, Policy) else Policy(policy)
        self.fail_closed = fail_closed
        self.audit_log = audit_log
        self.log_denials = log_denials
        self._subscription = (
            None if on_event is None else Subscription(on_event, tuple(events), deadline)
        )
        self._pool: int | None = None

    def __enter__(self) -> Sandbox:
        self._pool = self._pool or library().assay_pool_new()
        return self

    def __exit__(self, *exception: object) -> None:
        pool, self._pool = self._pool, None
        library().assay_pool_free(pool)

    def command(
        self,
        args: Arguments,
        *,
        shell: bool = False,
        cwd: Text | None = None,
        env: Environment | None = None,
        pass_fds: Collection[int] = (),
    ) -> Pipeline:
        """One stage of a pipeline. Nothing runs yet."""
        return Pipeline([_Stage(self, args, shell, cwd, env, pass_fds)])

    @overload
    def run(
        self, args: Arguments, *,
        input: bytes | None = ..., text: Literal[False] | None = ...,
        stdin: Stream = ..., stdout: Stream = ..., stderr: Stream = ...,
        capture_output: bool = ..., timeout: float | None = ..., check: bool = ...,
        shell: bool = ..., cwd: Text | None = ..., env: Environment | None = ...,
        pass_fds: Collection[int] = ...,
    ) -> CompletedProcess[bytes]: ...

    @overload
    def run(
        self, args: Arguments, *,
        input: str | None = ..., text: Literal[True],
        encoding: str | None = ..., errors: str | None = ...,
        stdin: Stream = ..., stdout: Stream = ..., stderr: Stream = ...,
        capture_output: bool = ..., timeout: float | None = ..., check: bool = ...,
        shell: bool = ..., cwd: Text | None = ..., env: Environment | None = ...,
        pass_fds: Collection[int] = ...,
    ) -> CompletedProcess[str]: ...

    @overload
    def run(
        self, args: Arguments, *,
        input: str | bytes | None = ..., text: bool | None = ...,
        encoding: str | None = ..., errors: str | None = ...,
        stdin: Stream = ..., stdout: Stream = ..., stderr: Stream = ...,
        capture_output: bool = ..., timeout: float | None = ..., check: bool = ...,
        shell: bool = ..., cwd: Text | None = ..., env: Environment | None = ...,
        pass_fds: Collection[int] = ...,
    ) -> CompletedProcess[Any]: ...

    def run(
        self,
        args: Arguments,
        *,
        shell: bool = False,
        cwd: Text | None = None,
        env: Environment | None = None,
        pass_fds: Collection[int] = (),
        **rest: Any,
    ) -> CompletedProcess[Any]:
        """Runs a confined command, and returns or raises what `subprocess.run` would.

        Raises AssayError if the sandbox cannot be set up. Nothing has run then.
        """
        command = self.command(args, shell=shell, cwd=cwd, env=env, pass_fds=pass_fds)
        result: CompletedProcess[Any] = command.run(**rest)
        return result

    def fork(
        self,
        n: int,
        work: Callable[[int], object],
        init: Callable[[], object] | None = None,
        *,
        check: bool = True,
        timeout: float | None = None,
        cwd: Text | None = None,
        env: Environment | None = None,
        pass_fds: Collection[int] = (),
    ) -> list[Clone]:
        """Runs `init()` in a confined fork of this process, then `work(i)` in `n` forks of that.

        They can read a copy of this process's memory. Returns once all have ended. Raises
        CloneError if one failed, unless `check` is off and its `returncode` shows that.
        """
        if not 0 <= n <= sys.maxsize:
            raise ValueError("n is out of range")
        if not callable(work) or not (init is None or callable(init)):
            raise TypeError("work and init must be callable")
        for name, default in vars(Sandbox(self.policy)).items():
            if name not in _CLONE_SETTINGS and getattr(self, name) != default:
                raise UnenforceableError(f"Clones cannot be given {name}; use run instead")
        with open(os.devnull, "rb") as nothing, options(
            fail_closed=self.fail_closed,
            audit_log=self.audit_log,
            log_denials=self.log_denials,
            cwd=cwd,
            env=env,
            descriptors=[(0, nothing.fileno()), *((fd, fd) for fd in pass_fds)],
        ) as chosen, ExitStack() as stack:
            if self._subscription:
                stack.enter_context(self._subscription.installed(chosen))
            clones = _clones.fork(self.policy._handle, chosen, n, work, init, timeout, check)
        return clones

    def reduce(
        self, args: Arguments, clones: Iterable[Clone], **rest: Any
    ) -> CompletedProcess[Any]:
        """As `run`, with the clones' standard output, in order, as the command's input.

        Raises CloneError, and runs nothing, if any of them failed.
        """
        result: CompletedProcess[Any] = self.run(
            args, input=_Verbatim(_clones.joined_output(clones)), **rest
        )
        return result
