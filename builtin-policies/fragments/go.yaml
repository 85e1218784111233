# Go from its archive or the distribution. Modules and builds are kept in the private home.
extends: [home]
fs:
  allow:
    - {path: /usr/local/go/**, read: true, execute: true, optional: true}
    - {path: ~/.local/go/**, read: true, execute: true, optional: true}
    - {path: ~/sdk/go*/**, read: true, execute: true, optional: true}
    - {path: ~/go/bin/**, read: true, execute: true, optional: true}
    - {path: "${env:GOROOT}/**", read: true, execute: true, optional: true}
    - {path: ~/.config/go/env, read: true, optional: true}
env:
  set:
    GOPATH: "${HOME}/go"
    GOMODCACHE: "${HOME}/go/pkg/mod"
    GOCACHE: "${HOME}/.cache/go-build"
