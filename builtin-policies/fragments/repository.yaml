# Git in full, also from a subdirectory. Its hooks and settings stay as they are.
extends: [git]
backend: auto
fs:
  guard_git: true
  allow:
    - {path: "${REPO}/**", read: true}
