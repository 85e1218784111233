"""Lists what a build offers by name: commands, flags, policy keys, symbols and Python's names."""

import importlib
import inspect
import json
import re
import subprocess
import sys

from scene import LIBRARY, PROGRAM, ROOT


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def commands(*words):
    text = output(PROGRAM, *words, "--help")
    if listing := re.search(r"^Commands:\n((?:  .*\n)+)", text, re.M):
        return {name: commands(*words, name) for name in re.findall(r"^  (\S+)", listing[1], re.M)}
    flags, required = {}, []
    for names, rest in re.findall(r"^  (-\S+)(.*)", text, re.M):
        value = re.match(r" (?!Excludes:)(\S+)", rest)
        choices = value[1].split("|") if value and value[1].islower() else []
        for name in names.split(","):
            flags[name] = {"takes_value": bool(value), "choices": choices}
            if " REQUIRED" in rest:
                required.append(name)
    return {"flags": flags, "required": required}


def policy_keys(schema):
    """Maps each key, such as fs.allow.read, to its choices."""
    keys = {}

    def walk(node, path):
        if "$ref" in node:
            walk(schema["definitions"][node["$ref"].split("/")[-1]], path)
        if path:
            keys.setdefault(path, {"choices": []})["choices"] += node.get("enum", [])
        for part in node.get("anyOf", []) + node.get("allOf", []):
            walk(part, path)
        if "items" in node:
            walk(node["items"], path)
        for name, child in node.get("properties", {}).items():
            walk(child, f"{path}.{name}".lstrip("."))

    walk(schema, "")
    return keys


def library():
    symbols = output("nm", "--dynamic", "--defined-only", LIBRARY)
    return {"soname": re.search(r"SONAME +(\S+)", output("objdump", "-p", LIBRARY))[1],
            "symbols": [f"{name}@{version}"
                        for name, version in re.findall(r" T (\w+)@+(\S+)", symbols)]}


def signature(function):
    parameters, required = {}, []
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        entry = parameters[name] = {"kind": parameter.kind.name}
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
            entry["position"] = position
        if parameter.default is not parameter.empty:
            entry["default"] = repr(parameter.default)
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            required.append(name)
    return {"parameters": parameters, "required": required}


def python_name(value):
    if not inspect.isclass(value):
        return signature(value) if callable(value) else {"type": type(value).__name__}
    methods = {name: signature(member) for name, member in inspect.getmembers(value)
               if re.fullmatch(r"[a-z]\w*|__(init|enter|exit|or)__", name)
               and (inspect.isfunction(member) or inspect.ismethod(member))}
    return {"bases": [base.__name__ for base in value.__mro__[1:]], "methods": methods}


def python_names():
    sys.path.insert(0, str(ROOT / "python"))
    package = importlib.import_module("assay")
    return {name: python_name(getattr(package, name)) for name in package.__all__}


def interface():
    return {"commands": commands(),
            "keys": policy_keys(json.loads(output(PROGRAM, "policy", "schema"))),
            "library": library(),
            "python": python_names()}
