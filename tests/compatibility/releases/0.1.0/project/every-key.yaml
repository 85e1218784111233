version: "1.0"
name: every-key
extends: [./base.yaml]
backend: auto
baseline: none
fail_closed: false
require: [signals]
fs:
  follow_git: true
  allow:
    - &data {path: "${CWD}/data/**", read: true}
    - {<<: *data, path: out/**, write: yes, execute: true}
    - {path: ~/tool, read: true, execute: true, optional: true}
  deny:
    - data/secret
    - {path: out/locked/**, only: [write], optional: true}
    - {path: "data/a.*", except: ["*.example"]}
net:
  mode: block
  connect: [443, 8000-8010, "192.0.2.0/24:*", "[2001:db8::1]:80", "*.example.org:443"]
  bind: ["127.0.0.1:8080"]
  dns: false
  unix: ["${CWD}/service.sock"]
env:
  mode: strict
  allow: ["BUILD_*"]
  set: {FROM: every-key, PRICE: "$5"}
limits: {timeout: 90s, memory: 1.5G, processes: 64, open_files: 256, cpu_percent: 50}
syscalls: {deny: [ptrace]}
commands: {mode: warn}
process: {aslr: false, huge_pages: false, core_dumps: false}
tests:
  - {op: read, path: data/public, expect: allow}
  - {op: write, path: data/public, expect: deny}
  - {op: read, path: data/secret, expect: deny}
  - {op: read, path: data/a.key, expect: deny}
  - {op: read, path: data/a.example, expect: allow}
  - {op: execute, path: out/program, expect: allow}
  - {op: read, path: out/locked/a, expect: allow}
  - {op: write, path: out/locked/a, expect: deny}
  - {op: read, path: ~/notes/a, expect: allow}
  - {op: read, path: ~/other, expect: deny}
  - {op: connect, path: service.sock, expect: allow}
  - {op: connect, address: "192.0.2.7:22", expect: allow}
  - {op: connect, address: "198.51.100.1:8005", expect: allow}
  - {op: connect, address: "198.51.100.1:8011", expect: deny}
  - {op: connect, address: "www.example.org:443", expect: allow}
  - {op: bind, address: "127.0.0.1:8080", expect: allow}
  - {op: bind, address: "0.0.0.0:8080", expect: deny}
