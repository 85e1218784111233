#include "policy/language/values.h"

#include <set>

#include "policy/input_limits.h"
#include "policy/respell.h"

namespace assay {

std::optional<Reference> read_name(const Field& entry, FieldReader& read) {
  std::optional<std::string> name = read.path(entry);
  return name ? std::optional(Reference{std::move(*name), entry.value->span}) : std::nullopt;
}

void to_json(Json& out, const Reference& name) { out = name.text; }

void to_json(Json& out, const Requirement& requirement) { out = name_of(requirement.closed); }

void to_json(Json& out, const PrivateEntry& entry) { out = name_of(entry.place); }

void to_json(Json& out, const Endpoint& endpoint) {
  const std::optional<uint16_t> port = parse_port(endpoint.text);
  out = port ? Json(*port) : Json(endpoint.text);
}

void to_json(Json& out, const Expectation& test) {
  out = {{"op", name_of(test.op)},
         {test.is_path ? "path" : "address", test.target},
         {"expect", test.allowed ? "allow" : "deny"}};
}

namespace {

void read_version(const Field& field, FieldReader& read, Policy& /*unused*/) {
  // Unquoted, it is a number, which tools rewrite as 1 or 1.00.
  const std::string& text = field.value->text;
  const bool one = text == "1" ||
                   (text.starts_with("1.") && text.find_first_not_of('0', 2) == std::string::npos);
  if (text != "1.0" && (!one || field.value->kind != Node::Kind::Plain)) {
    read.wrong_type(field, "\"1.0\"", "1.0 is the only version of the policy language");
  }
}

template <auto list>
void read_policies(const Field& field, FieldReader& read, Policy& policy) {
  if (!field.value->is_scalar()) return read_list<read_name, list>(field, read, policy);
  if (auto name = read_name(field, read)) (policy.*list).push_back(std::move(*name));
}

template <auto list>
constexpr Value kPolicies = {"policies", read_policies<list>, write_list<list>, Value::NotMerged{}};

std::optional<PrivateEntry> read_private(const Field& item, FieldReader& read) {
  PrivateEntry entry{.span = item.value->span};
  if (item.value->kind != Node::Kind::Null)
    return read.choice(item, entry.place) ? std::optional(entry) : std::nullopt;
  read.report(Code::InvalidValue, entry.span, "This entry is empty, as YAML takes a bare ~ to be",
              "write \"~\" in quotes");
  respell(read.diagnostics().back(), "~", "~");
  return std::nullopt;
}

std::optional<Requirement> read_requirement(const Field& entry, FieldReader& read) {
  Requirement requirement{.span = entry.value->span};
  return read.choice(entry, requirement.closed) ? std::optional(requirement) : std::nullopt;
}

template <Direction direction>
std::optional<Endpoint> read_endpoint(const Field& entry, FieldReader& read) {
  const std::optional<std::string> text = read.text(entry);
  if (!text) return std::nullopt;
  return parse_endpoint(*text, direction, entry.value->span, read.diagnostics());
}

template <Direction direction, auto list>
constexpr Value kEndpoints = {
    "endpoints",
    [](const Field& field, FieldReader& read, Policy& policy) {
      if (field.value->kind == Node::Kind::List && field.value->children.size() > kMaxEndpoints) {
        exceed(Limit::Endpoints, field.key->span);
      }
      read_list<read_endpoint<direction>, &Policy::net, list>(field, read, policy);
    },
    write_list<&Policy::net, list>, Value::Append{append_list<&Policy::net, list>}};

std::optional<Reference> read_socket(const Field& entry, FieldReader& read) {
  std::optional<Reference> path = read_name(entry, read);
  if (!path || (path->text != "any" && !path->text.starts_with('@'))) return path;
  read.report(Code::InvalidPath, path->span, "This list takes the paths of sockets",
              "\"unix: any\" opens every one; abstract sockets cannot be listed");
  return std::nullopt;
}

void read_unix(const Field& field, FieldReader& read, Policy& policy) {
  if (!field.value->is_scalar()) {
    read_list<read_socket, &Policy::net, &NetPolicy::unix_sockets>(field, read, policy);
  } else if (field.value->text == "any") {
    policy.net.any_unix = true;
  } else {
    read.wrong_type(field, "\"any\" or a list", "put the socket's path in [ ]");
  }
}

Json write_unix(const Policy& policy, Defaults defaults) {
  if (policy.net.any_unix) return "any";
  return write_list<&Policy::net, &NetPolicy::unix_sockets>(policy, defaults);
}

void append_unix(Policy& policy, Policy& later) {
  policy.net.any_unix = policy.net.any_unix || later.net.any_unix;
  append_list<&Policy::net, &NetPolicy::unix_sockets>(policy, later);
}

void read_proxy(const Field& section, FieldReader& read, Policy& policy) {
  ProxyPorts& proxy = policy.net.proxy;
  const auto port = [&](const Field& f) {
    const uint16_t number = parse_port(f.value->text).value_or(0);
    if (number == 0) read.wrong_type(f, "a port from 1 to 65535", "the proxy is on 127.0.0.1");
    (f.name() == "http" ? proxy.http : proxy.socks) = number;
  };
  proxy.span = section.key->span;
  read.keys(section, {{"http", port}, {"socks", port}});
}

Json write_proxy(const Policy& policy, Defaults /*unused*/) {
  Json out;
  if (policy.net.proxy.http != 0) out["http"] = policy.net.proxy.http;
  if (policy.net.proxy.socks != 0) out["socks"] = policy.net.proxy.socks;
  return out;
}

void replace_proxy(Policy& policy, const Policy& later) {
  if (later.net.proxy.any()) policy.net.proxy = later.net.proxy;
}

void read_upstream(const Field& field, FieldReader& read, Policy& policy) {
  using Kind = UpstreamSetting::Kind;
  const std::optional<std::string> text = read.text(field);
  if (!text) return;
  UpstreamSetting setting{*text == "none" ? Kind::None : Kind::Environment, {}, field.span()};
  if (*text != "none" && *text != "env") {
    const auto url = text->find("://") == std::string::npos ? std::nullopt : ProxyUrl::parse(*text);
    if (!url) {  // the text may hold a password
      return read.report(Code::InvalidAddress, field.span(),
                         "\"upstream\" must be env, none or the URL of an HTTP proxy",
                         "write it as \"http://proxy.example:3128\"");
    }
    setting = {Kind::Url, *url, field.span()};
  }
  policy.net.upstream = std::move(setting);
}

Json write_upstream(const Policy& policy, Defaults /*unused*/) {
  return policy.net.upstream ? Json(policy.net.upstream->text()) : Json();
}

void replace_upstream(Policy& policy, const Policy& later) {
  if (later.net.upstream) policy.net.upstream = later.net.upstream;
}

std::optional<std::string> read_variable_name(const Field& name, FieldReader& read) {
  if (name.value->is_scalar() && is_env_name(name.value->text)) return name.value->text;
  read.report(Code::InvalidValue, name.span(), "This is not the name of an environment variable",
              "a name has no \"=\" and no spaces; give values as \"set: {NAME: value}\"");
  return std::nullopt;
}

void read_variables(const Field& mapping, FieldReader& read, Policy& policy) {
  for (const Field& field : read.fields(mapping)) {
    const auto value = read.text(field);
    if (read_variable_name({mapping.key, field.key}, read) && value) {
      policy.env.set.push_back({field.name(), *value, field.span()});
    }
  }
}

Json write_variables(const Policy& policy, Defaults /*unused*/) {
  // The names are distinct, and a lookup for each would take quadratic time.
  Json::object_t out;
  for (const EnvSetting& setting : policy.env.set) out.emplace_back(setting.name, setting.value);
  return out.empty() ? Json() : Json(std::move(out));
}

void replace_variables(Policy& policy, const Policy& later) {
  std::set<std::string_view> replaced;
  for (const EnvSetting& setting : later.env.set) replaced.insert(setting.name);
  std::erase_if(policy.env.set, [&](const EnvSetting& old) { return replaced.contains(old.name); });
  policy.env.set.insert(policy.env.set.end(), later.env.set.begin(), later.env.set.end());
}

void read_commands(const Field& field, FieldReader& read, Policy& policy) {
  policy.commands.span = field.key->span;
  read_list<read_name, &Policy::commands, &CommandLists::allow>(field, read, policy);
}

void append_commands(Policy& policy, Policy& later) {
  if (later.commands.allow) policy.commands.span = later.commands.span;
  append_list<&Policy::commands, &CommandLists::allow>(policy, later);
}

std::optional<Expectation> read_test(const Field& entry, FieldReader& read) {
  static constexpr std::string_view kOutcomes[] = {"allow", "deny"};
  const size_t reported = read.diagnostics().size();
  Expectation test;
  size_t targets = 0;
  bool has_op = false;
  std::optional<size_t> outcome;
  const auto target = [&](const Field& f) {
    ++targets;
    test.is_path = f.name() == "path";
    test.target = (test.is_path ? read.path(f) : read.text(f)).value_or("");
    test.span = f.span();
  };
  read.keys(entry, {{"op", [&](const Field& f) { has_op = read.choice(f, test.op); }},
                    {"path", target},
                    {"address", target},
                    {"expect", [&](const Field& f) { outcome = read.index_among(f, kOutcomes); }}});
  if (read.diagnostics().size() != reported) return std::nullopt;

  const bool fits = test.op == Op::Connect || test.is_path != (test.op == Op::Bind);
  if (!has_op || !outcome || targets != 1 || !fits) {
    read.report(Code::MissingKey, entry.span(), "A test needs \"op\", \"expect\" and one target",
                "read, write and execute take \"path\"; bind takes \"address\"; connect takes "
                "either");
    return std::nullopt;
  }
  test.allowed = outcome == 0U;
  return test;
}

template <auto stated>
void replace_stated(Policy& policy, const Policy& later) {
  if (later.appearance.*stated) policy.appearance.*stated = later.appearance.*stated;
}

template <auto stated>
Json write_stated(const Policy& policy, Defaults /*unused*/) {
  return policy.appearance.*stated ? Json((policy.appearance.*stated)->value) : Json();
}

template <auto stated, const auto& notation>
void read_stated(const Field& field, FieldReader& read, Policy& policy) {
  const auto value = notation.parse(field.value->text);
  if (!value) return read.wrong_type(field, notation.expected, notation.hint);
  policy.appearance.*stated = {*value, field.span()};
}

Json write_time_start(const Policy& policy, Defaults /*unused*/) {
  const auto& start = policy.appearance.time_start;
  return start ? Json(time_text(start->value)) : Json();
}

void read_root(const Field& field, FieldReader& read, Policy& policy) {
  if (auto path = read.path(field)) policy.appearance.root = {std::move(*path), field.span()};
}

}  // namespace

constexpr Value kVersion = {"version", read_version,
                            [](const Policy&, Defaults) { return Json("1.0"); },
                            Value::NotMerged{}};
constexpr Value kName = {
    "text",
    [](const Field& f, FieldReader& read, Policy& policy) {
      policy.name = read.text(f).value_or("");
    },
    [](const Policy& policy, Defaults defaults) {
      return defaults == Defaults::Write || !policy.name.empty() ? Json(policy.name) : Json();
    },
    Value::NotMerged{}};
constexpr Value kSchema = {"text", [](const Field& f, FieldReader& read, Policy&) { read.text(f); },
                           [](const Policy&, Defaults) { return Json(); }, Value::NotMerged{}};
constexpr Value kDescription = {"text",
                                [](const Field& f, FieldReader& read, Policy& policy) {
                                  policy.description = read.text(f).value_or("");
                                },
                                [](const Policy& policy, Defaults) {
                                  return policy.description.empty() ? Json()
                                                                    : Json(policy.description);
                                },
                                Value::NotMerged{}};
constexpr Value kExtends = kPolicies<&Policy::extends>;
constexpr Value kWithout = kPolicies<&Policy::without>;
constexpr Value kPrivatePlaces = list_of<read_private, &Policy::private_places>("places", [] {
  return Json{{"items", {{"enum", names_of(Private{})}}}};
});
constexpr Value kRequirements = list_of<read_requirement, &Policy::require>("gaps", [] {
  return Json{{"items", {{"enum", names_of(Gap{})}}}};
});
constexpr Value kConnectEndpoints = kEndpoints<Direction::Connect, &NetPolicy::connect>;
constexpr Value kBindEndpoints = kEndpoints<Direction::Bind, &NetPolicy::bind>;
constexpr Value kUnixSockets = {"sockets", read_unix, write_unix, Value::Append{append_unix}};
constexpr Value kProxyPorts = {"proxy", read_proxy, write_proxy, Value::Replace{replace_proxy}};
constexpr Value kUpstream = {"upstream", read_upstream, write_upstream,
                             Value::Replace{replace_upstream}};
constexpr Value kVariableNames =
    list_of<read_variable_name, &Policy::env, &EnvPolicy::allow>("variable-names");
constexpr Value kVariableValues = {"variable-values", read_variables, write_variables,
                                   Value::Replace{replace_variables}};
constexpr Value kAllowedCommands = {"names", read_commands,
                                    write_list<&Policy::commands, &CommandLists::allow>,
                                    Value::Append{append_commands}};
constexpr Value kTimeStart = {"time", read_stated<&Appearance::time_start, kTimeNotation>,
                              write_time_start,
                              Value::Replace{replace_stated<&Appearance::time_start>}};
constexpr Value kRandomSeed = {"seed", read_stated<&Appearance::random_seed, kSeedNotation>,
                               write_stated<&Appearance::random_seed>,
                               Value::Replace{replace_stated<&Appearance::random_seed>}};
constexpr Value kRoot = {"directory", read_root, write_stated<&Appearance::root>,
                         Value::Replace{replace_stated<&Appearance::root>}};
constexpr Value kUid = {"uid", read_stated<&Appearance::uid, kUidNotation>,
                        write_stated<&Appearance::uid>,
                        Value::Replace{replace_stated<&Appearance::uid>}};
constexpr Value kTests = list_of<read_test, &Policy::tests>("tests");

}  // namespace assay
