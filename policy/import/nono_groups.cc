#include "policy/import/nono_groups.h"

#include "policy/import/importer.h"

namespace assay {
namespace {

constexpr Rights kWritable = {Right::Write};

// As of nono 0.81. The system's groups hold only what Assay's baseline lacks. Those without a path
// check the command's name, or work on macOS alone.
constexpr NonoGroup kGroups[] = {
    {"deny_credentials", NonoGroup::Required, kAllRights,
     "~/.ssh ~/.gnupg ~/.aws ~/.azure ~/.config/gcloud ~/.gcloud ~/.kube ~/.docker "
     "~/.git-credentials ~/.netrc ~/.npmrc ~/.bunfig.toml ~/.config/bun/bunfig.toml ~/.vault-token "
     "~/.credentials ~/.secrets ~/.keys ~/.pki ~/.terraform.d ~/.config/op"},
    {"deny_keychains_linux", NonoGroup::Required, kAllRights,
     "~/.password-store ~/.1password ~/.op ~/.local/share/keyrings"},
    {"deny_browser_data_linux", NonoGroup::Required, kAllRights,
     "~/.config/google-chrome ~/.config/chromium ~/.mozilla/firefox ~/.config/microsoft-edge "
     "~/.config/BraveSoftware ~/.config/vivaldi ~/.config/opera"},
    {"deny_shell_history", NonoGroup::Required, kAllRights,
     "~/.bash_history ~/.zsh_history ~/.history ~/.python_history"},
    {"deny_shell_configs", NonoGroup::Required, kAllRights,
     "~/.zshrc ~/.zprofile ~/.zshenv ~/.zlogin ~/.zlogout ~/.bashrc ~/.bash_profile ~/.bash_login "
     "~/.bash_logout ~/.profile ~/.config/fish ~/.env ~/.envrc"},
    {"system_read_linux_core", NonoGroup::Default, kReadable, "/etc/passwd /etc/group /usr/share"},
    {"linux_runtime_state", NonoGroup::Optional, kReadable, "/run /var/run"},
    {"linux_sysfs_read", NonoGroup::Optional, kReadable, "/sys"},
    {"linux_temp_read", NonoGroup::Optional, kReadable, "/tmp"},
    {"system_write_linux", NonoGroup::Default, kWritable, "/tmp"},
    {"user_caches_linux", NonoGroup::Optional, kAllRights, "~/.cache"},
    {"claude_cache_linux", NonoGroup::Optional, kAllRights, "~/.cache/claude-cli-nodejs"},
    {"user_tools", NonoGroup::Default, kReadable,
     "~/.local/bin ~/.local/share/applications ~/.local/share/man ~/.local/share/bash-completion "
     "~/.local/share/zsh"},
    {"node_runtime", NonoGroup::Optional, kReadable,
     "~/.nvm ~/.fnm ~/.npm ~/.node ~/.local/share/fnm /usr/local/lib/node_modules "
     "~/.local/share/pnpm"},
    {"bun_runtime", NonoGroup::Optional, kReadable, "~/.bun"},
    {"opencode_linux", NonoGroup::Optional, kReadable, "~/.opencode/bin"},
    {"rtk_state", NonoGroup::Optional, kAllRights, "~/.local/share/rtk"},
    {"mise_manager", NonoGroup::Optional, kReadable,
     "/etc/mise ~/.local/bin/mise ~/.config/mise ~/.local/share/mise"},
    {"python_runtime", NonoGroup::Optional, kReadable,
     "~/.pyenv ~/.local/lib ~/.local/share/uv ~/.conda"},
    {"rust_runtime", NonoGroup::Optional, kReadable, "~/.cargo ~/.rustup"},
    {"go_runtime", NonoGroup::Optional, kReadable, "~/go /usr/local/go"},
    {"go_runtime_linux", NonoGroup::Optional, kAllRights, "~/.cache/go-build"},
    {"java_runtime", NonoGroup::Optional, kReadable,
     "~/.sdkman ~/.m2/repository ~/.m2/wrapper ~/.gradle/caches ~/.gradle/wrapper"},
    {"homebrew_linux", NonoGroup::Default, kReadable, "/home/linuxbrew/.linuxbrew"},
    {"snap_linux", NonoGroup::Optional, kReadable, "/snap /var/lib/snapd/snap"},
    {"claude_code_linux", NonoGroup::Optional, kReadable, "~/.local/share/claude"},
    {"vscode_linux", NonoGroup::Optional, kAllRights, "~/.vscode ~/.config/Code"},
    {"nix_runtime", NonoGroup::Optional, kReadable,
     "~/.nix-profile ~/.local/state/nix/profile ~/.local/state/nix/profiles ~/.nix-defexpr "
     "~/.local/state/nix/defexpr ~/.local/share/nix /run/current-system/sw /etc/profiles/per-user "
     "/nix/var/nix/profiles /nix/store"},
    {"nix_profile_state_write", NonoGroup::Optional, kWritable, "~/.local/state/nix/profiles"},
    {"git_config", NonoGroup::Optional, kReadable,
     "~/.gitconfig ~/.gitignore_global ~/.config/git/config ~/.config/git/ignore "
     "~/.config/git/attributes"},
    {"unlink_protection", NonoGroup::Optional, {}, ""},
    {"dangerous_commands", NonoGroup::Default, {}, ""},
    {"dangerous_commands_linux", NonoGroup::Default, {}, ""},
};

constexpr NonoProfile kProfiles[] = {
    {"default", "", false},
    {"linux-host-compat", "linux_runtime_state linux_sysfs_read linux_temp_read", false},
    {"mise-dev", "mise_manager", true},
    {"python-dev", "python_runtime", true},
    {"node-dev", "node_runtime", true},
    {"bun-dev", "bun_runtime", true},
    {"go-dev", "go_runtime go_runtime_linux", true},
    {"java-dev", "java_runtime", true},
    {"rust-dev", "rust_runtime", true},
};

}  // namespace

std::span<const NonoGroup> nono_groups() { return kGroups; }
std::span<const NonoProfile> nono_profiles() { return kProfiles; }

}  // namespace assay
