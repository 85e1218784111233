# Compilers, runtimes and tools, read-only, from wherever people install them.
extends: [python, node, rust, go, java]
fs:
  allow:
    # What installers put in your home
    - {path: ~/.local/bin/**, read: true, execute: true, optional: true}
    - {path: ~/.local/share/uv/tools/**, read: true, execute: true, optional: true}
    - {path: ~/.local/share/pipx/venvs/**, read: true, execute: true, optional: true}
    - {path: ~/.local/pipx/venvs/**, read: true, execute: true, optional: true}
    - {path: ~/.bun/bin/**, read: true, execute: true, optional: true}
    - {path: ~/.bun/install/global/**, read: true, execute: true, optional: true}
    - {path: ~/.deno/bin/**, read: true, execute: true, optional: true}
    - {path: ~/.local/share/pnpm/global/**, read: true, execute: true, optional: true}
    - {path: ~/.npm-global/**, read: true, execute: true, optional: true}
    - {path: ~/.rbenv/**, read: true, execute: true, optional: true}
    - {path: "${env:NVM_DIR}/**", read: true, execute: true, optional: true}
    - {path: "${env:PYENV_ROOT}/**", read: true, execute: true, optional: true}
    # mise and asdf
    - {path: ~/.local/share/mise/**, read: true, execute: true, optional: true}
    - {path: ~/.asdf/**, read: true, execute: true, optional: true}
    - {path: "${env:MISE_DATA_DIR}/**", read: true, execute: true, optional: true}
    - {path: "${env:ASDF_DATA_DIR}/**", read: true, execute: true, optional: true}
    - {path: ~/.config/mise/config.toml, read: true, optional: true}
    - {path: ~/.tool-versions, read: true, optional: true}
    # conda
    - {path: ~/miniconda3/**, read: true, execute: true, optional: true}
    - {path: ~/miniforge3/**, read: true, execute: true, optional: true}
    - {path: ~/anaconda3/**, read: true, execute: true, optional: true}
    - {path: ~/micromamba/**, read: true, execute: true, optional: true}
    - {path: ~/.conda/envs/**, read: true, execute: true, optional: true}
    - {path: /opt/conda/**, read: true, execute: true, optional: true}
    - {path: "${env:CONDA_PREFIX}/**", read: true, execute: true, optional: true}
    # Homebrew
    - {path: /home/linuxbrew/.linuxbrew/**, read: true, execute: true, optional: true}
    - {path: ~/.linuxbrew/**, read: true, execute: true, optional: true}
    # The distribution's settings
    - {path: /etc/profile.d/**, read: true, optional: true}
    - {path: /etc/vim/**, read: true, optional: true}
    - {path: /etc/gdb/**, read: true, optional: true}
    - {path: /etc/tmux.conf, read: true, optional: true}
    - {path: /etc/ccache.conf, read: true, optional: true}
    - {path: /etc/chromium/**, read: true, optional: true}
    - {path: /etc/chromium.d/**, read: true, optional: true}
    - {path: /etc/postgresql-common/user_clusters, read: true, optional: true}
    - {path: /etc/npmrc, read: true, optional: true}
    - {path: /usr/etc/npmrc, read: true, optional: true}
    - {path: /usr/local/etc/npmrc, read: true, optional: true}
    - {path: /etc/pip.conf, read: true, optional: true}
    - {path: /etc/manpath.config, read: true, optional: true}
    - {path: /etc/groff/**, read: true, optional: true}
    - {path: /etc/shells, read: true, optional: true}
