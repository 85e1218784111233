#include "policy/language/writer.h"

#include <algorithm>

#include "base/text.h"
#include "policy/language/values.h"

namespace assay {
namespace {

constexpr size_t kLongestImplicitKey = 1000;  // YAML allows 1,024 characters
constexpr size_t kLongestFlowList = 60;

/// Quotes all but the words that every YAML reader takes as text.
std::string scalar(std::string_view text) {
  constexpr std::string_view kTyped[] = {"true", "false", "yes", "no", "on", "off", "null"};
  const auto is_letter = [](char c) { return c >= 'a' && c <= 'z'; };
  const bool word =
      text.size() > 1 && is_letter(text[0]) && std::ranges::count(kTyped, text) == 0 &&
      std::ranges::all_of(text, [&](char c) { return is_letter(c) || c == '-' || c == '_'; });
  return word ? std::string(text) : yaml_string(text);
}

std::string flow(const Json& value) {
  if (value.is_string()) return scalar(value.get_ref<const std::string&>());
  if (value.is_primitive()) return value.dump();
  std::vector<std::string> parts;
  for (auto it = value.begin(); it != value.end(); ++it) {
    parts.push_back((value.is_object() ? scalar(it.key()) + ": " : "") + flow(*it));
  }
  return value.is_object() ? fmt::format("{{{}}}", join(parts, ", "))
                           : fmt::format("[{}]", join(parts, ", "));
}

bool takes_lines(const Json& list) {
  return list.is_array() && !list.empty() &&
         (list.front().is_object() || flow(list).size() > kLongestFlowList);
}

void write_mapping(const Json& mapping, const std::string& indent, std::string& out) {
  for (auto it = mapping.begin(); it != mapping.end(); ++it) {
    std::string key = scalar(it.key());
    if (key.size() > kLongestImplicitKey) key.insert(0, "? ").append("\n" + indent);
    const bool section = it->is_object() || takes_lines(*it);
    out.append(section && indent.empty() && it.key() != "extends" ? "\n" : indent).append(key);
    out += section ? ":\n" : fmt::format(": {}\n", flow(*it));
    if (it->is_object()) {
      write_mapping(*it, indent + "  ", out);
    } else if (section) {
      for (const Json& item : *it) out.append(indent).append("  - ").append(flow(item)) += '\n';
    }
  }
}

}  // namespace

std::string yaml_string(std::string_view text) {
  std::string out;
  while (!text.empty()) {
    const auto c = first_char(text);
    if (text[0] == '"' || text[0] == '\\') out += '\\';
    out += c ? text.substr(0, c->size) : "?";
    text.remove_prefix(c ? c->size : 1);
  }
  return '"' + printable(out) + '"';  // whose escapes are all valid in YAML
}

Json to_json(const Policy& policy, Defaults defaults) {
  Json out;
  for (const Key& key : policy_keys()) {
    Json value = key.value.write(policy, defaults);
    if (value.is_null()) continue;
    (key.section().empty() ? out : out[key.section()])[key.leaf()] = std::move(value);
  }
  return out;
}

std::string write_policy(const Policy& policy, Defaults defaults) {
  std::string out;
  write_mapping(to_json(policy, defaults), "", out);
  return out;
}

std::string write_allow_rule(std::string_view path, Rights rights) {
  return flow(Rule{.path = std::string(path), .rights = rights});
}

}  // namespace assay
