"""Keeps the stored samples from being edited. SHA256SUMS only ever gains lines."""

import hashlib


def actual(releases):
    return {str(file.relative_to(releases)): hashlib.sha256(file.read_bytes()).hexdigest()
            for file in sorted(releases.glob("*/**/*")) if file.is_file()}


def listed(releases):
    lines = (releases / "SHA256SUMS").read_text().splitlines()
    return [tuple(reversed(line.split("  ", 1))) for line in lines]


def faults(releases):
    sums, known = actual(releases), listed(releases)
    return ([f"{name} was edited or removed" for name, digest in known if sums.get(name) != digest]
            + [f"{name} was not added by record.py" for name in sums.keys() - dict(known).keys()])


def add_new(releases):
    with open(releases / "SHA256SUMS", "a") as file:
        known = dict(listed(releases))
        file.writelines(f"{digest}  {name}\n"
                        for name, digest in actual(releases).items() if name not in known)
