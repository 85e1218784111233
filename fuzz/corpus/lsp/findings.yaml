description: >
  Two
  lines
env: {mode: inherit}
fs:
  allow:
    - {path: "~/**", write: true} # assay: ignore[raw-device]
    - &a {path: link, read: true}
  deny: [.env,
    '*.pem']
