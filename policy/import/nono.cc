// A profile of nono, with the keys of earlier versions that are still found in people's files.

#include <algorithm>
#include <set>

#include "base/path.h"
#include "base/text.h"
#include "policy/import/egress.h"
#include "policy/import/env_filter.h"
#include "policy/import/formats.h"
#include "policy/import/nono_groups.h"
#include "policy/input_limits.h"

namespace assay {
namespace {

constexpr std::string_view kNoPrompts = "Assay never prompts";
constexpr std::string_view kOwnProxy = "it tunes nono's own proxy";
constexpr std::string_view kNoCommandDenies = "deny the program's file, or use commands.allow";
constexpr std::string_view kNoCommandList = "the result blocks no command by its name";
constexpr std::string_view kNoInjection =
    "a service takes its secret from a variable, and from nowhere else";
constexpr std::string_view kNoNamespaces = "the command shares the host's namespaces";

constexpr Unsupported kUnsupportedInNono[] = {
    {"commands.allow", kOther, kNoCommandList},
    {"commands.deny", kRestriction, kNoCommandDenies},
    {"command_policies", kRestriction, "one policy holds for the command and all that it starts"},
    {"env_credentials", kOther, "pass a secret in Assay's environment"},
    {"secrets", kOther, "pass a secret in Assay's environment"},
    {"credential_capture", kRestriction, kNoInjection},
    {"credential_providers", kRestriction, kNoInjection},
    {"credential_routes", kRestriction, kNoInjection},
    {"allow_gpu", kOther, "add rules for the device files"},
    {"open_urls", kOther, "Assay opens no browser"},
    {"packs", kOther, "Assay installs and verifies no packs"},
    {"security.allowed_commands", kOther, kNoCommandList},
    {"security.capability_elevation", kOther, kNoPrompts},
    {"security.approval_backends", kOther, kNoPrompts},
    {"security.approval_defaults", kOther, kNoPrompts},
    {"security.wsl2_proxy_policy", kOther, kOwnProxy},
    {"policy.add_deny_commands", kRestriction, kNoCommandDenies},
    {"filesystem.suppress_save_prompt", kOther, kNoPrompts},
    {"linux.sandbox_policy", kOther, "see \"backend\" in an Assay policy"},
    {"linux.isolate.loopback", kOther, "name the ports in net.bind and net.connect"},
    {"linux.isolate.ipc", kRestriction, kNoNamespaces},
    {"linux.isolate.uts", kOther, kNoNamespaces},
    {"network.approval_backends", kRestriction, kNoPrompts},
    {"network.approval_defaults", kOther, kNoPrompts},
    {"network.upstream_bypass", kOther, kOwnProxy},
    {"network.allow_http2", kOther, kOwnProxy},
    {"network.no_proxy", kOther, kOwnProxy},
    {"network.tls_intercept", kOther, kOwnProxy},
};

// clang-format off
constexpr std::string_view kUnrelatedInNono[] = {
    "diagnostics", "hooks", "session_hooks", "rollback", "undo", "skipdirs", "interactive",
    "binary", "command_args", "allow_launch_services", "allow_parent_of_protected",
    "unsafe_macos_seatbelt_rules",
};
// clang-format on

struct Variable {
  std::string_view name;
  std::string_view usual;  ///< as in a rule
};

constexpr Variable kVariables[] = {
    {"~", "${HOME}"},
    {"$HOME", "${HOME}"},
    {"$WORKDIR", "${CWD}"},
    {"$TMPDIR", "${TMPDIR}"},
    {"$XDG_CONFIG_HOME", "${HOME}/.config"},
    {"$XDG_DATA_HOME", "${HOME}/.local/share"},
    {"$XDG_STATE_HOME", "${HOME}/.local/state"},
    {"$XDG_CACHE_HOME", "${HOME}/.cache"},
    {"$XDG_RUNTIME_DIR", "${env:XDG_RUNTIME_DIR}"},
};

/// Takes the variable that is the first name of the path `text` off it.
const Variable* take_variable(std::string_view& text) {
  const Variable* variable =
      std::ranges::find(kVariables, text.substr(0, text.find('/')), &Variable::name);
  if (variable == std::end(kVariables)) return nullptr;
  text.remove_prefix(variable->name.size());
  return variable;
}

/// The rule's path for `rest`, which is empty or starts with a slash, beneath the rule's `start`.
std::string beneath(std::string_view start, std::string_view rest, bool wildcards) {
  const std::string path = rule_path(rest.empty() ? "/" : rest, {.wildcards = wildcards});
  return std::string(start) + (path == "/" ? "" : path);
}

/// Nothing if it has a variable that Assay has no counterpart to.
std::optional<std::string> path_of(std::string_view text, bool wildcards) {
  const Variable* variable = take_variable(text);
  if (text.find('$') != std::string_view::npos) return std::nullopt;
  if (variable == nullptr) return rule_path(text, {.wildcards = wildcards});
  return beneath(variable->usual, text, wildcards);
}

/// Whether a predicate such as "macos:>=15" holds on Linux. Nothing if that depends on the host.
std::optional<bool> holds_on_linux(std::string_view predicate) {
  const bool negated = predicate.starts_with('!');
  if (negated) predicate.remove_prefix(1);
  const std::string_view system = predicate.substr(0, predicate.find(':'));
  if (system == "macos" || system == "windows") return negated;
  return predicate == "linux" ? std::optional(!negated) : std::nullopt;
}

class NonoImporter {
 public:
  NonoImporter(const Node& root, Diagnostics& diagnostics)
      : root_(root), in_(root, Syntax::Json, kUnsupportedInNono, diagnostics) {}

  Policy run() && {
    if (const Node* bases = member(root_, "extends")) read_bases({&root_, bases});
    read_profile(root_);
    if (!workdir_.empty()) in_.allow("${CWD}/**", workdir_, root_.span);
    add_groups();
    set_network();
    environment_.apply();
    for (In f : values_) set_value(f);
    in_.wider(root_.span,
              "nono also withholds /proc and variables such as LD_PRELOAD, and refuses to start "
              "commands such as rm",
              "\"assay sandbox --verbose\" lists the baseline that takes the place of nono's");
    return std::move(in_).finish();
  }

 private:
  using In = const Field&;
  using Reader = std::function<void(In)>;

  void read_profile(const Node& profile) {
    std::vector<const Node*> overrides;
    const auto nothing = [](In /*unused*/) {};
    const auto platforms = [&](In section) {
      const auto for_linux = [&](In f) {
        if (in_.is_mapping(f)) overrides.push_back(f.value);
      };
      in_.settings(section, "platform_overrides.",
                   {{"linux", for_linux}, {"macos", nothing}, {"windows", nothing}});
    };
    const auto bases = [&](In f) {
      if (&profile != &root_)
        in_.leave_out("extends", kRestriction, f.span(), "move it to the top");
    };
    in_.configuration(profile,
                      {{"meta", nothing},
                       {"extends", bases},
                       {"groups", [&](In f) { read_groups(f); }},
                       {"security", [&](In f) { read_security(f); }},
                       {"policy", [&](In f) { read_older_policy(f); }},
                       {"workdir", [&](In f) { read_workdir(f); }},
                       {"filesystem", [&](In f) { read_filesystem(f); }},
                       {"network", [&](In f) { read_network(f); }},
                       {"linux", [&](In f) { read_linux(f); }},
                       {"environment", [&](In f) { read_environment(f); }},
                       {"platform_overrides", platforms}},
                      kUnrelatedInNono);
    for (const Node* patch : overrides) read_profile(*patch);
  }

  std::vector<Field> one_or_more(In field) {
    if (!field.value->is_scalar()) return in_.strings(field);
    return in_.is_string(field) ? std::vector{field} : std::vector<Field>();
  }

  void read_bases(In bases) {
    const Node key{.span = bases.value->span, .text = "extends"};
    for (In base : one_or_more({&key, bases.value})) {
      const auto profile = std::ranges::find(nono_profiles(), base.value->text, &NonoProfile::name);
      if (profile == nono_profiles().end()) {
        in_.leave_out(base.value->text, kRestriction, base.span(),
                      "only nono's built-in profiles are known, so the network is blocked; import "
                      "that profile too, and name the result in \"extends\"");
        filters_network_ = true;
        continue;
      }
      for (std::string_view rest = profile->groups; !rest.empty();) {
        included_.emplace(take_until(rest, ' '), base.span());
      }
      if (!profile->develops) continue;
      workdir_ = kAllRights;
      host_list_ = Reference{"developer", base.span()};
    }
  }

  /// Whether an entry with this `when` counts. In doubt, only a restriction does.
  bool counts(In when, Effect effect) {
    bool doubt = false;
    for (In predicate : one_or_more(when)) {
      const std::optional<bool> holds = holds_on_linux(predicate.value->text);
      if (holds == true) return true;
      doubt = doubt || !holds;
    }
    if (doubt && effect == Effect::Allow) {
      in_.not_imported(when.span(), "This entry depends on the host, and is not imported",
                       "add it if its condition holds on yours");
    }
    return doubt && effect == Effect::Deny;
  }

  /// A reader for a list of texts, each bare or the `key` of an object with a condition.
  Reader each(std::string_view key, Effect effect, std::function<void(const Node&)> add) {
    return [this, key, effect, add = std::move(add)](In list) {
      if (list.value->children.size() > kMaxRules) exceed(Limit::Rules, list.key->span);
      for (In item : in_.items(list)) {
        Field text = item;
        bool wanted = true;
        if (item.value->kind == Node::Kind::Map) {
          in_.settings(item, list.name() + ".",
                       {{key, [&](In f) { text = f; }},
                        {"when", [&](In f) { wanted = counts(f, effect); }}});
        }
        if (in_.is_string(text) && wanted) add(*text.value);
      }
    };
  }

  Reader each_path(Effect effect, bool wildcards,
                   std::function<void(const std::string&, const Node&)> add) {
    return each("path", effect, [this, effect, wildcards, add = std::move(add)](const Node& text) {
      if (!in_.is_path(text.text, text.span)) return;
      if (const auto path = path_of(text.text, wildcards)) return add(*path, text);
      in_.leave_out(text.text, effect == Effect::Deny ? kRestriction : kOther, text.span,
                    "write the variable as ${env:NAME}, or spell the path out");
    });
  }

  Reader trees(Rights rights) {
    return each_path(Effect::Allow, true, [this, rights](const std::string& path, const Node& at) {
      in_.allow(path.ends_with("/**") ? path : tree(path), rights, at.span);
    });
  }

  Reader files(Rights rights) {
    return each_path(Effect::Allow, false, [this, rights](const std::string& path, const Node& at) {
      in_.allow(path, rights, at.span);
    });
  }

  /// `suffix` leads from the path to the sockets. `rights` are granted on it as a tree.
  Reader sockets(std::string_view suffix, Rights rights) {
    return each_path(Effect::Allow, false, [=, this](const std::string& path, const Node& at) {
      in_.open_socket(path + std::string(suffix), at.span);
      if (!rights.empty()) in_.allow(tree(path), rights, at.span);
    });
  }

  Reader denies() {
    return each_path(Effect::Deny, true, [this](const std::string& path, const Node& at) {
      in_.check_denied_pattern(at.text, at.span);
      std::string_view rest = at.text;
      const Variable* variable = take_variable(rest);
      // nono's TMPDIR is the caller's, and an XDG variable may name another place than the usual.
      const bool is_tmp = variable != nullptr && variable->name == "$TMPDIR";
      if (!uses_environment(path))
        in_.deny(is_tmp ? beneath("/tmp", rest, true) : path, kAllRights, at.span);
      if (!is_tmp && !at.text.starts_with("$XDG_")) return;
      in_.deny(beneath(fmt::format("${{env:{}}}", variable->name.substr(1)), rest, true),
               kAllRights, at.span, true);
    });
  }

  Reader bypasses() {
    return each_path(Effect::Allow, true, [this](const std::string& path, const Node& at) {
      bypassed_.push_back({path, at.span});
    });
  }

  Reader inclusions() {
    return each("name", Effect::Allow,
                [this](const Node& name) { included_.emplace(name.text, name.span); });
  }

  Reader exclusions() {
    return each("name", Effect::Deny, [this](const Node& name) { excluded_.insert(name.text); });
  }

  void read_groups(In section) {
    in_.settings(section, "groups.", {{"include", inclusions()}, {"exclude", exclusions()}});
  }

  void read_security(In section) {
    // Assay keeps signals within the sandbox whatever is asked, and the last warning names /proc.
    const auto mode = [&](In f) {
      if (!in_.is_string(f) || f.value->text != "allow_all") return;
      in_.leave_out("security." + f.name(), kOther, f.span(), "other processes stay out of reach");
    };
    in_.settings(section, "security.",
                 {{"groups", inclusions()},
                  {"signal_mode", mode},
                  {"process_info_mode", mode},
                  {"ipc_mode", [&](In f) { in_.pass_over("security.ipc_mode", f.key->span); }}});
  }

  void read_older_policy(In section) {
    in_.settings(section, "policy.",
                 {{"exclude_groups", exclusions()},
                  {"add_allow_read", trees(kReadable)},
                  {"add_allow_write", trees({Right::Write})},
                  {"add_allow_readwrite", trees(kAllRights)},
                  {"add_deny_access", denies()},
                  {"override_deny", bypasses()}});
  }

  void read_workdir(In section) {
    constexpr std::string_view kNames[] = {"none", "read", "write", "readwrite"};
    const auto access = [&](In f) {
      // "none" keeps what the base grants.
      const Rights meanings[] = {workdir_, kReadable, {Right::Write}, kAllRights};
      workdir_ = meanings[in_.read().index_among(f, kNames).value_or(0)];
    };
    in_.settings(section, "workdir.", {{"access", access}});
  }

  void read_filesystem(In section) {
    in_.settings(section, "filesystem.",
                 {{"allow", trees(kAllRights)},
                  {"read", trees(kReadable)},
                  {"write", trees({Right::Write})},
                  {"allow_file", files(kAllRights)},
                  {"read_file", files(kReadable)},
                  {"write_file", files({Right::Write})},
                  {"unix_socket", sockets("", {})},
                  {"unix_socket_bind", sockets("", {})},
                  {"unix_socket_dir", sockets("/*", kReadable)},
                  {"unix_socket_dir_bind", sockets("/*", kAllRights)},
                  {"unix_socket_subtree", sockets("/**", kReadable)},
                  {"unix_socket_subtree_bind", sockets("/**", kAllRights)},
                  {"deny", denies()},
                  {"bypass_protection", bypasses()}});
  }

  /// "80" or "80-90", from a number or a pair of them.
  std::optional<std::string> ports_of(In item) {
    const bool is_pair = item.value->kind == Node::Kind::List && item.value->children.size() == 2;
    std::vector<std::string> ends;
    for (const Node* end : is_pair ? item.value->children : std::vector{item.value}) {
      const std::optional<uint16_t> port = parse_port(end->text);
      if (!port || end->kind != Node::Kind::Plain) {
        in_.read().wrong_type(item, "a port, or a first and a last one", "write 80 or [80, 90]");
        return std::nullopt;
      }
      if (*port == 0) {
        in_.not_imported(item.span(), "Port 0 is not imported", "name the ports that are needed");
        return std::nullopt;
      }
      ends.push_back(end->text);
    }
    return join(ends, "-");
  }

  Reader ports(const char* host, std::vector<Direction> directions) {
    return [this, host, directions = std::move(directions)](In list) {
      for (In item : in_.items(list)) {
        const std::optional<std::string> text = ports_of(item);
        if (!text) continue;
        for (const Direction direction : directions) in_.open(direction, host, *text, item.span());
      }
    };
  }

  void read_domain(In item) {
    Field name = item;
    const auto endpoints = [&](In f) {
      if (f.value->children.empty()) return;
      in_.leave_out("network.allow_domain.endpoints", kRestriction, f.key->span,
                    "the result allows every request to this host");
    };
    if (item.value->kind == Node::Kind::Map) {
      in_.settings(item, "network.allow_domain.",
                   {{"domain", [&](In f) { name = f; }}, {"endpoints", endpoints}});
    }
    if (in_.is_string(name)) allowed_domains_.push_back({name.value->text, name.span()});
  }

  void read_network(In section) {
    const auto allowed = [&](In list) {
      for (In item : in_.items(list)) read_domain(item);
    };
    const auto denied = [&](In list) {
      for (In item : in_.strings(list)) denied_domains_.push_back({item.value->text, item.span()});
    };
    const auto host_list = [&](In f) {
      if (in_.is_string(f)) host_list_ = Reference{f.value->text, f.span()};
    };
    const auto connect = [&](In list) {
      filters_network_ = filters_network_ || !list.value->children.empty();
      ports("*", {Direction::Connect})(list);
    };
    const auto upstream = [&](In f) {
      filters_network_ = true;
      import_upstream(in_, f, "network.upstream_proxy");
    };
    const Reader local = ports("localhost", {Direction::Connect, Direction::Bind});
    const Reader listen = ports("*", {Direction::Bind});
    // Here null is not absence: it clears what the base sets.
    if (member(*section.value, "network_profile") != nullptr) host_list_.reset();
    const size_t lost = in_.count_lost_restrictions();
    in_.settings(section, "network.",
                 {{"block", [&](In f) { blocks_network_ = in_.is_true(f) || blocks_network_; }},
                  {"network_profile", host_list},
                  {"allow_domain", allowed},
                  {"proxy_allow", allowed},
                  {"allow_proxy", allowed},
                  {"deny_domain", denied},
                  {"credentials", [&](In f) { credentials_.read_wanted(f); }},
                  {"proxy_credentials", [&](In f) { credentials_.read_wanted(f); }},
                  {"custom_credentials", [&](In f) { credentials_.read_definitions(f); }},
                  {"upstream_proxy", upstream},
                  {"connect_port", connect},
                  {"open_port", local},
                  {"open_port_range", local},
                  {"port_allow", local},
                  {"allow_port", local},
                  {"listen_port", listen},
                  {"listen_port_range", listen}});
    // What could not be carried over may be all that closed the network.
    if (in_.count_lost_restrictions() > lost) filters_network_ = true;
  }

  void read_linux(In section) {
    const auto isolate = [&](In inner) {
      const auto network = [&](In f) { filters_network_ = in_.is_true(f) || filters_network_; };
      in_.settings(inner, "linux.isolate.", {{"network", network}});
    };
    const auto mediation = [&](In f) {
      if (!in_.is_string(f) || f.value->text == "off") return;
      in_.wider(f.span(), "The command may also use Unix sockets in writable paths",
                "deny those that must stay out of reach");
    };
    in_.settings(section, "linux.", {{"isolate", isolate}, {"af_unix_mediation", mediation}});
  }

  void read_environment(In section) {
    const auto allowed = [&](In list) {
      environment_.keep_only();
      for (In item : in_.strings(list)) environment_.keep(item.value->text, item.span());
    };
    const auto denied = [&](In list) {
      for (In item : in_.strings(list)) environment_.drop(item.value->text, item.span());
    };
    const auto values = [&](In mapping) {
      if (!in_.is_mapping(mapping)) return;
      for (In f : in_.read().fields(mapping)) values_.push_back(f);
    };
    in_.settings(section, "environment.",
                 {{"allow_vars", allowed},
                  {"deny_vars", denied},
                  {"case_insensitive_vars", [&](In f) { in_.is_true(f); }},
                  {"set_vars", values}});
  }

  void set_value(In f) {
    if (!in_.is_string(f)) return;
    std::string_view rest = f.value->text;
    const Variable* variable = take_variable(rest);
    in_.set_variable(*f.key, rest, f.span(), variable == nullptr ? "" : variable->usual);
    if (rest.find('$') == std::string_view::npos) return;
    in_.not_imported(f.span(), "A variable inside this value is imported as plain text",
                     "write it as ${HOME}, ${CWD} or ${env:NAME}");
  }

  void add_group_deny(const std::string& path) {
    for (const Reference& bypass : bypassed_) {
      if (contains(bypass.text, path)) return;
      if (!contains(path, bypass.text)) continue;
      return in_.wider(bypass.span,
                       fmt::format("A deny has no holes, so that of {} is left out", path),
                       "check that no allow rule grants more of it than this path");
    }
    in_.deny(path, kAllRights, root_.span);
  }

  void add_groups() {
    for (const NonoGroup& group : nono_groups()) {
      const std::string name(group.name);
      const bool wanted = included_.erase(name) != 0 || group.use == NonoGroup::Default;
      if (group.use != NonoGroup::Required && (!wanted || excluded_.contains(name))) continue;
      for (std::string_view rest = group.paths; !rest.empty();) {
        const std::string path = rule_path(take_until(rest, ' '), {.tilde = true});
        if (group.use == NonoGroup::Required) {
          add_group_deny(path);
        } else {
          in_.allow(tree(path), group.rights, root_.span);
        }
      }
    }
    if (excluded_.contains(std::string(kNonoSystemGroup))) in_.set(Baseline::Command);
    for (const auto& [name, span] : included_) {
      if (name.find("macos") != std::string::npos || excluded_.contains(name)) continue;
      in_.leave_out(name, kRestriction, span, "Assay does not know this group; add its rules");
    }
  }

  void set_network() {
    credentials_.import(blocks_network_);
    const bool lists =
        filters_network_ || credentials_.any() || host_list_ || !allowed_domains_.empty();
    if (!blocks_network_ && !lists) {
      in_.policy().net.connect.clear();
      in_.policy().net.bind.clear();
      for (const Reference& domain : denied_domains_) {
        in_.leave_out(domain.text, kRestriction, domain.span,
                      "Assay has no network denies; block the network, and list what is needed");
      }
      return in_.set(NetMode::Allow);
    }
    in_.set(NetMode::Block);
    if (host_list_) {
      in_.not_imported(host_list_->span,
                       fmt::format("nono's list of hosts {} is not imported, so they are blocked",
                                   in_quotes(host_list_->text)),
                       "add the hosts that the command needs to net.connect");
    }
    for (const Reference& domain : allowed_domains_) {
      if (blocks_network_) {
        in_.leave_out(domain.text, kOther, domain.span, "\"block\" is true, and that wins");
      } else {
        in_.allow_domain(domain.text, domain.span);
      }
    }
    for (const Reference& domain : denied_domains_) in_.deny_domain(domain.text, domain.span);
  }

  const Node& root_;
  Importer in_;
  Rights workdir_;
  std::map<std::string, Span> included_;
  std::set<std::string> excluded_;
  std::vector<Reference> bypassed_;
  bool blocks_network_ = false;
  bool filters_network_ = false;
  std::optional<Reference> host_list_;
  std::vector<Reference> allowed_domains_;
  std::vector<Reference> denied_domains_;
  NonoCredentials credentials_{in_};
  EnvFilter environment_{in_};
  std::vector<Field> values_;
};

}  // namespace

Policy from_nono(const Node& root, Diagnostics& diagnostics) {
  const auto is_given = [&](const char* key) { return member(root, key) != nullptr; };
  if (std::ranges::none_of(
          std::array{"meta", "extends", "groups", "security", "policy", "workdir", "filesystem",
                     "network", "environment", "linux", "platform_overrides", "command_policies",
                     "credential_capture", "env_credentials", "hooks"},
          is_given)) {
    throw FatalDiagnostic{{Code::MissingKey, root.span, "This is not a profile of nono",
                           "one has \"meta\", \"filesystem\" or the like; check --from"}};
  }
  return NonoImporter(root, diagnostics).run();
}

}  // namespace assay
