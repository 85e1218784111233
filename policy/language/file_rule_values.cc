#include "policy/input_limits.h"
#include "policy/language/values.h"

namespace assay {
namespace {

std::vector<std::string> read_except(const Field& list, FieldReader& read) {
  std::vector<std::string> names;
  for (const Node* item : read.items(list)) {
    std::optional<std::string> name = read.text({list.key, item});
    if (name && !name->empty() && *name != "/" && name->find('/') >= name->size() - 1) {
      names.push_back(std::move(*name));
    } else if (name) {
      read.report(Code::InvalidValue, item->span, "\"except\" takes file names, not paths",
                  "write the last part of the path alone; it may hold * and ?");
    }
  }
  return names;
}

Rights read_only(const Field& list, FieldReader& read) {
  if (list.value->kind != Node::Kind::List || list.value->children.empty()) {
    read.report(Code::InvalidValue, list.span(), "\"only\" must list one or more rights",
                "write \"only: [write]\", or leave it out to deny every right");
    return kAllRights;
  }
  Rights rights;
  for (const Node* item : list.value->children) {
    Right right{};
    read.choice({list.key, item}, right);
    rights.add(right);
  }
  return rights;
}

std::optional<Rule> with_path(Rule rule, const Field& entry, const std::optional<Field>& path,
                              FieldReader& read) {
  if (!path) {
    read.report(Code::MissingKey, entry.span(), "This rule has no \"path\"",
                "add one, or remove the \"- \" if these keys belong to the rule above");
    return std::nullopt;
  }
  if (path->value->kind == Node::Kind::List) {
    read.report(Code::InvalidValue, path->span(), "A rule takes one path, not a list",
                "write one rule for each path: \"- path: a\", then \"- path: b\"");
    return std::nullopt;
  }
  std::optional<std::string> text = read.path(*path);
  if (!text) return std::nullopt;
  rule.path = std::move(*text);
  rule.span = path->span();
  return rule;
}

std::optional<Rule> read_allow(const Field& entry, FieldReader& read) {
  if (entry.value->kind != Node::Kind::Map) {
    read.report(Code::InvalidValue, entry.span(), "An allow rule needs a path and its rights",
                "write \"- path: ...\" and, beneath it, \"read: true\"");
    return std::nullopt;
  }
  Rule rule;
  std::optional<Field> path;
  bool valid = true;
  const auto right = [&](const Field& f) {
    const Right named = from_name<Right>(f.name()).value();
    const std::optional<bool> granted = read.boolean(f, Code::InvalidPermission);
    valid = valid && granted.has_value();
    if (granted == true) rule.rights.add(named);
    if (granted == false) rule.withheld.push_back({named, f.key->span});
  };
  const auto optional = [&](const Field& f) { rule.optional = read.boolean(f) != false; };
  const bool known = read.keys(entry,
                               {{"path", [&](const Field& f) { path = f; }},
                                {name_of(Right::Read), right},
                                {name_of(Right::Write), right},
                                {name_of(Right::Execute), right},
                                {"optional", optional}},
                               Code::InvalidPermission);
  // A misspelt right is one mistake. Do not add that the rule grants nothing.
  if ((!known || !valid) && rule.rights.empty()) rule.rights = {Right::Read};
  return with_path(std::move(rule), entry, path, read);
}

std::optional<Rule> read_deny(const Field& entry, FieldReader& read) {
  Rule rule;
  rule.effect = Effect::Deny;
  rule.rights = kAllRights;
  if (entry.value->kind != Node::Kind::Map) return with_path(std::move(rule), entry, entry, read);

  std::optional<Field> path;
  const auto optional = [&](const Field& f) { rule.optional = read.boolean(f) == true; };
  read.keys(entry, {{"path", [&](const Field& f) { path = f; }},
                    {"only", [&](const Field& f) { rule.rights = read_only(f, read); }},
                    {"except", [&](const Field& f) { rule.except = read_except(f, read); }},
                    {"hide", [&](const Field& f) { rule.hide = read.boolean(f) == true; }},
                    {"optional", optional}});
  const auto is_directory = [](const std::string& name) { return name.ends_with('/'); };
  if (!rule.hide && std::ranges::any_of(rule.except, is_directory)) {
    read.report(Code::InvalidValue, entry.span(), "\"except\" takes file names, not paths",
                "only a rule with \"hide: true\" can leave out a directory");
  }
  if (rule.hide && rule.rights != kAllRights) {
    read.report(Code::InvalidValue, entry.span(), "A hidden file has no right left",
                "remove \"only\" or \"hide\"");
  }
  rule.optional = rule.optional || rule.hide;
  return with_path(std::move(rule), entry, path, read);
}

template <Effect effect>
void read_rules(const Field& list, FieldReader& read, Policy& policy) {
  const auto entries = read.items(list);
  const size_t count = policy.rules.size() + entries.size();
  if (count > kMaxRules) exceed(Limit::Rules, list.key->span);
  policy.rules.reserve(count);
  for (const Node* entry : entries) {
    auto rule = (effect == Effect::Allow ? read_allow : read_deny)({list.key, entry}, read);
    if (rule) policy.rules.push_back(std::move(*rule));
  }
}

template <Effect effect>
Json write_rules(const Policy& policy, Defaults defaults) {
  Json out = defaults == Defaults::Write ? Json::array() : Json();
  for (const Rule& rule : policy.rules) {
    if (rule.effect == effect) out.push_back(rule);
  }
  return out;
}

// Both keys fill one list, so whichever is merged first takes the other's rules along.
constexpr Value::Append kAppendRules{append_list<&Policy::rules>};

}  // namespace

void to_json(Json& out, const Rule& rule) {
  out = {{"path", rule.path}};
  for (const Right right : kEachRight) {
    if (!rule.rights.has(right)) continue;
    if (rule.effect == Effect::Allow) {
      out[name_of(right)] = true;
    } else if (rule.rights != kAllRights) {
      out["only"].push_back(name_of(right));
    }
  }
  for (const Withheld& withheld : rule.withheld) out[name_of(withheld.right)] = false;
  if (!rule.except.empty()) out["except"] = rule.except;
  if (rule.optional) out[rule.hide ? "hide" : "optional"] = true;
}

constexpr Value kAllowRules = {"allow-rules", read_rules<Effect::Allow>, write_rules<Effect::Allow>,
                               kAppendRules};
constexpr Value kDenyRules = {"deny-rules", read_rules<Effect::Deny>, write_rules<Effect::Deny>,
                              kAppendRules};

}  // namespace assay
