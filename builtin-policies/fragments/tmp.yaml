# A /tmp, /var/tmp and /dev/shm in which the command has only what it makes.
fs:
  private: [/tmp, /var/tmp, /dev/shm]
  allow:
    - {path: "${TMPDIR}/**", read: true, write: true, execute: true}
env:
  # Your own tmux server and runtime directory are out of reach.
  set: {TMUX: "", TMUX_TMPDIR: "${TMPDIR}", XDG_RUNTIME_DIR: "${TMPDIR}"}
