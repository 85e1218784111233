"""Holds a C header to the declarations and constants of a released one."""

import re
import subprocess


def claims(released):
    """C that compiles only after a header that declares all that `released` does, and alike."""
    code = re.sub(r"/\*.*?\*/", "", released, flags=re.S)
    lines = [f'_Static_assert({name} == {value}, "{name}");'
             for name, value in re.findall(r"\b(ASSAY_\w+) = (-?\d+)", code)]
    lines += [f"{name}* a_{name};" for name in re.findall(r"(?:struct \w+|\}) (assay_\w+);", code)]
    for declaration, name in re.findall(r"^(\w[\w *]*\b(assay_\w+)\([^;]*;)", code, re.M):
        # The first fails if it is not declared, and the second if it is declared otherwise.
        lines += [f"__typeof__({name})* use_{name};", declaration]
    return lines


def complaints(released, current):
    """What the compiler has against `current`, or nothing."""
    result = subprocess.run(["cc", "-std=c11", "-fsyntax-only", "-xc", "-"], capture_output=True,
                            input="\n".join([current, *claims(released)]), text=True)
    return result.stderr if result.returncode else ""
