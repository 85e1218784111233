# For coding agents: edits the project, but not its .env files, git hooks or git settings.
version: "1.0"
name: workspace
extends: [git, python, node, users, pty, shm, secrets]
backend: auto

fs:
  allow:
    - {path: "${CWD}/**", read: true, write: true, execute: true}
    - {path: "${TMPDIR}/**", read: true, write: true, execute: true}
  deny:
    # Those that exist at launch. The command may make its own, and packages bring some along.
    - {path: "${CWD}/**/.env", optional: true}
    # Templates are usually tracked, and git fails on a tracked file that it cannot read.
    - path: "${CWD}/**/.env.*"
      except: ["*.example", "*.sample", "*.template", "*.dist"]
      optional: true
    # Git runs what these name, outside the sandbox.
    - {path: .git/hooks/**, only: [write], optional: true}
    - {path: .git/config, only: [write], optional: true}
    - {path: .git/config.worktree, only: [write], optional: true}
    - {path: .git/modules/**/hooks/**, only: [write], optional: true}
    - {path: .git/modules/**/config, only: [write], optional: true}

net:
  mode: audit
