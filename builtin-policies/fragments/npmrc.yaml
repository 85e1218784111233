# Lets your npm and Yarn settings, which hold tokens, read as empty.
# Yarn looks for them in each directory above the project, and stops at one that it cannot read.
backend: auto
fs:
  deny:
    - {path: ~/.npmrc, hide: true}
    - {path: ~/.yarnrc, hide: true}
    - {path: ~/.yarnrc.yml, hide: true}
