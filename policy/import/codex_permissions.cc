#include "policy/import/codex_permissions.h"

#include <algorithm>

#include "base/text.h"
#include "policy/input_limits.h"

namespace assay {
namespace {

using In = const Field&;

constexpr const char* kRoots = ":workspace_roots";

/// What Codex keeps read-only in each writable path.
constexpr std::string_view kProtectedByCodex[] = {".git", ".agents", ".codex", ".aws"};

bool is_glob(std::string_view text) { return text.find_first_of("*?[]") != std::string_view::npos; }

}  // namespace

bool CodexPermissions::read_built_in(std::string_view name, const Span& span) {
  is_unconfined_ = name == ":danger-full-access";
  if (name != ":read-only" && name != ":workspace") return is_unconfined_;
  files_[{":root", "."}] = {Access::Read, span};
  if (name == ":workspace") {
    files_[{kRoots, "."}] = {Access::Write, span};
    files_[{":slash_tmp", "."}] = {Access::Write, span};
  }
  return true;
}

void CodexPermissions::read_profile(In profile) {
  const auto roots = [&](In mapping) {
    if (!in_.is_mapping(mapping)) return;
    for (In f : in_.read().fields(mapping)) {
      if (!in_.is_path(f.name(), f.key->span)) continue;
      roots_[rule_path(f.name(), {.tilde = true})] = {in_.is_true(f), f.key->span};
    }
  };
  const auto text = [&](In f) { in_.is_string(f); };
  in_.settings(
      profile, "permissions.NAME.",
      {{"description", text},
       {"extends", text},
       {"workspace_roots", roots},
       {"filesystem", [&](In f) { read_filesystem(f); }},
       {"network", [&](In f) { read_network(f, "permissions.NAME.network.", network_); }}});
}

void CodexPermissions::read_workspace_write(In section, SettingsRoot& start) {
  const auto roots = [&](In list) {
    for (In item : in_.paths(list)) {
      const std::string path = rule_path(item.value->text, {.tilde = true});
      roots_[in_.anchored(path, start, item.span())] = {true, item.span()};
    }
  };
  const auto no_tmp = [&](In f) {
    if (in_.is_true(f)) files_.erase({":slash_tmp", "."});
  };
  in_.settings(section, "sandbox_workspace_write.",
               {{"writable_roots", roots},
                {"network_access", [&](In f) { network_ = in_.is_true(f); }},
                {"exclude_slash_tmp", no_tmp},
                // The caller's TMPDIR is never granted: the command gets its own.
                {"exclude_tmpdir_env_var", [&](In f) { in_.is_true(f); }}});
}

void CodexPermissions::read_filesystem(In section) {
  if (!in_.is_mapping(section)) return;
  for (In field : in_.read().fields(section)) {
    // Assay matches a pattern at any depth.
    if (field.name() == "glob_scan_max_depth") continue;
    const std::string base = field.name() == ":project_roots" ? kRoots : field.name();
    if (!in_.is_path(base, field.key->span)) continue;
    if (base.find_first_of(":/") != 0 && base != "~" && !base.starts_with("~/")) {
      in_.leave_out(base, kRestriction, field.key->span,
                    "on Linux, Codex takes an absolute path, \"~/\" or a name such as \":root\"");
    } else if (field.value->kind == Node::Kind::Map) {
      for (In inner : in_.read().fields(field)) read_access(base, inner.name(), inner);
    } else {
      read_access(base, ".", field);
    }
  }
}

void CodexPermissions::read_access(const std::string& base, const std::string& beneath, In field) {
  constexpr std::string_view kNames[] = {"deny", "read", "write", "none"};
  constexpr Access kMeanings[] = {Access::Deny, Access::Read, Access::Write, Access::Deny};
  const std::optional<size_t> index = in_.read().index_among(field, kNames);
  if (!index || !in_.is_path(beneath, field.key->span)) return;
  // Each entry repeats its table's key.
  bytes_ += base.size() + beneath.size();
  if (bytes_ > kMaxPolicyBytes) exceed(Limit::Bytes, field.key->span);
  if (files_.size() > kMaxRules) exceed(Limit::Rules, field.key->span);
  files_[{base, beneath}] = {kMeanings[*index], field.key->span};
}

void CodexPermissions::read_verdicts(In mapping, Verdicts& out) {
  constexpr std::string_view kNames[] = {"allow", "deny", "none"};
  if (!in_.is_mapping(mapping)) return;
  for (In field : in_.read().fields(mapping)) {
    out[field.name()] = {in_.read().index_among(field, kNames) == 0, field.key->span};
  }
}

void CodexPermissions::read_network(In section, const std::string& prefix, bool& enabled) {
  const auto older_list = [&](Verdicts& out, bool allowed) {
    return [this, &out, allowed](In list) {
      for (In item : in_.strings(list)) {
        Verdict& verdict = out.try_emplace(item.value->text, allowed, item.span()).first->second;
        verdict.allowed = verdict.allowed && allowed;
      }
    };
  };
  const auto mode = [&](In f) {
    constexpr std::string_view kModes[] = {"full", "limited"};
    limited_ = in_.read().index_among(f, kModes) == 1 ? std::optional(f.span()) : std::nullopt;
  };
  const auto binding = [&](In f) {
    local_binding_ = in_.is_true(f) ? std::optional(f.key->span) : std::nullopt;
  };
  const auto of_the_proxy = [&](In f) { in_.pass_over(prefix + f.name(), f.key->span); };
  in_.settings(section, prefix,
               {{"enabled", [&](In f) { enabled = in_.is_true(f); }},
                {"mode", mode},
                {"domains", [&](In f) { read_verdicts(f, domains_); }},
                {"unix_sockets", [&](In f) { read_verdicts(f, sockets_); }},
                {"allowed_domains", older_list(domains_, true)},
                {"denied_domains", older_list(domains_, false)},
                {"allow_unix_sockets", older_list(sockets_, true)},
                {"dangerously_allow_all_unix_sockets", [&](In f) { any_socket_ = in_.is_true(f); }},
                {"allow_local_binding", binding},
                {"proxy_url", of_the_proxy},
                {"socks_url", of_the_proxy},
                {"enable_socks5", of_the_proxy},
                {"enable_socks5_udp", of_the_proxy},
                {"allow_upstream_proxy", of_the_proxy},
                {"dangerously_allow_non_loopback_proxy", of_the_proxy}});
}

void CodexPermissions::read_proxy_feature(In feature) {
  if (feature.value->kind == Node::Kind::Map) {
    read_network(feature, "features.network_proxy.", proxy_);
  } else {
    proxy_ = in_.is_true(feature);
  }
}

/// The rules' paths that a key of `filesystem` stands for.
std::vector<std::string> CodexPermissions::bases_of(const std::string& base, const Grant& grant) {
  if (base == ":root") return {"/"};
  if (base == ":slash_tmp") return {"/tmp"};
  if (base == kRoots) {
    std::vector<std::string> roots = {"${CWD}"};
    for (const auto& [path, verdict] : roots_) roots.push_back(path);
    return roots;
  }
  if (base == ":minimal" && grant.access != Access::Deny) {
    has_minimal_ = true;
  } else if (base != ":tmpdir" || grant.access != Access::Write) {
    in_.leave_out(base, grant.access == Access::Write ? kOther : kRestriction, grant.span,
                  "Assay has no name for this place; write a rule with its path");
  }
  return {};
}

/// `base` is a rule's path, and `beneath` is as Codex writes it.
void CodexPermissions::add_path(const std::string& base, std::string_view beneath,
                                const Grant& grant) {
  if (beneath.ends_with("/**")) beneath.remove_suffix(2);
  std::string path = rule_path(beneath, {.tilde = base.empty(), .wildcards = true});
  if (!base.empty()) {
    SettingsRoot root{base};
    path = in_.anchored(std::move(path), root, grant.span);
  }
  if (!is_glob(beneath)) return paths_.add(path, grant.access, grant.span);
  if (grant.access != Access::Deny) {
    return in_.leave_out(beneath, grant.access == Access::Read ? kRestriction : kOther, grant.span,
                         "Codex takes a pattern only with \"deny\"");
  }
  in_.check_denied_pattern(beneath, grant.span);
  in_.deny(std::move(path), kAllRights, grant.span);
}

void CodexPermissions::write_files() {
  std::erase_if(roots_, [](const auto& root) { return !root.second.allowed; });
  size_t count = 0;
  for (const auto& [key, grant] : files_) {
    const auto& [base, beneath] = key;
    if (!base.starts_with(':')) {
      add_path("", beneath == "." ? base : fmt::format("{}/{}", base, beneath), grant);
      continue;
    }
    for (const std::string& root : bases_of(base, grant)) {
      if (++count > kMaxRules) exceed(Limit::Rules, grant.span);
      add_path(root, beneath, grant);
    }
  }
  paths_.protect(kProtectedByCodex);
  const bool reads_all = paths_.has("/", Access::Read);
  if (!has_minimal_ && !reads_all) in_.set(Baseline::Command);
  // In a linked worktree, Codex also protects the directory that .git names.
  if (reads_all && paths_.has("${CWD}/.git", Access::Read)) {
    in_.policy().follow_git = true;
    in_.policy().stated.add(Setting::FollowGit);
  }
  paths_.write_rules();
}

void CodexPermissions::write_domains() {
  for (const auto& [pattern, verdict] : domains_) {
    std::vector<std::string> names = {pattern};
    if (pattern.starts_with("**.")) names = {pattern.substr(3), pattern.substr(1)};
    for (const std::string& name : names) {
      verdict.allowed ? in_.allow_domain(name, verdict.span) : in_.deny_domain(name, verdict.span);
    }
  }
}

void CodexPermissions::write_network() {
  in_.set(NetMode::Block);
  if (!network_) return;
  in_.policy().net.any_unix = any_socket_;
  for (const auto& [path, verdict] : sockets_) {
    if (verdict.allowed && !any_socket_ && in_.is_path(path, verdict.span))
      in_.open_socket(rule_path(path, {.tilde = true}), verdict.span);
  }
  if (limited_) {
    in_.leave_out("mode = limited", kRestriction, *limited_,
                  "the result does not hold a host to GET, HEAD and OPTIONS");
  }
  const auto first = std::ranges::find_if(domains_, [](const auto& d) { return d.second.allowed; });
  if (!proxy_ && first == domains_.end()) {
    for (const auto& [name, verdict] : domains_) {
      in_.leave_out(name, kRestriction, verdict.span,
                    "Assay has no network denies; block the network, and list what is needed");
    }
    return in_.set(NetMode::Allow);
  }
  if (!proxy_) {
    in_.not_imported(first->second.span,
                     "Codex ignores these domains without features.network_proxy; the result "
                     "enforces them",
                     "set net.mode to allow if the network is meant to be open");
  }
  write_domains();
  if (!local_binding_) return;
  in_.open(Direction::Bind, "localhost", "*", *local_binding_);
  in_.wider(*local_binding_, "The command listens on the host's own loopback",
            "name the ports that it needs in net.bind");
}

void CodexPermissions::write_rules() {
  const Span whole = in_.policy().span;
  if (is_unconfined_) {
    in_.allow("/**", kAllRights, whole);
    in_.set(NetMode::Allow);
    in_.policy().net.any_unix = true;
    return in_.not_imported(whole, "Codex runs no sandbox here, so the result restricts no file",
                            "start from \"assay sandbox -p workspace\" instead");
  }
  write_files();
  write_network();
  in_.wider(whole, "The command sees the host's /proc, and may use Unix sockets in writable paths",
            "Codex gives it namespaces of its own; deny what must stay out of reach");
}

}  // namespace assay
