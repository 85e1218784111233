"""Run commands under a policy that the Linux kernel enforces."""

from ._callback import Control, Event, Verdict
from ._errors import (
    AssayError,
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
