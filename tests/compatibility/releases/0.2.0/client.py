"""Uses what version 0.2 added to the Python package, and prints what it learns."""

import assay


def decide(event, _control):
    return assay.Verdict.DENY if event.path.endswith(".key") else None


with assay.Sandbox("minimal", on_event=decide, events=["read"], deadline=60) as box:
    print(box.run(["cat", "notes", "server.key"], capture_output=True, text=True).stdout, end="")

table = []
with assay.Sandbox(assay.Policy.from_text("net: {mode: block}")) as box:
    clones = box.fork(2, lambda i: print(table[i]), init=lambda: table.extend("ab"))
    print([(clone.id, clone.returncode, clone.stdout) for clone in clones])
    print(box.reduce(["tac"], clones, capture_output=True).stdout)
