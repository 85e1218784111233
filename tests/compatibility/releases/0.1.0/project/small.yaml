baseline: none
fs:
  allow: [{path: data/**, read: true}]
net: {mode: block}
env: {mode: inherit}
tests:
  - {op: read, path: data/public, expect: allow}
  - {op: connect, address: "192.0.2.1:80", expect: deny}
