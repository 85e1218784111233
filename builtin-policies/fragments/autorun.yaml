# Keeps the command from changing what agents, editors and shells run unasked, and its own policy.
backend: auto
fs:
  deny:
    - {path: "${POLICY}", only: [write]}
    - {path: assay.yaml, only: [write]}
    # Agents
    - {path: .mcp.json, only: [write]}
    - {path: .claude/settings*.json, only: [write]}
    - {path: .claude/hooks, only: [write]}
    - {path: .claude/agents, only: [write]}
    - {path: .claude/commands, only: [write]}
    - {path: .claude/skills, only: [write]}
    - {path: .codex, only: [write]}
    - {path: .gemini, only: [write]}
    - {path: .cursor, only: [write]}
    - {path: .github/hooks, only: [write]}
    - {path: .opencode, only: [write]}
    - {path: opencode.json, only: [write]}
    - {path: opencode.jsonc, only: [write]}
    # Editors
    - {path: .vscode/settings.json, only: [write]}
    - {path: .vscode/tasks.json, only: [write]}
    - {path: .vscode/launch.json, only: [write]}
    - {path: .vscode/mcp.json, only: [write]}
    - {path: .idea, only: [write]}
    - {path: .zed, only: [write]}
    - {path: .exrc, only: [write]}
    - {path: .nvimrc, only: [write]}
    - {path: .nvim.lua, only: [write]}
    - {path: .dir-locals.el, only: [write]}
    # Shells
    - {path: .envrc, only: [write]}
