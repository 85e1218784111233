# For coding agents: a day's work in the project, without your secrets or what tools run later.
version: "1.0"
name: workspace
# "without" leaves any of these out. The home comes last, as it moves the caches of the others.
extends: [repository, toolchains, users, tmp, terminals, secrets, dotenv, npmrc, autorun, home]
backend: auto

fs:
  allow:
    - {path: "${CWD}/**", read: true, write: true, execute: true}
    - {path: "${TMPDIR}/**", read: true, write: true, execute: true}

net:
  mode: audit
