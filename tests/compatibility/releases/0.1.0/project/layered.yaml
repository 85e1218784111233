backend: auto
fs:
  allow: [{path: "${CWD}/**", read: true, write: true}]
  deny: ["**/*.key"]
