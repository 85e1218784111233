#include <algorithm>

#include "base/text.h"
#include "compiler/lower/ioctl_rules.h"
#include "compiler/targets/target.h"
#include "policy/embedded.h"

namespace assay {
namespace {

/// Expands each variable to the byte that c_runtime.c replaces. A path's needs a slash before it.
Context markers() {
  return {.cwd = "/\1", .home = "/\2", .user = "\4", .tmpdir = "/\3", .knows_environment = false};
}

const std::string& without_markers(const std::string& text) {
  if (text.find_first_of("\1\2\3\4") == std::string::npos) return text;
  throw Unspellable{text, "the bytes 1 to 4 stand for variables there"};
}

/// A C string. The slash before a path's marker goes, since the value brings its own.
std::string literal(std::string_view text) {
  std::string out = "\"";
  for (size_t i = 0; i < text.size(); ++i) {
    const auto c = static_cast<unsigned char>(text[i]);
    if (c == '/' && text.find_first_of("\1\2\3", i) == i + 1) continue;
    if (c >= ' ' && c < 0x7F) {
      if (c == '"' || c == '\\' || c == '?') out += '\\';  // "??/" would be a trigraph
      out += text[i];
    } else {
      out += '\\';
      for (const unsigned shift : {6U, 3U, 0U}) out += static_cast<char>('0' + (c >> shift & 7U));
    }
  }
  return out + "\"";
}

std::string any_of(std::initializer_list<std::pair<bool, std::string_view>> flags) {
  std::vector<std::string_view> set;
  for (const auto& [on, name] : flags) {
    if (on) set.push_back(name);
  }
  return set.empty() ? "0" : join(set, " | ");
}

std::string accesses_text(Accesses accesses) {
  std::vector<std::string> names;
  for (const Access access : kEachAccess) {
    if (accesses.has(access)) names.push_back("ASSAY_" + ascii_upper(name_of(access)));
  }
  return names.empty() ? "0" : join(names, " | ");
}

std::string rights_table() {
  std::string out = "  static const struct assay_right rights[] = {\n";
  for (const LandlockRight& right : landlock_rights()) {
    out += fmt::format("      {{{}, {}}}, /* {} */\n", right.since, accesses_text(right.granted_by),
                       right.name);
  }
  return out + "      {0, 0}};\n";
}

/// The program may have opened any device before it confines itself.
std::string ioctls_table() {
  std::string out = "  static const struct assay_ioctl ioctls[] = {\n";
  for (const IoctlRule& rule : ioctl_rules(true)) {
    out +=
        fmt::format("      {{{}U, {}U, {}}},\n", rule.mask, rule.value, rule.allowed ? "1" : "0");
  }
  return out + "  };\n";
}

std::string rules_table(const ResolvedPolicy& resolved) {
  std::vector<Rule> written(resolved.rules.begin(), resolved.rules.end());
  for (const Rule& rule : written) without_markers(rule.path);
  Diagnostics already_reported;
  std::string out = "  static const struct assay_rule rules[] = {\n";
  for (const ExpandedRule& rule : expand(std::move(written), markers(), already_reported)) {
    const std::string flags =
        any_of({{rule.effect == Effect::Deny, "ASSAY_DENY"},
                {rule.optional || rule.origin == Origin::Baseline, "ASSAY_OPTIONAL"},
                {rule.form == Form::Tree, "ASSAY_TREE"},
                {rule.form == Form::Children, "ASSAY_CHILDREN"}});
    out += fmt::format("      {{{}, {},\n       {}, {}, {}}},\n", flags,
                       accesses_text(accesses_of(rule.rights)), literal(rule.base),
                       literal(join(rule.glob, "/")), literal(join(rule.except, "/")));
  }
  return out + "      {0, 0, NULL, NULL, NULL}};\n";
}

std::string variables_table(const Compilation& compilation) {
  for (const EnvSetting& setting : compilation.policy.env.set) without_markers(setting.value);
  const Context context = markers();
  std::string out = "  static const char* const variables[] = {\n";
  for (const std::string& variable :
       assigned_variables({compilation.policy, context, compilation.resolved})) {
    out += fmt::format("      {},\n", literal(variable));
  }
  return out + "      NULL};\n";
}

std::string name_lists(const EnvPolicy& env) {
  std::vector<std::string_view> kept;
  for (const std::string& glob : env.allow) {
    if (glob.find('/') != std::string::npos) throw Unspellable{glob, "a name there has no slash"};
    kept.push_back(glob);
  }
  std::string removed = env.mode == EnvMode::Scrub ? join(secret_names(), "/") : "";
  if (env.mode == EnvMode::Strict) {
    kept.insert(kept.end(), essential_names().begin(), essential_names().end());
    removed = "*";
  }
  return literal(join(kept, "/")) + ",\n      " + literal(removed);
}

void judge_rules(const ResolvedPolicy& resolved, int abi, const Context& context, Report& report) {
  for (size_t i = 0; i < resolved.rules.size(); ++i) {
    const ResolvedRule& rule = resolved.rules[i];
    Finding& finding = report.rules[i];
    if (!rule.glob.empty()) finding.add(Fidelity::Exact, "covers what exists at the start");
    if (rule.effect == Effect::Deny) {
      if (rule.rights.has(Right::Read)) finding.add(Fidelity::Exact, "names may still be listed");
      continue;
    }
    if (contains(context.tmpdir, rule.base)) {
      finding.add(Fidelity::Narrower, "holds only with assay_confine_with_tmpdir()");
    }
    if (rule.form == Form::Tree && rule.origin != Origin::Baseline && resolved.has_denies()) {
      finding.add(Fidelity::Narrower, "if a deny is carved out, new entries beside it are lost");
    }
    if (!rule.rights.has(Right::Write) || rule.origin == Origin::Baseline) continue;
    if (rule.form != Form::Tree) finding.add(Fidelity::Narrower, "cannot create, rename or delete");
    if (abi < kAbiTruncate) {
      finding.add(Fidelity::Narrower,
                  "truncate(2) fails before ABI 3, and renames across directories before ABI 2");
    }
  }
}

Report report_on_header(const Compilation& compilation, int abi) {
  const ResolvedPolicy& resolved = compilation.resolved;
  Report report(compilation);
  judge_rules(resolved, abi, compilation.context, report);
  report.lack_network_exceptions(resolved.net);
  if (resolved.baseline != Baseline::None) {
    report.setting("baseline").add(Fidelity::Narrower, "reopening a standard stream needs a rule");
  }
  if (compilation.policy.follow_git) {
    report.setting("fs").add(Fidelity::Narrower, "follow_git is not applied");
  }
  if (resolved.net.any_unix || !resolved.net.unix_sockets.empty()) {
    report.setting("net.unix").add(Fidelity::Narrower, "from ABI 9, only writable paths are open");
  }
  std::vector<Gap> gaps{Gap::Metadata, Gap::Ipc, Gap::Scheduling};
  if (abi < kAbiUnixSockets) gaps.push_back(Gap::UnixSockets);
  if (abi < kAbiIoctl) gaps.push_back(Gap::DeviceIoctl);
  if (abi < kAbiScopes) gaps.insert(gaps.end(), {Gap::Signals, Gap::AbstractSockets});
  report.leave_gaps(std::move(gaps), compilation.policy);
  return report;
}

}  // namespace

Output to_c_header(const Compilation& compilation, int abi) {
  const ResolvedPolicy& resolved = compilation.resolved;
  const Policy& policy = compilation.policy;
  const auto runtime =
      std::ranges::find(embedded_files(), "compiler/targets/c_runtime.c", &EmbeddedFile::path);
  const std::string flags =
      any_of({{resolved.net.mode == NetMode::Block, "ASSAY_BLOCK_NETWORK"},
              {policy.fail_closed, "ASSAY_FAIL_CLOSED"},
              {policy.follow_git && resolved.has_denies(), "ASSAY_REFUSE_WORKTREE"}});
  const std::string oldest_abi = std::to_string(std::max(abi, 1));
  return {"#ifndef ASSAY_CONFINE_H\n#define ASSAY_CONFINE_H\n\n" + std::string(runtime->text) +
              "\nstatic inline const struct assay_policy* assay_compiled_policy(void) {\n" +
              rights_table() + ioctls_table() + rules_table(resolved) +
              variables_table(compilation) +
              "  static const struct assay_policy policy = {\n      " + flags + ", " + oldest_abi +
              ", rights, ioctls, rules,\n      " + name_lists(policy.env) +
              ",\n      variables};\n  return &policy;\n}\n\n#endif\n",
          report_on_header(compilation, abi)};
}

}  // namespace assay
