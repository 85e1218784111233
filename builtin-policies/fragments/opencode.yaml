# Opens opencode's program and logins, and for reading your settings for it.
# Its history is kept in the private home. Pass an API key on with --env-allow.
extends: [home]
fs:
  allow:
    - {path: ~/.opencode/bin/**, read: true, execute: true, optional: true}
    - {path: ~/.config/opencode/opencode.json*, read: true, optional: true}
    - {path: ~/.config/opencode/AGENTS.md, read: true, optional: true}
    - {path: ~/.config/opencode/agent*/**, read: true, optional: true}
    - {path: ~/.config/opencode/command*/**, read: true, optional: true}
    - {path: ~/.config/opencode/plugin*/**, read: true, optional: true}
    - {path: ~/.local/share/opencode/auth.json, read: true, write: true, optional: true}  # assay: ignore[reads-credentials] its own login
