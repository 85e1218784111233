#include "policy/import/runtime_sections.h"

#include <utility>

#include "base/text.h"
#include "policy/import/egress.h"

namespace assay {
namespace {

using In = const Field&;

/// Without a last "/**": every path of these sections covers what is beneath it.
std::string_view without_tree(std::string_view text) {
  if (text.ends_with("/**")) text.remove_suffix(2);
  return text;
}

std::string sandbox_path(std::string_view text, bool wildcards) {
  if (text.starts_with("//")) text.remove_prefix(1);
  return rule_path(without_tree(text), {.tilde = true, .wildcards = wildcards});
}

}  // namespace

RuntimeSections::RuntimeSections(Importer& in, Dialect dialect, SettingsRoot start)
    : in_(in),
      is_srt_(dialect == Dialect::Srt),
      prefix_(is_srt_ ? "" : "sandbox."),
      program_(is_srt_ ? "srt" : "Claude Code"),
      start_(std::move(start)) {
  in_.set(NetMode::Block);
  in_.set(EnvMode::Inherit);
}

std::function<void(In)> RuntimeSections::each_path(PathReader add, Written::Start start) {
  return [this, add, start](In list) {
    for (In item : in_.paths(list)) (this->*add)({item.value->text, start, item.span()});
  };
}

std::string RuntimeSections::anchored(const Written& written, bool wildcards) {
  std::string path = sandbox_path(written.text, wildcards);
  if (written.start != Written::Root) return path;
  return in_.anchored(std::move(path), start_, written.span);
}

std::string RuntimeSections::denied_path(const Written& path) {
  in_.check_denied_pattern(path.text, path.span);
  return anchored(path, true);
}

void RuntimeSections::allow_write(const Written& path) {
  if (is_srt_ && without_tree(path.text).find_first_of("*?[]") != std::string_view::npos) {
    return in_.leave_out(path.text, kOther, path.span,
                         "on Linux, srt skips a pattern here too; name the directory");
  }
  writes_ = true;
  in_.allow(tree(anchored(path, false)), kAllRights, path.span);
}

void RuntimeSections::deny_write(const Written& path) {
  in_.deny(denied_path(path), {Right::Write}, path.span);
}

void RuntimeSections::allow_read(const Written& path) {
  reopened_.emplace(tree(anchored(path, true)), path.span);
}

void RuntimeSections::deny_read(const Written& path) {
  unreadable_.push_back({denied_path(path), path.span});
}

void RuntimeSections::read_filesystem(In section) {
  in_.settings(section, prefix_ + "filesystem.",
               {{"allowWrite", each_path(&RuntimeSections::allow_write)},
                {"denyWrite", each_path(&RuntimeSections::deny_write)},
                {"allowRead", each_path(&RuntimeSections::allow_read)},
                {"denyRead", each_path(&RuntimeSections::deny_read)}});
}

void RuntimeSections::add_read_deny(Reference& denied) {
  std::string beneath = tree(denied.text);
  beneath.resize(beneath.size() - 2);
  auto hole = reopened_.lower_bound(beneath);
  for (; hole != reopened_.end() && hole->first.starts_with(beneath);
       hole = reopened_.erase(hole)) {
    in_.leave_out(hole->first, kOther, hole->second,
                  "a deny always wins in Assay; deny this path's siblings instead");
  }
  const bool optional =
      !is_srt_ && denied.text.starts_with("${CWD}/") && denied.text.find('*') == std::string::npos;
  if (optional) {
    in_.wider(denied.span, "As in Claude Code on Linux, this is hidden only if it exists at launch",
              "remove \"optional\" to keep the command from creating it as well");
  }
  in_.deny(std::move(denied.text), kAllRights, denied.span, optional);
}

// All is readable but `denyRead`, in which `allowRead` and writable paths make holes. A deny in
// Assay has none, so a whole region with holes becomes a list of what is readable.
void RuntimeSections::finish(const Span& whole) {
  const bool has_holes = !reopened_.empty() || (is_srt_ && writes_);
  for (Reference& denied : unreadable_) {
    if (!has_holes || !is_region(denied.text)) {
      add_read_deny(denied);
      continue;
    }
    reads_everything_ = false;
    in_.not_imported(denied.span, "This deny has exceptions, so reading is granted path by path",
                     "add rules for what the command reads besides the system's files");
    in_.wider(denied.span, "The baseline and allowed paths stay readable beneath this",
              "check the allow rules of the result");
  }
  if (reads_everything_) in_.allow("/**", kReadable, whole);
  for (const auto& [path, span] : reopened_) in_.allow(path, kReadable, span);
  for (const Node* name : hidden_variables_) in_.set_variable(*name, "", name->span);
  in_.wider(
      whole, "The command sees the host's /proc, and may use Unix sockets in writable paths",
      fmt::format("{} gives it namespaces of its own; deny what must stay out of reach", program_));
}

void RuntimeSections::read_sockets(In list) {
  for (In item : in_.paths(list)) {
    if (is_srt_) {
      in_.leave_out(item.value->text, kOther, item.span(),
                    "srt opens it on macOS only; if the command needs it, add it to net.unix");
      continue;
    }
    in_.open_socket(sandbox_path(item.value->text, false), item.span());
    in_.wider(list.key->span, "Claude Code opens these sockets on macOS only",
              "remove from net.unix those that the command does not need");
  }
}

void RuntimeSections::read_network(In section) {
  NetPolicy& net = in_.policy().net;
  const auto allowed = [&](In list) {
    for (In item : in_.strings(list)) in_.allow_domain(item.value->text, item.span());
  };
  const auto denied = [&](In list) {
    for (In item : in_.strings(list)) in_.deny_domain(item.value->text, item.span());
  };
  const auto binding = [&](In f) {
    if (!in_.is_true(f)) return;
    in_.open(Direction::Bind, "localhost", "*", f.key->span);
    in_.wider(f.key->span,
              fmt::format("{} opens the host's loopback ports on macOS only", program_),
              "name the ports that the command needs in net.bind");
  };
  const auto proxy = [&](In f) {
    const uint16_t port = parse_port(f.value->text).value_or(0);
    if (port == 0) in_.read().wrong_type(f, "a port from 1 to 65535", "give the proxy's port");
    (f.name() == "httpProxyPort" ? net.proxy.http : net.proxy.socks) = port;
    net.proxy.span = f.key->span;
  };
  in_.settings(section, prefix_ + "network.",
               {{"allowedDomains", allowed},
                {"deniedDomains", denied},
                {"strictAllowlist", [&](In f) { in_.is_true(f); }},
                {"allowUnixSockets", [&](In f) { read_sockets(f); }},
                {"allowAllUnixSockets", [&](In f) { net.any_unix = in_.is_true(f); }},
                {"allowLocalBinding", binding},
                {"httpProxyPort", proxy},
                {"socksProxyPort", proxy},
                {"parentProxy", [&](In f) { read_parent_proxy(f); }}});
}

/// Assay has one upstream proxy, so that for HTTPS serves both.
void RuntimeSections::read_parent_proxy(In section) {
  const std::string name = prefix_ + "network.parentProxy";
  std::optional<Field> http;
  std::optional<Field> https;
  in_.settings(section, name + ".",
               {{"http", [&](In f) { http = f; }}, {"https", [&](In f) { https = f; }}});
  if (http || https) import_upstream(in_, https ? *https : *http, name);
  if (http && https && http->value->text != https->value->text)
    in_.leave_out(name + ".http", kRestriction, http->key->span, "the proxy for HTTPS serves both");
}

/// The values of `key` in a list of credentials. One that is masked is hidden like the others.
std::vector<const Node*> RuntimeSections::credentials(In list, std::string_view key) {
  const std::string prefix = fmt::format("{}credentials.{}.", prefix_, list.name());
  const auto mode = [&](In f) {
    if (f.value->text == "deny") return;
    in_.leave_out(prefix + "mode", kOther, f.span(), "the credential is hidden, with no stand-in");
  };
  std::vector<const Node*> out;
  const auto add = [&](In f) {
    if (in_.is_string(f)) out.push_back(f.value);
  };
  const auto of_masks = [](In /*unused*/) {};
  for (In entry : in_.items(list)) {
    const Node* value = member(*entry.value, key);
    if (value == nullptr || value->kind == Node::Kind::Null) {
      in_.read().report(Code::MissingKey, entry.span(), "This entry has no " + in_quotes(key),
                        "write an object with that key and \"mode\"");
      continue;
    }
    in_.settings(entry, prefix,
                 {{key, add},
                  {"mode", mode},
                  {"extract", of_masks},
                  {"onExtractNoMatch", of_masks},
                  {"decode", of_masks},
                  {"maskClaims", of_masks},
                  {"maskDuplicates", of_masks},
                  {"injectHosts", of_masks}});
  }
  return out;
}

void RuntimeSections::read_credentials(In section) {
  const auto files = [&](In list) {
    for (const Node* path : credentials(list, "path")) {
      if (in_.is_path(path->text, path->span)) deny_read({path->text, Written::Root, path->span});
    }
  };
  const auto variables = [&](In list) { hidden_variables_ = credentials(list, "name"); };
  in_.settings(section, prefix_ + "credentials.", {{"files", files}, {"envVars", variables}});
}

}  // namespace assay
