# Opens Claude Code's program, its login and API key, and for reading your settings for it.
# Its history and ~/.claude.json, which names servers to run, are kept in the private home.
extends: [home]
fs:
  allow:
    - {path: ~/.local/share/claude/**, read: true, execute: true, optional: true}
    - {path: ~/.claude/local/**, read: true, execute: true, optional: true}
    - {path: ~/.claude/hooks/**, read: true, execute: true, optional: true}
    - {path: ~/.claude/plugins/**, read: true, execute: true, optional: true}
    - {path: ~/.claude/skills/**, read: true, execute: true, optional: true}
    - {path: ~/.claude/settings.json, read: true, optional: true}
    - {path: ~/.claude/CLAUDE.md, read: true, optional: true}
    - {path: ~/.claude/agents/**, read: true, optional: true}
    - {path: ~/.claude/commands/**, read: true, optional: true}
    - {path: /etc/claude-code/**, read: true, optional: true}
    - {path: ~/.claude/.credentials.json, read: true, write: true, optional: true}  # assay: ignore[reads-credentials] its own login
env:
  allow: [ANTHROPIC_*, CLAUDE_CODE_OAUTH_TOKEN]
