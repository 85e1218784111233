$schema: policy.schema.json
description: Each key that version 0.2 added.
extends: [dotenv, users]
without: [users]
backend: auto
require: [scheduling, exec-race]
fs:
  guard_git: true
  private: ["~", /tmp, /var/tmp, /dev/shm, /dev/pts, /proc]
  allow:
    - {path: "${REPO}/**", read: true}
    - {path: "${env:TOOLS}/**", read: true, execute: true, optional: true}
  deny:
    - {path: "**/*.key", hide: true, except: [vendor/]}
net:
  mode: block
  upstream: http://proxy.example.invalid:3128
  remap_ports: true
  services:
    - url: https://api.example.invalid
      url_env: API_URL
      secret_env: API_KEY
      allow: ["POST /v1/messages"]
process:
  time_start: "2000-01-01T00:00:00Z"
  time_frozen: true
  random_seed: 7
  uid: 0
