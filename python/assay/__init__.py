"""Run commands under a policy that the Linux kernel enforces."""

from ._callback import Control, Event, Verdict
from ._clones import Clone
from ._errors import (
    AssayError,
    CloneError,
    Diagnostic,
    PartlyConfinedError,
    PolicyError,
    SandboxWarning,
    UnenforceableError,
)
from ._policy import Policy, check_available, landlock_abi
from ._sandbox import Pipeline, Sandbox

__all__ = [
    "AssayError",
    "Clone",
    "CloneError",
    "Control",
    "Diagnostic",
    "Event",
    "PartlyConfinedError",
    "Pipeline",
    "Policy",
    "PolicyError",
    "Sandbox",
    "SandboxWarning",
    "UnenforceableError",
    "Verdict",
    "check_available",
    "landlock_abi",
]
