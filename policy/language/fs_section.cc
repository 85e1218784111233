#include "policy/input_limits.h"
#include "policy/language/sections.h"

namespace assay {
namespace {

class RuleReader {
 public:
  explicit RuleReader(FieldReader& read) : read_(read) {}

  std::optional<Rule> read_allow(const Field& entry) {
    if (entry.value->kind != Node::Kind::Map) {
      read_.report(Code::InvalidValue, entry.span(), "An allow rule needs a path and its rights",
                   "write \"- path: ...\" and, beneath it, \"read: true\"");
      return std::nullopt;
    }
    Rule rule;
    std::optional<Field> path;
    bool valid = true;
    const auto right = [&](const Field& f) {
      const Right named = from_name<Right>(f.name()).value();
      const std::optional<bool> granted = read_.boolean(f, Code::InvalidPermission);
      valid = valid && granted.has_value();
      if (granted == true) rule.rights.add(named);
      if (granted == false) rule.withheld.push_back({named, f.key->span});
    };
    const auto optional = [&](const Field& f) { rule.optional = read_.boolean(f) != false; };
    const bool known = read_.keys(entry,
                                  {{"path", [&](const Field& f) { path = f; }},
                                   {name_of(Right::Read), right},
                                   {name_of(Right::Write), right},
                                   {name_of(Right::Execute), right},
                                   {"optional", optional}},
                                  Code::InvalidPermission);
    // A misspelt right is one mistake. Do not add that the rule grants nothing.
    if ((!known || !valid) && rule.rights.empty()) rule.rights = {Right::Read};
    return with_path(std::move(rule), entry, path);
  }

  std::optional<Rule> read_deny(const Field& entry) {
    Rule rule;
    rule.effect = Effect::Deny;
    rule.rights = kAllRights;
    if (entry.value->kind != Node::Kind::Map) return with_path(std::move(rule), entry, entry);

    std::optional<Field> path;
    const auto optional = [&](const Field& f) { rule.optional = read_.boolean(f) == true; };
    read_.keys(entry, {{"path", [&](const Field& f) { path = f; }},
                       {"only", [&](const Field& f) { rule.rights = read_only(f); }},
                       {"except", [&](const Field& f) { rule.except = read_except(f); }},
                       {"optional", optional}});
    return with_path(std::move(rule), entry, path);
  }

 private:
  std::vector<std::string> read_except(const Field& list) {
    std::vector<std::string> names;
    for (const Node* item : read_.items(list)) {
      std::optional<std::string> name = read_.text({list.key, item});
      if (name && !name->empty() && name->find('/') == std::string::npos) {
        names.push_back(std::move(*name));
      } else if (name) {
        read_.report(Code::InvalidValue, item->span, "\"except\" takes file names, not paths",
                     "write the last part of the path alone; it may hold * and ?");
      }
    }
    return names;
  }

  Rights read_only(const Field& list) {
    if (list.value->kind != Node::Kind::List || list.value->children.empty()) {
      read_.report(Code::InvalidValue, list.span(), "\"only\" must list one or more rights",
                   "write \"only: [write]\", or leave it out to deny every right");
      return kAllRights;
    }
    Rights rights;
    for (const Node* item : list.value->children) {
      Right right{};
      read_.choice({list.key, item}, right);
      rights.add(right);
    }
    return rights;
  }

  std::optional<Rule> with_path(Rule rule, const Field& entry, const std::optional<Field>& path) {
    if (!path) {
      read_.report(Code::MissingKey, entry.span(), "This rule has no \"path\"",
                   "add one, or remove the \"- \" if these keys belong to the rule above");
      return std::nullopt;
    }
    std::optional<std::string> text = read_.path(*path);
    if (!text) return std::nullopt;
    rule.path = std::move(*text);
    rule.span = path->span();
    return rule;
  }

  FieldReader& read_;
};

}  // namespace

void read_fs(const Field& section, FieldReader& read, Policy& policy) {
  RuleReader reader(read);
  size_t count = 0;
  const auto rules = [&](const Field& list) {
    const auto entries = read.items(list);
    count += entries.size();
    if (count > kMaxRules) exceed(Limit::Rules, list.key->span);
    policy.rules.reserve(count);
    for (const Node* entry : entries) {
      auto rule = list.name() == "allow" ? reader.read_allow({list.key, entry})
                                         : reader.read_deny({list.key, entry});
      if (rule) policy.rules.push_back(std::move(*rule));
    }
  };
  const auto follow_git = [&](const Field& f) {
    policy.follow_git = read.boolean(f) == true;
    policy.stated.add(Setting::FollowGit);
  };
  read.keys(section, {{"allow", rules}, {"deny", rules}, {"follow_git", follow_git}});
}

}  // namespace assay
