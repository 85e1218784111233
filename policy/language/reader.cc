#include "policy/language/reader.h"

#include "policy/input_limits.h"
#include "policy/language/values.h"
#include "policy/yaml/decode.h"

namespace assay {
namespace {

/// "dir/server.assay.yaml" is named "server.assay".
std::string default_name(std::string_view file) {
  file.remove_prefix(file.rfind('/') + 1);
  const size_t dot = file.rfind('.');
  return std::string(dot == 0 ? file : file.substr(0, dot));
}

void read_section(const Field& mapping, std::string_view section, FieldReader& read,
                  Policy& policy) {
  std::vector<FieldReader::Key> known;
  for (const Key& key : policy_keys()) {
    if (key.section() != section) continue;
    known.push_back({key.leaf(), [&](const Field& field) {
                       policy.keys[key.name] = field.key->span;
                       key.value.read(field, read, policy);
                     }});
  }
  read.keys(mapping, known);
}

}  // namespace

constexpr Value kSection = {"section",
                            [](const Field& f, FieldReader& read, Policy& policy) {
                              read_section(f, f.name(), read, policy);
                            },
                            [](const Policy&, Defaults) { return Json(); }, Value::NotMerged{}};

std::optional<Policy> read_policy(const std::string& file, std::string_view bytes,
                                  Diagnostics& diagnostics) {
  try {
    if (bytes.size() > kMaxPolicyBytes) exceed(Limit::Bytes, start_of(file));
    const Document document(decode(file, bytes));
    Policy policy;
    policy.name = default_name(file);
    policy.span = document.root().span;
    FieldReader read(diagnostics);
    read_section({&document.root(), &document.root()}, "", read, policy);
    return policy;
  } catch (FatalDiagnostic& fatal) {
    diagnostics.push_back(std::move(fatal.diagnostic));
    return std::nullopt;
  }
}

}  // namespace assay
