"""Uses the Python package, and prints what it learns."""

import subprocess

import assay

try:
    assay.Policy.from_text("\n  nmae: a")
except assay.PolicyError as error:
    first = error.diagnostics[0]
    print([first.severity, first.code, first.file, first.line, first.column])
    print(type(first.message), type(first.hint))

policy = assay.Policy.from_file("wider.yaml")
print(policy.allows("read", "data/public"), policy.allows("bind", "127.0.0.1:80"))
print(type(policy.validate(fail_closed=False)), type(assay.landlock_abi()))

with assay.Sandbox("minimal", fail_closed=False) as box:
    print(type(box.policy).__name__, box.fail_closed, box.audit_log, box.log_denials)
    print(box.run(["cat", "public"], cwd="data", capture_output=True))
    print(box.run("exit 7", shell=True).returncode)
    pipeline = box.command(["cat"]) | box.command(["tr", "a", "b"])
    print(pipeline.run(input="a", text=True, capture_output=True).stdout)
    for arguments, options in [(["false"], {"check": True}), (["sleep", "600"], {"timeout": 0.1})]:
        try:
            box.run(arguments, **options)
        except subprocess.SubprocessError as error:
            print(type(error).__name__)
