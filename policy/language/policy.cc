#include "policy/language/policy.h"

#include "base/text.h"

namespace assay {

Names names_of(Op /*unused*/) {
  static constexpr std::string_view kNames[] = {"read", "write", "execute", "connect", "bind"};
  return kNames;
}

Names names_of(Gap /*unused*/) {
  static constexpr std::string_view kNames[] = {
      "unix-sockets",     "metadata",         "ipc",     "device-ioctl",
      "signals",          "abstract-sockets", "tracing", "mask-replacement",
      "uncounted-memory", "scheduling"};
  return kNames;
}

Names names_of(Right /*unused*/) {
  static constexpr std::string_view kNames[] = {"read", "write", "execute"};
  return kNames;
}

Names names_of(Backend /*unused*/) {
  static constexpr std::string_view kNames[] = {"landlock", "auto", "bpf-lsm", "bubblewrap",
                                                "firejail"};
  return kNames;
}

Names names_of(Baseline /*unused*/) {
  static constexpr std::string_view kNames[] = {"system", "command", "none"};
  return kNames;
}

Names names_of(NetMode /*unused*/) {
  static constexpr std::string_view kNames[] = {"audit", "block", "allow"};
  return kNames;
}

Names names_of(EnvMode /*unused*/) {
  static constexpr std::string_view kNames[] = {"scrub", "strict", "inherit"};
  return kNames;
}

std::string describe(Rights rights) {
  std::vector<std::string_view> names;
  for (const Right right : kEachRight) {
    if (rights.has(right)) names.push_back(name_of(right));
  }
  return names.empty() ? "nothing" : join(names, ", ");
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
