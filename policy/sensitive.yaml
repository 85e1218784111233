# What is dangerous to grant. lint, fix, learn and the suggestions all read this one list.
#
#   right      what is dangerous there; "connect" is for sockets
#   severity   of a rule that grants it; "if_swept" of one that takes it in with more around it
#   paths      as in a deny rule, with "/**" after a directory. "~" stands for every home
#              directory that a policy reaches, "${PATH}" for each entry, and "${POLICY}" for its files
#   fragment   a built-in whose denies are paths too, those that start with "under" if that is given
#   harmless   paths among those that do not count
#   names      globs of whole paths or commands, which count only for a rule that names one outright

- code: writes-autorun
  right: write
  severity: high
  gain: your next shell or login runs what is written there, outside the sandbox
  fix: 'grant only the directories that the command needs, or give it a home of its own with "extends: home"'
  paths: [~/.bashrc, ~/.bash_profile, ~/.bash_login, ~/.bash_logout, ~/.bash_aliases, ~/.bashrc.d/**,
          ~/.bash_completion, ~/.local/share/bash-completion/**, ~/.profile, ~/.zshrc, ~/.zshenv,
          ~/.zprofile, ~/.zlogin, ~/.zlogout, ~/.oh-my-zsh/**, ~/.config/zsh/**,
          "${env:ZDOTDIR}/.zshrc", ~/.config/fish/**, ~/.config/nushell/**, ~/.kshrc, ~/.cshrc,
          ~/.tcshrc, ~/.login, ~/.xinitrc, ~/.xprofile, ~/.xsession, ~/.xsessionrc, ~/.pam_environment,
          ~/.config/environment.d/**, ~/.config/direnv/**, ~/.local/share/direnv/allow/**, ~/.cargo/env,
          ~/.nvm/nvm.sh]

- code: writes-autorun
  right: write
  severity: high
  gain: a program put on PATH runs outside the sandbox when you next type its name
  fix: grant read and execute there, and install tools outside the sandbox
  paths: [~/.local/bin/**, ~/bin/**, ~/.cargo/bin/**, ~/go/bin/**, ~/.bun/bin/**, ~/.deno/bin/**,
          ~/.npm-global/bin/**, ~/.volta/bin/**, ~/.pyenv/**, ~/.rbenv/**, ~/.asdf/**, ~/.local/share/mise/**,
          ~/.local/share/uv/**, ~/.local/share/pipx/**, ~/.nvm/versions/**, ~/.rustup/toolchains/**,
          ~/.sdkman/candidates/**, ~/.nix-profile/bin/**, ~/miniconda3/bin/**, ~/miniforge3/bin/**,
          ~/anaconda3/bin/**, /home/linuxbrew/.linuxbrew/bin/**, /usr/local/bin/**, /usr/local/sbin/**,
          /snap/bin/**, "${PATH}"]

- code: writes-autorun
  right: write
  severity: high
  gain: a service or job defined there starts by itself, outside the sandbox
  fix: grant the one directory that the command keeps its own files in
  paths: [~/.config/systemd/**, ~/.local/share/systemd/**, ~/.config/autostart/**,
          ~/.config/containers/systemd/**, ~/.local/share/applications/**,
          ~/.local/share/dbus-1/services/**, ~/.config/i3/**, ~/.config/sway/**, ~/.config/hypr/**,
          ~/.config/plasma-workspace/env/**, "${env:XDG_CONFIG_HOME}/systemd/**",
          "${env:XDG_CONFIG_HOME}/autostart/**", /run/user/*/systemd/**, /run/systemd/system/**,
          /var/spool/cron/**]

- code: writes-autorun
  right: write
  severity: high
  gain: these settings can name a program, which the tool then runs outside the sandbox
  fix: 'grant read alone, or give the command a home of its own with "extends: home"'
  paths: [~/.gitconfig, ~/.config/git/config, ~/.config/git/hooks/**,
          "${env:XDG_CONFIG_HOME}/git/config", ~/.ssh/config, ~/.ssh/rc, ~/.ssh/config.d/**,
          ~/.ssh/authorized_keys, ~/.ssh/authorized_keys2, ~/.gnupg/gpg-agent.conf, ~/.gnupg/gpg.conf,
          ~/.cargo/config, ~/.aws/config, ~/.kube/config, ~/.docker/config.json,
          ~/.docker/cli-plugins/**, ~/.config/gh/config.yml, ~/.npmrc, ~/.yarnrc, ~/.yarnrc.yml,
          ~/.config/pip/pip.conf, ~/.pip/pip.conf, ~/.cargo/config.toml, ~/.config/go/env, ~/.mavenrc,
          ~/.gradle/init.d/**, ~/.gradle/init.gradle, ~/.local/lib/python3*/site-packages/**,
          ~/.ipython/profile_default/startup/**, ~/.gdbinit, ~/.psqlrc, ~/.tmux.conf, ~/.config/tmux/**,
          ~/.vimrc, ~/.vim/**, ~/.config/nvim/**, ~/.local/share/nvim/site/**, ~/.emacs, ~/.emacs.d/**,
          ~/.config/emacs/**, ~/.vscode/extensions/**, ~/.vscode-server/extensions/**,
          ~/.config/Code/User/settings.json, ~/.claude.json, ~/.claude/settings.json,
          ~/.claude/hooks/**, ~/.claude/plugins/**, ~/.codex/config.toml, ~/.gemini/settings.json,
          ~/.cursor/mcp.json, ~/.config/opencode/**]

- code: writes-autorun
  right: write
  severity: high
  gain: run as root, the command can change what the system runs
  fix: grant read alone, or write on the one directory that the command owns
  paths: [/etc/profile, /etc/profile.d/**, /etc/bash.bashrc, /etc/zsh/**, /etc/environment,
          /etc/ld.so.preload, /etc/ld.so.conf, /etc/ld.so.cache, /etc/ld.so.conf.d/**, /etc/passwd,
          /etc/shadow, /etc/sudoers, /etc/sudoers.d/**, /etc/pam.d/**, /etc/ssh/**, /etc/crontab,
          /etc/cron.*/**, /etc/systemd/**, /etc/init.d/**, /etc/udev/**, /etc/apt/**, /etc/gitconfig,
          /usr/bin/**, /usr/sbin/**, /usr/lib/**, /usr/libexec/**, /usr/local/lib/**, /bin/**, /sbin/**,
          /lib/**, /boot/**, /proc/sys/kernel/**, /sys/kernel/uevent_helper]

- code: writes-autorun
  right: write
  severity: high
  gain: git runs its hooks, and the programs that its settings name, outside the sandbox
  fix: 'add "extends: repository", which keeps them as they are'
  paths: ["${REPO}/.git/hooks/**", "${REPO}/.git/config"]
  names: ["*/.git", "*/.git/config", "*/.git/hooks", "*/.git/hooks/*"]

- code: writes-autorun
  right: write
  severity: high
  gain: an agent, editor or shell runs what this file says when you next open the project
  fix: 'add "extends: autorun", which keeps such files as they are'
  fragment: autorun

- code: writes-autorun
  right: write
  severity: medium
  gain: code planted in a shared cache runs in your next build outside the sandbox
  fix: 'give the command caches of its own with "extends: home"'
  paths: [~/.npm/_npx/**, ~/.cargo/registry/**, ~/.cargo/git/**, ~/go/pkg/mod/**, ~/.cache/go-build/**,
          ~/.m2/repository/**, ~/.gradle/caches/**, ~/.cache/pip/**, ~/.cache/uv/**,
          ~/.cache/pre-commit/**, ~/.cache/ccache/**]

- code: writes-policy
  right: write
  severity: high
  gain: the command can give itself more access for its next run
  fix: 'deny "${POLICY}" with "only: [write]", as "extends: autorun" does'
  paths: ["${POLICY}", ~/.config/assay/**, "${env:XDG_CONFIG_HOME}/assay/**"]

- code: reads-credentials
  right: read
  severity: high
  gain: whoever has these keys can act as you
  fix: 'grant less, or add "extends: secrets", which denies the well-known stores'
  fragment: secrets
  under: "~"
  paths: [~/.ssh/id_rsa, ~/.ssh/id_ecdsa, ~/.ssh/id_ed25519, ~/.aws/credentials]
  harmless: [~/.ssh/known_hosts*, ~/.ssh/*.pub, ~/.ssh/config, ~/.ssh/allowed_signers, ~/.aws/config,
             ~/.gnupg/pubring.*, ~/.kube/cache/**]

- code: reads-credentials
  right: read
  severity: high
  if_swept: low
  gain: run as root, the command can read the machine's passwords or private keys
  fix: 'grant less, or add "extends: secrets"'
  fragment: secrets
  under: /
  paths: [/etc/ssh/ssh_host_*_key, /run/secrets/**, /var/run/secrets/**]

- code: reads-credentials
  right: read
  severity: high
  if_swept: medium
  gain: such a file often holds a token or a password
  fix: grant less, or deny this path
  paths: [~/.claude/.credentials.json, ~/.codex/auth.json, ~/.gemini/oauth_creds.json,
          ~/.local/share/opencode/auth.json, ~/.config/github-copilot/**, ~/.cache/huggingface/token,
          ~/.m2/settings.xml, ~/.gradle/gradle.properties, ~/.cargo/credentials, ~/.config/hub,
          ~/.config/glab-cli/**, ~/.config/rclone/**, ~/.config/sops/age/**,
          ~/.config/containers/auth.json, ~/.oci/**, ~/.s3cfg, ~/.my.cnf, ~/.pki/nssdb/**,
          ~/.local/share/kwalletd/**, ~/.config/BraveSoftware/**, ~/.config/microsoft-edge/**,
          ~/.thunderbird/**, ~/.Xauthority, ~/.bash_history, ~/.zsh_history]

- code: raw-device
  right: read
  severity: high
  if_swept: medium
  gain: a disk or memory device holds every file, and an input device every key press
  fix: name the devices that the command needs
  paths: &devices [/dev/mem, /dev/kmem, /dev/port, /dev/sd*, /dev/vd*, /dev/md*, /dev/loop*, /dev/xvd*,
                   /dev/nvme*, /dev/mmcblk*, /dev/dm-*, /dev/input/**, /dev/uinput]

- code: raw-device
  right: write
  severity: high
  gain: through such a device the command can change any file, or type for you
  fix: name the devices that the command needs
  paths: *devices

- code: raw-device
  right: read
  severity: medium
  gain: the command can read what you type in your other terminals
  fix: 'use "extends: terminals", which gives it only those that it opens'
  paths: [/dev/pts/0, /dev/pts/1]

- code: command-socket
  right: connect
  severity: high
  gain: the server behind it runs any command for whoever asks, outside the sandbox
  fix: list only the sockets that the command needs, and do such steps outside the sandbox
  paths: [/run/docker.sock, /var/run/docker.sock, /run/podman/**, /run/containerd/**, /run/crio/**,
          /run/buildkit/**, /run/libvirt/**, /run/snapd.socket, /var/lib/lxd/unix.socket,
          /var/snap/lxd/common/lxd/unix.socket, /var/lib/incus/unix.socket, /run/dbus/system_bus_socket,
          /var/run/dbus/system_bus_socket, /run/systemd/private, /run/screen/**, /run/user/*/bus,
          /run/user/*/systemd/private, /run/user/*/docker.sock, /run/user/*/podman/**,
          /run/user/*/emacs/**, /run/user/*/nvim.*, /run/user/*/sway-ipc.*, /run/user/*/i3/**,
          /run/user/*/vscode-*, ~/.docker/run/docker.sock, ~/.docker/desktop/docker.sock,
          /tmp/.X11-unix/**, /tmp/tmux-*/**, /tmp/vscode-*]
  names: ["*docker*.sock", "*podman*.sock", "*containerd*.sock", "*/buildkit*", "*/libvirt*", "*/lxd/*",
          "*/bus", "*/system_bus_socket", "*/systemd/private", "*/tmux-*", "*/screen/*", "*/vscode-*",
          "*/nvim*", "*/emacs*", "*/sway-ipc*", "*/i3/*"]

- code: reads-credentials
  right: connect
  severity: high
  if_swept: medium
  gain: the agent behind it signs with your keys for whoever asks
  fix: do the steps that need your keys outside the sandbox
  paths: ["${env:SSH_AUTH_SOCK}", /tmp/ssh-*/agent.*, /run/user/*/keyring/**, /run/user/*/gnupg/**,
          /run/user/*/ssh-agent*, /run/user/*/openssh_agent, ~/.gnupg/S.gpg-agent*,
          ~/.1password/agent.sock]

- code: unconfined-command
  right: execute
  severity: high
  gain: it runs whatever code it is given, with no sandbox at all
  fix: take it out of commands.unsandboxed, and grant what it needs
  names: [sh, bash, dash, zsh, fish, ksh, busybox, env, xargs, sudo, python*, node, nodejs, deno, bun, ruby, perl,
          php, java, make, npm, npx, yarn, pnpm, pip*, uv, uvx, cargo, go, awk, cmake, ninja, gradle, mvn, bazel]
