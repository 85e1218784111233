# Rust from rustup. Crates are kept in the private home.
extends: [home]
fs:
  allow:
    - {path: ~/.rustup/**, read: true, execute: true, optional: true}
    - {path: ~/.cargo/bin/**, read: true, execute: true, optional: true}
    - {path: "${env:RUSTUP_HOME}/**", read: true, execute: true, optional: true}
    - {path: "${env:CARGO_HOME}/bin/**", read: true, execute: true, optional: true}
    - {path: ~/.cargo/env, read: true, optional: true}
    - {path: ~/.cargo/config.toml, read: true, optional: true}
env:
  set: {CARGO_HOME: "${HOME}/.cargo"}
