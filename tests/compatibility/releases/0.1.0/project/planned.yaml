backend: auto
baseline: none
fs:
  allow:
    - {path: data/**, read: true}
    - {path: out/**, read: true, write: true}
  deny: [data/secret]
net: {mode: block, connect: ["192.0.2.0/24:443", "api.example.org:443"], bind: [8080], dns: false}
env: {mode: strict, allow: [CI], set: {CC: gcc}}
limits: {timeout: 1m, open_files: 64}
process: {core_dumps: false}
