"""The functions of assay.h, and its conventions in Python's terms."""

from __future__ import annotations

import ctypes
import errno
import functools
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_int64, c_size_t, c_uint, c_void_p
from typing import Any, Literal, Union

from ._errors import (
    AssayError,
    CloneError,
    Diagnostic,
    PartlyConfinedError,
    PolicyError,
    SandboxWarning,
    UnenforceableError,
)

Text = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
Environment = Union[Mapping[str, str], Mapping[bytes, bytes]]

_SONAME = "libassay.so.0"
_SEVERITIES: tuple[Literal["note", "warning", "error"], ...] = ("note", "warning", "error")

_ERROR_ARGUMENT = -1
_ERRNOS = {-4: errno.ENOENT, -5: errno.EACCES}
_EXCEPTIONS = {
    -2: PolicyError,
    -3: UnenforceableError,
    -7: UnenforceableError,
    -8: PartlyConfinedError,
    -9: CloneError,
}

# The result, then the parameters.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "landlock_abi": (c_int,),
    "check_available": (c_int, c_void_p),
    "report_new": (c_void_p,),
    "report_free": (None, c_void_p),
    "report_text": (c_char_p, c_void_p, c_int),
    "report_count": (c_size_t, c_void_p),
    "report_severity": (c_int, c_void_p, c_size_t),
    "report_code": (c_char_p, c_void_p, c_size_t),
    "report_message": (c_char_p, c_void_p, c_size_t),
    "report_hint": (c_char_p, c_void_p, c_size_t),
    "report_file": (c_char_p, c_void_p, c_size_t),
    "report_line": (c_uint, c_void_p, c_size_t),
    "report_column": (c_uint, c_void_p, c_size_t),
    "options_new": (c_void_p,),
    "options_free": (None, c_void_p),
    "options_set_fail_closed": (c_int, c_void_p, c_int),
    "options_set_directory": (c_int, c_void_p, c_char_p),
    "options_set_environment": (c_int, c_void_p, c_void_p),
    "options_set_descriptor": (c_int, c_void_p, c_int, c_int),
    "options_set_audit_log": (c_int, c_void_p, c_char_p),
    "options_set_log_denials": (c_int, c_void_p, c_int),
    "options_set_pool": (c_int, c_void_p, c_void_p),
    "options_set_callback": (c_int, c_void_p, c_uint, c_void_p, c_void_p, c_void_p),
    "options_set_callback_deadline": (c_int, c_void_p, c_int64),
    "control_deny_path": (c_int, c_void_p, c_char_p, c_void_p),
    "control_allow_path": (c_int, c_void_p, c_char_p, c_void_p),
    "control_restrict_network": (c_int, c_void_p, c_int, c_void_p, c_void_p),
    "control_grant_network": (c_int, c_void_p, c_int, c_void_p, c_void_p),
    "control_restrict_memory": (c_int, c_void_p, c_int64, c_void_p),
    "control_restrict_processes": (c_int, c_void_p, c_int64, c_void_p),
    "pool_new": (c_void_p,),
    "pool_free": (None, c_void_p),
    "policy_load": (c_int, c_char_p, c_void_p, c_void_p),
    "policy_load_file": (c_int, c_char_p, c_void_p, c_void_p),
    "policy_load_text": (c_int, c_char_p, c_size_t, c_void_p, c_void_p),
    "policy_free": (None, c_void_p),
    "policy_validate": (c_int, c_void_p, c_void_p, c_void_p),
    "policy_allows": (c_int, c_void_p, c_int, c_char_p, c_void_p, c_void_p, c_void_p),
    "spawn": (c_int, c_void_p, c_void_p, c_void_p, c_void_p, c_void_p),
    "process_wait": (c_int, c_void_p, c_int64, c_void_p, c_void_p, c_void_p),
    "process_descriptor": (c_int, c_void_p),
    "process_free": (None, c_void_p),
    "fork": (c_int, c_void_p, c_size_t, *[c_void_p] * 6),
    "options_set_fork_hooks": (c_int, c_void_p, c_void_p, c_void_p, c_void_p),
    "clones_wait": (c_int, c_void_p, c_int64, c_void_p),
    "clones_status": (c_int, c_void_p, c_size_t, c_void_p, c_void_p),
    "clones_output": (c_void_p, c_void_p, c_size_t, c_int, c_void_p),
    "clones_free": (None, c_void_p),
    "confine_self": (c_int, c_void_p, c_void_p, c_void_p),
}


def _library_file() -> str:
    """The library that the wheel installed with this package, or else the system's."""
    site = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    prefixes = [site]  # as "pip install --target" lays it out
    if match := re.fullmatch(r"(.*)/lib(64)?/[^/]+/(site|dist)-packages", site, re.DOTALL):
        prefixes.append(match[1])
    files = (f"{prefix}/libexec/{_SONAME}" for prefix in prefixes)
    return next(filter(os.path.exists, files), _SONAME)


@functools.lru_cache(maxsize=None)
def library() -> ctypes.CDLL:
    try:
        loaded = ctypes.CDLL(_library_file())
    except OSError as error:
        raise AssayError(
            f"{error}; install Assay's wheel, or install its library and then run ldconfig or "
            "set LD_LIBRARY_PATH"
        ) from None
    # This one keeps the interpreter's lock, as os.fork does.
    setattr(loaded, "assay_fork", ctypes.PyDLL(_SONAME).assay_fork)
    for name, (result, *parameters) in _SIGNATURES.items():
        try:
            function = getattr(loaded, "assay_" + name)
        except AttributeError as error:
            raise AssayError(f"{error}; install the library of this package's version") from None
        function.restype, function.argtypes = result, parameters
    return loaded


def c_string(text: Text) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise ValueError("embedded null byte")
    return encoded


def c_strings(texts: Iterable[Text]) -> ctypes.Array[c_char_p]:
    encoded = [c_string(text) for text in texts]
    return (c_char_p * (len(encoded) + 1))(*encoded)


@contextmanager
def _handle(kind: str) -> Iterator[int]:
    handle = getattr(library(), f"assay_{kind}_new")()
    if handle is None:
        raise MemoryError
    try:
        yield handle
    finally:
        getattr(library(), f"assay_{kind}_free")(handle)


def _diagnostic(report: int, index: int) -> Diagnostic:
    def field(name: str) -> Any:
        return getattr(library(), "assay_report_" + name)(report, index)

    code, message, hint, file = (
        os.fsdecode(field(name)) for name in ("code", "message", "hint", "file")
    )
    severity = _SEVERITIES[field("severity")]
    return Diagnostic(severity, code, message, hint, file, field("line"), field("column"))


def call(name: str, *arguments: object) -> list[Diagnostic]:
    """Calls a function whose last parameter is a report. Returns its entries, or raises."""
    with _handle("report") as report:
        status = getattr(library(), "assay_" + name)(*arguments, report)
        found = [_diagnostic(report, i) for i in range(library().assay_report_count(report))]
        if status >= 0:
            return found
        text = library().assay_report_text(report, _SEVERITIES.index("warning"))
    errors = "; ".join(str(entry) for entry in found if entry.severity == "error")
    if status == _ERROR_ARGUMENT:
        raise ValueError(errors)
    if status in _ERRNOS:
        raise OSError(_ERRNOS[status], errors)
    raise _EXCEPTIONS.get(status, AssayError)(os.fsdecode(text).rstrip(), found)


def announce(diagnostics: Iterable[Diagnostic]) -> None:
    """Issues the warnings at the line that called into this package, and logs the notes."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for diagnostic in diagnostics:
        if diagnostic.severity == "note":
            logging.getLogger("assay").info("%s", diagnostic)
        else:
            warnings.warn(str(diagnostic), SandboxWarning, stacklevel=level)


def _variables(env: Environment) -> Iterator[bytes]:
    for name, value in env.items():
        if b"=" in os.fsencode(name):
            raise ValueError("illegal environment variable name")
        yield os.fsencode(name) + b"=" + os.fsencode(value)


@contextmanager
def options(
    *,
    fail_closed: bool = True,
    cwd: Text | None = None,
    env: Environment | None = None,
    descriptors: Iterable[tuple[int, int]] = (),
    audit_log: Text | None = None,
    log_denials: bool = False,
    pool: int | None = None,
) -> Iterator[int]:
    with _handle("options") as handle:

        def set_option(name: str, *values: object) -> None:
            if getattr(library(), "assay_options_set_" + name)(handle, *values) != 0:
                raise ValueError(f"invalid {name}")

        set_option("fail_closed", fail_closed)
        set_option("log_denials", log_denials)
        set_option("pool", pool)
        if cwd is not None:
            os.close(os.open(cwd, os.O_PATH | os.O_DIRECTORY))  # raises what subprocess would
            set_option("directory", c_string(cwd))
        if env is not None:
            set_option("environment", c_strings(_variables(env)))
        if audit_log is not None:
            set_option("audit_log", c_string(audit_log))
        for target, source in descriptors:
            if source < 0:
                raise ValueError("invalid descriptor")
            set_option("descriptor", target, source)
        yield handle
