fs:
  allow:
    - {path: "${HOME}/notes/**", read: true, optional: true}
env:
  set: {FROM: base, WHO: "${USER}"}
