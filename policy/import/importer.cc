#include "policy/import/importer.h"

#include <fnmatch.h>

#include <algorithm>
#include <climits>
#include <utility>

#include "base/path.h"
#include "base/text.h"
#include "policy/input_limits.h"
#include "policy/language/writer.h"

namespace assay {
namespace {

// At most what the writer puts around one entry's text, and around all the entries.
constexpr size_t kEntryBytes = 80;
constexpr size_t kFrameBytes = 1000;
constexpr size_t kFrameNodes = 100;

constexpr std::string_view kNotKnown =
    "Assay does not know this setting; if it restricts the command, the result is wider";

/// The first few, and the number of the rest.
std::string listed(const std::vector<Reference>& all) {
  constexpr size_t kListed = 8;
  std::vector<std::string_view> names;
  for (size_t i = 0; i < std::min(kListed, all.size()); ++i) names.push_back(all[i].text);
  const size_t more = all.size() - names.size();
  return join(names, ", ") + (more == 0 ? "" : fmt::format(" and {} more", more));
}

bool is_domain(std::string_view text, const Span& span) {
  const auto [host, ports] = host_and_ports(text);
  Diagnostics ignored;
  return parse_endpoint(host == "*" && ports != "*" ? ports : host + ":" + ports,
                        Direction::Connect, span, ignored)
      .has_value();
}

/// Moves one character, variable or run of stars from `text` to `out`.
void take_token(std::string_view& text, const PathSyntax& syntax, std::string& out) {
  const auto variable = std::ranges::find_if(
      syntax.variables, [&](std::string_view name) { return text.starts_with(name); });
  size_t size = 1;
  if (variable != syntax.variables.end()) {
    out += *variable;
    size = variable->size();
  } else if (syntax.wildcards && text[0] == '*') {
    size = std::min(text.find_first_not_of('*'), text.size());
    const bool alone =
        (out.empty() || out.back() == '/') && (size == text.size() || text[size] == '/');
    out += size > 1 && alone ? "**" : "*";
  } else if (text[0] == '~' || (syntax.wildcards && text[0] == '?')) {
    out += text[0];
  } else {
    out += literal_path(text.substr(0, 1));
  }
  text.remove_prefix(size);
}

/// Whether a value asks for nothing, as in a file that spells out its defaults.
bool is_inert(const Node& value) {
  if (value.is_scalar()) return value.kind == Node::Kind::Plain && value.text == "false";
  return value.children.empty();
}

bool has_every_host_of(const Endpoint& outer, const Endpoint& inner) {
  if (outer.is_bare_port()) return true;
  if (outer.range) {
    return inner.range && outer.range->contains(inner.range->first()) &&
           outer.range->contains(inner.range->last());
  }
  return outer.names(inner.host, outer.first_port);
}

/// Appends the ports of `whole` from `first` to `last`, if there are any.
void add_part(Endpoint whole, int first, int last, std::vector<Endpoint>& out) {
  first = std::max(first, 1);
  if (first > last) return;
  whole.first_port = static_cast<uint16_t>(first);
  whole.last_port = static_cast<uint16_t>(last);
  whole.text.erase(whole.is_bare_port() ? 0 : whole.text.rfind(':') + 1);
  whole.text += std::to_string(first) + (first == last ? "" : fmt::format("-{}", last));
  out.push_back(std::move(whole));
}

}  // namespace

std::string rule_path(std::string_view text, const PathSyntax& syntax) {
  std::string out;
  if (syntax.tilde && (text == "~" || text.starts_with("~/"))) {
    out = "${HOME}";
    text.remove_prefix(1);
  }
  while (!text.empty()) take_token(text, syntax, out);
  if (out == "." || out.starts_with("./")) {
    out.replace(0, 1, "${CWD}");
  } else if (!out.starts_with('/') && !out.starts_with("${")) {
    out.insert(0, "${CWD}/");
  }
  while (out.size() > 1 && out.back() == '/') out.pop_back();
  return out;
}

std::string tree(const std::string& path) { return path == "/" ? "/**" : path + "/**"; }

bool is_region(std::string_view path) {
  return path == "/" || path == "${HOME}" || path == "/home" || path == "/Users";
}

std::pair<std::string, std::string> host_and_ports(std::string_view text) {
  if (!text.starts_with('[') && std::ranges::count(text, ':') > 1) {
    return {fmt::format("[{}]", text), "*"};
  }
  const size_t colon = text.find(':', text.starts_with('[') ? text.find(']') : 0);
  if (colon == std::string_view::npos) return {std::string(text), "*"};
  return {colon == 0 ? "*" : std::string(text.substr(0, colon)),
          std::string(text.substr(colon + 1))};
}

Importer::Importer(const Node& root, Syntax syntax, std::span<const Unsupported> unsupported,
                   Diagnostics& diagnostics)
    : syntax_(syntax), unsupported_(unsupported), read_(diagnostics) {
  policy_.span = root.span;
}

void Importer::settings(const Field& mapping, const std::string& prefix, Keys known) {
  if (!is_mapping(mapping)) return;
  for (const Field& field : read_.fields(mapping)) read_setting(field, prefix, known);
}

void Importer::configuration(const Node& root, Keys known, Names unrelated) {
  const std::vector<std::string_view> names = names_under("", known);
  std::vector<Reference> unknown;
  for (const Field& field : read_.fields({&root, &root})) {
    const std::string& name = field.name();
    const auto is_it = [&](std::string_view glob) {
      return fnmatch(std::string(glob).c_str(), name.c_str(), 0) == 0;
    };
    if (name == "$schema") continue;
    const bool is_listed = std::ranges::count(names, name) != 0;
    if (!is_listed && std::ranges::any_of(unrelated, is_it)) {
      pass_over(name, field.key->span);
    } else if (is_listed || closest(name, names)) {
      read_setting(field, "", known);
    } else {
      unknown.push_back({in_quotes(name), field.key->span});
    }
  }
  if (unknown.empty()) return;
  not_imported(unknown.front().span,
               fmt::format("Not imported: {}, {}", count_of(unknown.size(), "unknown setting"),
                           listed(unknown)),
               "if one of them restricts the command, the result is wider");
  lost_restrictions_.insert(lost_restrictions_.end(), unknown.begin(), unknown.end());
}

void Importer::read_setting(const Field& field, const std::string& prefix, Keys known) {
  if (syntax_ == Syntax::Json && field.value->kind == Node::Kind::Null) return;
  const auto* key = std::ranges::find(known, field.name(), &FieldReader::Key::name);
  if (key == known.end()) return leave_setting(field, prefix, known);
  key->read(field);
}

std::vector<std::string_view> Importer::names_under(const std::string& prefix, Keys known) const {
  std::vector<std::string_view> names;
  for (const Unsupported& setting : unsupported_) {
    if (!setting.name.starts_with(prefix)) continue;
    const std::string_view rest = setting.name.substr(prefix.size());
    names.push_back(rest.substr(0, rest.find('.')));
  }
  for (const FieldReader::Key& key : known) names.push_back(key.name);
  return names;
}

void Importer::leave_setting(const Field& field, const std::string& prefix, Keys known) {
  const std::string name = prefix + field.name();
  const std::string section = name + ".";
  for (const Unsupported& setting : unsupported_) {
    if (setting.name == name) {
      if (!is_inert(*field.value)) leave_out(name, setting.kind, field.key->span, setting.hint);
      return;
    }
    if (setting.name.starts_with(section)) return settings(field, section, {});
  }
  const std::vector<std::string_view> names = names_under(prefix, known);
  const std::optional<std::string_view> meant = closest(field.name(), names);
  leave_out(
      name, kRestriction, field.key->span,
      std::string(kNotKnown) + (meant ? fmt::format("; did you mean {}?", in_quotes(*meant)) : ""));
}

bool Importer::is_mapping(const Field& field) {
  if (field.value->kind == Node::Kind::Map || field.value->kind == Node::Kind::Null) return true;
  read_.wrong_type(field, "a mapping", "give it keys and values, in { }");
  return false;
}

std::vector<Field> Importer::items(const Field& list) {
  std::vector<Field> out;
  if (list.value->kind == Node::Kind::List) {
    for (const Node* item : list.value->children) out.push_back({list.key, item});
  } else if (list.value->kind != Node::Kind::Null) {
    read_.wrong_type(list, "a list", "put the entries in [ ]");
  }
  return out;
}

bool Importer::is_string(const Field& field) {
  if (syntax_ == Syntax::Yaml || field.value->kind != Node::Kind::Plain) {
    return read_.text(field).has_value();
  }
  read_.wrong_type(field, "text", "put the value in double quotes");
  return false;
}

std::vector<Field> Importer::strings(const Field& list) {
  std::vector<Field> out = items(list);
  std::erase_if(out, [&](const Field& item) { return !is_string(item); });
  return out;
}

std::vector<Field> Importer::paths(const Field& list) {
  if (list.value->children.size() > kMaxRules) exceed(Limit::Rules, list.key->span);
  std::vector<Field> out = strings(list);
  std::erase_if(out, [&](const Field& item) { return !is_path(item.value->text, item.span()); });
  return out;
}

bool Importer::is_path(std::string_view text, const Span& span) {
  if (text.empty()) {
    read_.report(Code::InvalidPath, span, "The path is empty", "name a file or a directory");
  } else if (text.size() >= PATH_MAX) {
    read_.report(Code::InvalidPath, span, "The path is longer than the limit of 4,095 bytes",
                 "name one of its parents");
  } else if (text.find('\0') != std::string_view::npos) {
    read_.report(Code::InvalidPath, span, "The path has a NUL character", "remove it");
  } else if (!is_utf8(text)) {
    read_.report(Code::Encoding, span, fmt::format("The path {} is not UTF-8", in_quotes(text)),
                 "name one of its parents");
  } else {
    return true;
  }
  return false;
}

void Importer::allow(std::string path, Rights rights, const Span& span) {
  add_rule({.path = std::move(path), .span = span, .rights = rights, .optional = true});
}

void Importer::deny(std::string path, Rights rights, const Span& span, bool optional) {
  add_rule({Effect::Deny, Origin::Policy, std::move(path), span, rights, optional});
  policy_.backend = Backend::Auto;
  policy_.stated.add(Setting::Backend);
}

void Importer::check_denied_pattern(std::string_view text, const Span& span) {
  if (text.find('[') != std::string_view::npos) {
    wider(span, "Brackets are ordinary characters in Assay, so this denies less",
          "if they stand for a set of characters, write \"?\" or one rule for each");
  } else if (text.find(',', text.find('{')) != std::string_view::npos) {
    wider(span, "Braces are ordinary characters in Assay, so this denies less",
          "if they hold choices, write one rule for each");
  }
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view name = take_until(rest, '/');
    if (name == "**" || name.find("**") == std::string_view::npos) continue;
    return wider(span, "In Assay, \"**\" beside other characters stays within one name",
                 "to deny at any depth, write it alone between slashes, as in \"**/*.pem\"");
  }
}

std::string Importer::anchored(std::string path, SettingsRoot& root, const Span& span) {
  constexpr std::string_view kRelative = "${CWD}";
  if (!path.starts_with(kRelative)) return path;
  if (const std::string doubt = std::exchange(root.doubt, ""); !doubt.empty()) {
    wider(span, fmt::format("Paths like this one start at {}, since {}", root.path, doubt),
          "if that is wrong, a rule misses its file; import the settings from the place where "
          "their program reads them");
  }
  path.erase(0, kRelative.size());
  return root.path == "/" && !path.empty() ? path : root.path + path;
}

void Importer::add_rule(Rule rule) {
  if (!is_path(rule.path, rule.span)) return;
  if (policy_.rules.size() == kMaxRules) exceed(Limit::Rules, rule.span);
  const auto rights =
      std::ranges::count_if(kEachRight, [&](Right r) { return rule.rights.has(r); });
  weigh(rule.effect == Effect::Deny ? 9 : 5 + 2 * static_cast<size_t>(rights), rule.path,
        rule.span);
  policy_.rules.push_back(std::move(rule));
}

void Importer::open_socket(std::string path, const Span& span) {
  if (!is_path(path, span)) return;
  weigh(1, path, span);
  policy_.net.unix_sockets.push_back({std::move(path), span});
}

void Importer::weigh(size_t nodes, std::string_view text, const Span& span) {
  written_nodes_ += nodes;
  written_bytes_ += yaml_string(text).size() + kEntryBytes;
  if (written_nodes_ + kFrameNodes > kMaxNodes) exceed(Limit::Nodes, span);
  if (written_bytes_ + kFrameBytes > kMaxPolicyBytes) exceed(Limit::Bytes, span);
}

std::vector<Endpoint>& Importer::opened(Direction direction) {
  return direction == Direction::Connect ? policy_.net.connect : policy_.net.bind;
}

std::vector<Endpoint> Importer::endpoints(Direction direction, const std::string& host,
                                          const std::string& ports, const Span& span) {
  std::vector<std::string> texts = {host + ":" + ports};
  if (host == "*" && ports != "*" && ports.find(':') == std::string::npos) texts = {ports};
  // As addresses, these need no proxy.
  if (host == "localhost") texts = {"127.0.0.1:" + ports, "[::1]:" + ports};
  std::vector<Endpoint> out;
  for (const std::string& text : texts) {
    if (auto endpoint = parse_endpoint(text, direction, span, read_.diagnostics())) {
      out.push_back(std::move(*endpoint));
    }
  }
  return out;
}

void Importer::open(Direction direction, const std::string& host, const std::string& ports,
                    const Span& span) {
  std::vector<Endpoint>& list = opened(direction);
  for (Endpoint& endpoint : endpoints(direction, host, ports, span)) {
    if (std::ranges::find(list, endpoint.text, &Endpoint::text) != list.end()) continue;
    if (list.size() == kMaxEndpoints) exceed(Limit::Endpoints, span);
    list.push_back(std::move(endpoint));
  }
}

void Importer::close(Direction direction, const std::string& host, const std::string& ports,
                     const Span& span) {
  if (++closed_ > kMaxEndpoints) exceed(Limit::Endpoints, span);
  for (const Endpoint& denied : endpoints(direction, host, ports, span)) {
    std::vector<Endpoint> kept;
    std::string leak;
    for (Endpoint& entry : opened(direction)) {
      const bool shared =
          entry.first_port <= denied.last_port && denied.first_port <= entry.last_port;
      if (shared && has_every_host_of(denied, entry)) {
        add_part(entry, entry.first_port, denied.first_port - 1, kept);
        add_part(entry, denied.last_port + 1, entry.last_port, kept);
        continue;
      }
      const bool may_resolve_there = denied.range && !entry.host.empty();
      if (shared && (may_resolve_there || has_every_host_of(entry, denied))) leak = entry.text;
      kept.push_back(std::move(entry));
    }
    if (kept.size() > kMaxEndpoints) exceed(Limit::Endpoints, span);
    opened(direction) = std::move(kept);
    if (leak.empty()) continue;
    leave_out(denied.text, Unsupported::Restriction, span,
              fmt::format("Assay has no network denies, and {} may reach this; replace that with "
                          "the destinations you need",
                          in_quotes(leak)));
  }
}

void Importer::allow_domain(std::string_view text, const Span& span) {
  if (!is_domain(text, span)) {
    return leave_out(text, kOther, span,
                     "net.connect takes a name, \"*.NAME\" or an address; add those that you need");
  }
  const auto [host, ports] = host_and_ports(text);
  open(Direction::Connect, host, ports, span);
  if (host == "*" || host == "localhost") {
    wider(span, "This opens direct connections, also to the host's loopback",
          "list the hosts and ports that the command needs");
  }
}

void Importer::deny_domain(std::string_view text, const Span& span) {
  if (!is_domain(text, span)) {
    return leave_out(text, kRestriction, span,
                     "Assay has no such pattern; remove from net.connect what reaches it");
  }
  denied_domains_.push_back({std::string(text), span});
}

void Importer::keep_variable(const Reference& name) {
  weigh(1, name.text, name.span);
  policy_.env.allow.push_back(name.text);
}

void Importer::set_variable(const Node& name, std::string_view value, const Span& span,
                            std::string_view lead) {
  if (!is_env_name(name.text)) {
    return read_.report(Code::InvalidValue, name.span,
                        "This is not the name of an environment variable",
                        "a name has no \"=\" and no spaces");
  }
  EnvSetting setting{name.text, std::string(lead) + literal_env_value(value), span};
  weigh(2, setting.name + setting.value, span);
  const auto [entry, fresh] = variable_index_.emplace(name.text, policy_.env.set.size());
  if (fresh) policy_.env.set.emplace_back();
  policy_.env.set[entry->second] = std::move(setting);
}

void Importer::set_variables(const Field& mapping) {
  if (!is_mapping(mapping)) return;
  for (const Field& field : read_.fields(mapping)) {
    if (const auto value = read_.text(field)) set_variable(*field.key, *value, field.span());
  }
}

void Importer::set(Baseline baseline) {
  policy_.baseline = baseline;
  policy_.stated.add(Setting::Baseline);
}

void Importer::set(NetMode mode) {
  policy_.net.mode = mode;
  policy_.stated.add(Setting::NetMode);
}

void Importer::set(EnvMode mode) {
  policy_.env.mode = mode;
  policy_.stated.add(Setting::EnvMode);
}

void Importer::set_fail_closed(bool on) {
  policy_.fail_closed = on;
  policy_.stated.add(Setting::FailClosed);
}

void Importer::not_imported(const Span& span, std::string message, std::string_view hint) {
  read_.report(Code::NotImported, span, std::move(message), std::string(hint));
}

void Importer::leave_out(std::string_view name, Unsupported::Kind kind, const Span& span,
                         std::string_view hint) {
  not_imported(span, in_quotes(name) + " is not imported", hint);
  if (kind == Unsupported::Restriction) lost_restrictions_.push_back({in_quotes(name), span});
}

void Importer::pass_over(std::string_view name, const Span& span) {
  passed_over_.push_back({in_quotes(name), span});
}

void Importer::wider(const Span& span, std::string message, std::string_view hint) {
  read_.report(Code::ImportedWider, span, std::move(message), std::string(hint));
}

Policy Importer::finish() && {
  for (const Reference& domain : denied_domains_) {
    const auto [host, ports] = host_and_ports(domain.text);
    close(Direction::Connect, host, ports, domain.span);
  }
  for (const Direction direction : {Direction::Connect, Direction::Bind}) {
    for (const Endpoint& endpoint : opened(direction)) weigh(1, endpoint.text, endpoint.span);
  }
  if (!passed_over_.empty()) {
    not_imported(passed_over_.front().span,
                 fmt::format("Not imported: {} with no bearing on the command's access, {}",
                             count_of(passed_over_.size(), "setting"), listed(passed_over_)),
                 "they govern the other program itself");
  }
  if (!lost_restrictions_.empty()) {
    wider(lost_restrictions_.front().span,
          "The result is wider without " + listed(lost_restrictions_),
          "check that the command is safe to run without these restrictions");
  }
  return std::move(policy_);
}

}  // namespace assay
