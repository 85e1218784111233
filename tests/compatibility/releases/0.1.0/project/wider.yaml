baseline: none
fs:
  allow: [{path: data/**, read: true}, {path: linked, write: true}]
net: {mode: block, connect: ["192.0.2.1:80"]}
env: {mode: inherit}
tests:
  - {op: write, path: linked, expect: deny}
