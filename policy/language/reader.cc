#include "policy/language/reader.h"

#include "policy/input_limits.h"
#include "policy/language/sections.h"
#include "policy/yaml/decode.h"

namespace assay {
namespace {

/// "dir/server.assay.yaml" is named "server.assay".
std::string default_name(std::string_view file) {
  file.remove_prefix(file.rfind('/') + 1);
  const size_t dot = file.rfind('.');
  return std::string(dot == 0 ? file : file.substr(0, dot));
}

void read_version(const Field& field, FieldReader& read) {
  // Unquoted, it is a number, which tools rewrite as 1 or 1.00.
  const std::string& text = field.value->text;
  const bool one = text == "1" ||
                   (text.starts_with("1.") && text.find_first_not_of('0', 2) == std::string::npos);
  if (text != "1.0" && (!one || field.value->kind != Node::Kind::Plain)) {
    read.wrong_type(field, "\"1.0\"", "1.0 is the only version of the policy language");
  }
}

void read_extends(const Field& field, FieldReader& read, Policy& policy) {
  const auto add = [&](const Node* item) {
    if (auto name = read.path({field.key, item})) policy.extends.push_back({*name, item->span});
  };
  if (field.value->is_scalar()) return add(field.value);
  for (const Node* item : read.items(field)) add(item);
}

void read_require(const Field& list, FieldReader& read, Policy& policy) {
  for (const Node* item : read.items(list)) {
    if (Gap gap{}; read.choice({list.key, item}, gap)) policy.require.push_back({gap, item->span});
  }
}

void read_root(const Node& root, FieldReader& read, Policy& policy) {
  const auto with = [&](auto* reader) {
    return [&, reader](const Field& f) { reader(f, read, policy); };
  };
  const auto backend = [&](const Field& f) {
    if (read.choice(f, policy.backend)) policy.stated.add(Setting::Backend);
  };
  const auto baseline = [&](const Field& f) {
    if (read.choice(f, policy.baseline)) policy.stated.add(Setting::Baseline);
  };
  const auto fail_closed = [&](const Field& f) {
    policy.fail_closed = read.boolean(f) == true;
    policy.stated.add(Setting::FailClosed);
  };
  read.keys({&root, &root},
            {{"version", [&](const Field& f) { read_version(f, read); }},
             {"name", [&](const Field& f) { policy.name = read.text(f).value_or(""); }},
             {"extends", with(read_extends)},
             {"backend", backend},
             {"baseline", baseline},
             {"fail_closed", fail_closed},
             {"require", with(read_require)},
             {"fs", with(read_fs)},
             {"net", with(read_net)},
             {"env", with(read_env)},
             {"limits", with(read_limits)},
             {"syscalls", with(read_syscalls)},
             {"commands", with(read_commands)},
             {"process", with(read_process)},
             {"tests", with(read_tests)}});
}

}  // namespace

std::optional<Policy> read_policy(const std::string& file, std::string_view bytes,
                                  Diagnostics& diagnostics) {
  try {
    if (bytes.size() > kMaxPolicyBytes) exceed(Limit::Bytes, start_of(file));
    const Document document(decode(file, bytes));
    Policy policy;
    policy.name = default_name(file);
    policy.span = document.root().span;
    FieldReader read(diagnostics);
    read_root(document.root(), read, policy);
    return policy;
  } catch (FatalDiagnostic& fatal) {
    diagnostics.push_back(std::move(fatal.diagnostic));
    return std::nullopt;
  }
}

}  // namespace assay
