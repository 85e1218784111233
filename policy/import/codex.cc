// The config.toml of OpenAI's Codex: the sandbox that it selects, and the command's environment.

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "policy/import/codex_permissions.h"
#include "policy/import/env_filter.h"
#include "policy/import/formats.h"
#include "policy/input_limits.h"

namespace assay {
namespace {

constexpr Unsupported kUnsupportedInCodex[] = {
    {"shell_environment_policy.experimental_use_profile", kOther, "Assay starts no shell"},
};

// clang-format off
constexpr std::string_view kUnrelatedInCodex[] = {
    "model", "model_*", "*_model", "*reasoning*", "service_tier", "personality", "oss_provider",
    "*instructions*", "include_*", "*compact_prompt*", "project_doc_*", "project_root_markers",
    "approval*", "auto_review", "allow_login_shell", "projects", "mcp_*", "tools", "tool_*",
    "web_search", "apps", "agents", "skills", "plugins", "marketplaces", "memories", "hooks",
    "notify", "notice", "tui", "desktop", "history", "file_opener", "log_dir", "sqlite_home",
    "otel", "analytics", "feedback", "audio", "realtime", "experimental_realtime_*",
    "experimental_use_*", "windows*", "forced_*", "*_auth_*", "*_base_url", "commit_attribution",
    "ghost_snapshot", "check_for_update_on_startup", "disable_paste_burst",
    "disable_response_storage", "suppress_unstable_features_warning", "js_repl_*", "zsh_path",
    "background_terminal_max_timeout",
};
constexpr std::string_view kCoreVariables[] = {
    "PATH", "SHELL", "HOME", "LANG", "LC_ALL", "LC_CTYPE", "LOGNAME", "USER",
};
// clang-format on

using In = const Field&;
using Given = std::optional<Field>;

std::function<void(In)> keep(Given& out) {
  return [&out](In f) { out = f; };
}

/// Reads `shell_environment_policy`.
class EnvironmentReader {
 public:
  explicit EnvironmentReader(Importer& in) : in_(in) {}

  void read(In section) {
    const auto default_excludes = [&](In f) {
      if (in_.is_true(f)) return;
      for (const char* name : {"*KEY*", "*SECRET*", "*TOKEN*"}) passed_.drop(name, f.key->span);
    };
    const auto excluded = [&](In list) {
      for (In item : in_.strings(list)) passed_.drop(item.value->text, item.span());
    };
    const auto included = [&](In list) {
      for (In item : in_.strings(list)) include(item.value->text, item.span());
    };
    const auto inherit = [&](In f) {
      constexpr std::string_view kChoices[] = {"all", "core", "none"};
      inherited_ = kChoices[in_.read().index_among(f, kChoices).value_or(0)];
    };
    Given values;
    in_.settings(section, "shell_environment_policy.",
                 {{"inherit", inherit},
                  {"ignore_default_excludes", default_excludes},
                  {"exclude", excluded},
                  {"include_only", included},
                  {"filters", [&](In f) { read_filters(f); }},
                  {"set", keep(values)}});
    choose_inherited(section.key->span);
    passed_.apply();
    if (!values || !in_.is_mapping(*values)) return;
    for (In f : in_.read().fields(*values)) {
      if (in_.is_string(f) && included_.is_kept(f.name(), f.key->span))
        in_.set_variable(*f.key, f.value->text, f.span());
    }
  }

 private:
  void include(const std::string& name, const Span& span) {
    included_.keep(name, span);
    included_names_.push_back({name, span});
  }

  void read_filters(In mapping) {
    constexpr std::string_view kChoices[] = {"include", "exclude"};
    if (!in_.is_mapping(mapping)) return;
    for (In f : in_.read().fields(mapping)) {
      const bool includes = in_.read().index_among(f, kChoices) == 0;
      includes ? include(f.name(), f.key->span) : passed_.drop(f.name(), f.key->span);
    }
  }

  /// The list of names to include only narrows what `inherit` takes.
  void choose_inherited(const Span& span) {
    if (inherited_ == "all") {
      for (const Reference& name : included_names_) passed_.keep(name.text, name.span);
      return;
    }
    passed_.keep_only();
    for (const std::string_view name : inherited_ == "core" ? Names(kCoreVariables) : Names()) {
      if (included_.is_kept(name, span)) passed_.keep(name, span);
    }
  }

  Importer& in_;
  std::string_view inherited_ = "all";
  EnvFilter passed_{in_};
  EnvFilter included_{in_};
  std::vector<Reference> included_names_;
};

class CodexImporter {
 public:
  CodexImporter(const Node& root, SettingsRoot start, Diagnostics& diagnostics)
      : root_(root),
        start_(std::move(start)),
        in_(root, Syntax::Toml, kUnsupportedInCodex, diagnostics) {}

  Policy run() && {
    Given profile;
    Given profiles;
    in_.configuration(root_,
                      {{"sandbox_mode", keep(mode_)},
                       {"sandbox_workspace_write", keep(workspace_write_)},
                       {"default_permissions", keep(default_permissions_)},
                       {"permissions", keep(permission_profiles_)},
                       {"shell_environment_policy", keep(environment_)},
                       {"features", [&](In f) { read_features(f); }},
                       {"profile", keep(profile)},
                       {"profiles", keep(profiles)}},
                      kUnrelatedInCodex);
    select_profile(profile, profiles);

    if (default_permissions_) {
      read_permissions(*default_permissions_);
    } else {
      read_sandbox_mode();
    }
    if (proxy_) permissions_.read_proxy_feature(*proxy_);
    permissions_.write_rules();
    in_.set(EnvMode::Inherit);
    if (environment_) EnvironmentReader(in_).read(*environment_);
    return std::move(in_).finish();
  }

 private:
  void read_features(In section) {
    if (!in_.is_mapping(section)) return;
    for (In f : in_.read().fields(section)) {
      if (f.name() == "network_proxy") {
        proxy_ = f;
      } else {
        in_.pass_over("features." + f.name(), f.key->span);
      }
    }
  }

  /// The table that the text of `name` names in `tables`, or nothing and an error.
  Given table_named(In name, const Given& tables, std::string_view section) {
    if (!in_.is_string(name)) return std::nullopt;
    const Node* table = tables ? member(*tables->value, name.value->text) : nullptr;
    if (table != nullptr) return Field{name.value, table};
    in_.read().report(Code::InvalidValue, name.span(),
                      fmt::format("[{}] has no {}", section, in_quotes(name.value->text)),
                      "copy that table into this file");
    return std::nullopt;
  }

  void name_unselected(const Given& tables, const std::vector<Field>& selected,
                       std::string_view hint) {
    if (!tables || !in_.is_mapping(*tables)) return;
    for (In table : in_.read().fields(*tables)) {
      if (std::ranges::count(selected, table.value, &Field::value) != 0) continue;
      in_.leave_out(tables->name() + "." + table.name(), kOther, table.key->span, hint);
    }
  }

  void select_profile(const Given& name, const Given& profiles) {
    std::vector<Field> selected;
    const Given profile = name ? table_named(*name, profiles, "profiles") : std::nullopt;
    if (profile && in_.is_mapping(*profile)) {
      selected.push_back(*profile);
      // Codex reads no other key of the sandbox in a profile.
      in_.configuration(
          *profile->value,
          {{"sandbox_mode", keep(mode_)}, {"features", [&](In f) { read_features(f); }}},
          kUnrelatedInCodex);
      if (member(*profile->value, "sandbox_mode") != nullptr && default_permissions_) {
        in_.leave_out("default_permissions", kRestriction, default_permissions_->key->span,
                      "the profile's sandbox_mode takes its place; remove one of the two");
        default_permissions_.reset();
      }
    }
    name_unselected(profiles, selected, "to import it, name it in \"profile\"");
  }

  void read_permissions(In chosen) {
    std::vector<Field> chain;
    for (Given name = chosen; name;) {
      if (permissions_.read_built_in(name->value->text, name->span())) {
        if (!chain.empty() && name->value->text == ":danger-full-access")
          in_.read().wrong_type(*name, "a sandbox", "extend \":workspace\" or \":read-only\"");
        break;
      }
      const Given table = table_named(*name, permission_profiles_, "permissions");
      if (!table) break;
      if (std::ranges::count(chain, table->value, &Field::value) != 0) {
        return in_.read().report(Code::InvalidExtends, name->span(), "This profile extends itself",
                                 "remove one \"extends\" of the circle");
      }
      if (chain.size() > kMaxExtendsDepth) exceed(Limit::ExtendsDepth, name->span());
      chain.push_back(*table);
      const Node* parent = member(*table->value, "extends");
      name = parent == nullptr ? Given() : Field{table->key, parent};
    }
    for (size_t i = chain.size(); i-- > 0;) permissions_.read_profile(chain[i]);
    name_unselected(permission_profiles_, chain, "to import it, name it in default_permissions");

    // Codex's manual and its program disagree on which wins.
    for (const Given& older : {mode_, workspace_write_}) {
      if (!older) continue;
      in_.leave_out(older->name(), kRestriction, older->key->span,
                    "default_permissions takes its place; remove one of the two");
    }
  }

  void read_sandbox_mode() {
    constexpr std::string_view kModes[] = {"read-only", "workspace-write", "danger-full-access"};
    constexpr std::string_view kProfiles[] = {":read-only", ":workspace", ":danger-full-access"};
    const size_t mode = mode_ ? in_.read().index_among(*mode_, kModes).value_or(0) : 0;
    permissions_.read_built_in(kProfiles[mode], mode_ ? mode_->span() : root_.span);
    if (!mode_) {
      in_.not_imported(root_.span, "This file selects no sandbox, so the result is read-only",
                       "Codex lets a project that it trusts be written; for that, set "
                       "sandbox_mode = \"workspace-write\"");
    }
    if (workspace_write_ && kModes[mode] == "workspace-write") {
      permissions_.read_workspace_write(*workspace_write_, start_);
    } else if (workspace_write_) {
      in_.leave_out(workspace_write_->name(), kOther, workspace_write_->key->span,
                    "it counts only with sandbox_mode = \"workspace-write\"");
    }
    if (permission_profiles_) {
      in_.leave_out("permissions", kRestriction, permission_profiles_->key->span,
                    "name one of its profiles in default_permissions");
    }
  }

  const Node& root_;
  SettingsRoot start_;
  Importer in_;
  CodexPermissions permissions_{in_};
  Given mode_;
  Given workspace_write_;
  Given default_permissions_;
  Given permission_profiles_;
  Given environment_;
  Given proxy_;
};

}  // namespace

Policy from_codex(const Node& root, const SettingsRoot& start, Diagnostics& diagnostics) {
  return CodexImporter(root, start, diagnostics).run();
}

}  // namespace assay
