#include "policy/language/sections.h"

namespace assay {

void read_env(const Field& section, FieldReader& read, Policy& policy) {
  const auto check_name = [&](const Field& name) {
    if (name.value->is_scalar() && is_env_name(name.value->text)) return true;
    read.report(Code::InvalidValue, name.span(), "This is not the name of an environment variable",
                "a name has no \"=\" and no spaces; give values as \"set: {NAME: value}\"");
    return false;
  };
  const auto mode = [&](const Field& f) {
    if (read.choice(f, policy.env.mode)) policy.stated.add(Setting::EnvMode);
  };
  const auto allow = [&](const Field& list) {
    for (const Node* item : read.items(list)) {
      if (check_name({list.key, item})) policy.env.allow.push_back(item->text);
    }
  };
  const auto set = [&](const Field& mapping) {
    for (const Field& field : read.fields(mapping)) {
      const auto value = read.text(field);
      if (check_name({mapping.key, field.key}) && value) {
        policy.env.set.push_back({field.name(), *value, field.span()});
      }
    }
  };
  read.keys(section, {{"mode", mode}, {"allow", allow}, {"set", set}});
}

}  // namespace assay
