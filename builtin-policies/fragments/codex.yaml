# Opens Codex's login and API key, and for reading your settings for it.
# Its history is kept in the private home.
extends: [home]
fs:
  allow:
    - {path: ~/.codex/config.toml, read: true, optional: true}
    - {path: ~/.codex/AGENTS.md, read: true, optional: true}
    - {path: ~/.codex/hooks.json, read: true, optional: true}
    - {path: ~/.codex/prompts/**, read: true, optional: true}
    - {path: ~/.codex/rules/**, read: true, optional: true}
    - {path: /etc/codex/**, read: true, optional: true}
    - {path: ~/.codex/auth.json, read: true, write: true, optional: true}  # assay: ignore[reads-credentials] its own login
env:
  allow: [OPENAI_*, CODEX_API_KEY]
