#include "policy/language/policy.h"

#include "base/text.h"
#include "policy/language/keys.h"

namespace assay {

std::string describe(Rights rights) {
  std::vector<std::string_view> names;
  for (const Right right : kEachRight) {
    if (rights.has(right)) names.push_back(name_of(right));
  }
  return names.empty() ? "nothing" : join(names, ", ");
}

void merge_settings(Policy& policy, const Policy& later) {
  for (const Key& key : policy_keys()) {
    if (const auto* rule = std::get_if<Value::Replace>(&key.value.merge))
      rule->apply(policy, later);
  }
  for (const auto& [name, span] : later.keys) policy.keys[name] = span;
}

void merge_lists(Policy& policy, Policy& later) {
  for (const Key& key : policy_keys()) {
    if (const auto* rule = std::get_if<Value::Append>(&key.value.merge)) rule->apply(policy, later);
  }
}

bool is_env_name(std::string_view name) {
  return !name.empty() && name.find_first_of(std::string_view("= \t\n\0", 5)) == std::string::npos;
}

std::string literal_path(std::string_view path) {
  std::string out = path.starts_with('~') ? "./" : "";
  for (const char c : path) {
    if (c == '$' || c == '*' || c == '?') out += '$';
    out += c;
  }
  return out;
}

std::string literal_env_value(std::string_view value) {
  std::string out;
  for (size_t i = 0; i < value.size(); ++i) {
    if (value.substr(i).starts_with("${")) out += '$';
    out += value[i];
  }
  return out;
}

}  // namespace assay
