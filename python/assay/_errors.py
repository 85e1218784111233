"""What Assay has to say, as values, warnings and exceptions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ._clones import Clone


@dataclass(frozen=True)
class Diagnostic:
    """One that is not about a place in a policy has no code or file, and line and column 0."""

    severity: Literal["note", "warning", "error"]
    code: str
    message: str
    hint: str
    file: str
    line: int
    column: int

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}: " if self.file else ""
        code = f" [{self.code}]" if self.code else ""
        hint = f" (hint: {self.hint})" if self.hint else ""
        return f"{place}{self.message}{code}{hint}"


class AssayError(Exception):
    """Assay could not do what was asked. It is never the command's own failure."""

    def __init__(self, message: str, diagnostics: Sequence[Diagnostic] = ()) -> None:
        super().__init__(message)
        self.diagnostics = list(diagnostics)


class PolicyError(AssayError):
    """The policy cannot be read, or has errors."""


class UnenforceableError(AssayError):
    """More would be allowed here than the policy says."""


class PartlyConfinedError(AssayError):
    """Confining this process failed midway. It should exit."""


class CloneError(AssayError):
    """A clone or its template failed. `clones` has them all, with their output."""

    def __init__(
        self, message: str, diagnostics: Sequence[Diagnostic] = (), clones: Sequence[Clone] = ()
    ) -> None:
        super().__init__(message, diagnostics)
        self.clones = list(clones)


class SandboxWarning(UserWarning):
    """Something is not as the policy's author might expect, and the work goes on."""
