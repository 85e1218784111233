#pragma once

#include <variant>

#include "base/json.h"
#include "policy/language/field_reader.h"
#include "policy/language/writer.h"

// The keys of the policy language. Reading, writing, merging, `diff`, the schema and the targets'
// reports all walk the one table in keys.cc.

namespace assay {

/// The keys that only turn something on or off in the command's process.
enum class Switch : uint8_t { Aslr, HugePages, CoreDumps };

/// How a key's value is read, written and merged. values.h has the kinds.
struct Value {
  struct Append {
    void (&apply)(Policy& policy, Policy& later);  ///< a reference, so that `merge` has no default
  };
  struct Replace {
    void (*apply)(Policy& policy, const Policy& later);
  };
  struct NotMerged {};

  const char* type;  ///< one of those in value_types.json
  void (*read)(const Field& field, FieldReader& read, Policy& policy);
  Json (*write)(const Policy& policy, Defaults defaults);  ///< null leaves the key out
  std::variant<Append, Replace, NotMerged> merge;
  Json (*choices)() = nullptr;  ///< and the default, as the schema has them
};

/// How `diff` tells whether a change to a key widens access.
enum class Comparison {
  Ranked,   ///< by `Widening::ranking`
  Neutral,  ///< a change is shown, and is neither wider nor narrower
  None,     ///< the key has no bearing on a run
  Access,   ///< by asking both policies about sample paths and addresses
  // Each of these is a function in compiler/analysis/diff.cc.
  Requirements,
  PrivatePlaces,
  UnixSockets,
  Services,
  Variables,
  Limits,
  Syscalls,
  Commands,
};

struct Widening {
  Comparison comparison;
  /// From the tightest value to the loosest. A change to or from any other counts as wider.
  std::array<std::string_view, 3> ranking;
};

/// What a target's output becomes if it drops the key. It is taken to have done so unless it
/// names the key in its report.
enum class IfDropped {
  Wider,
  WiderIfStrict,  ///< by `commands.mode`
  Narrower,
  Unreported,  ///< the key only qualifies another, which is reported
  Never,       ///< every target translates the key or has no use for it
};

struct Key {
  std::string_view name;  ///< such as "net.mode"
  const Value& value;
  Widening widening;
  IfDropped if_dropped;
  std::string_view help;

  bool is_set(const Policy& policy) const { return !value.write(policy, Defaults::Omit).is_null(); }
  std::string_view leaf() const { return name.substr(name.find('.') + 1); }
  /// Empty for a key at the top.
  std::string_view section() const { return leaf() == name ? "" : name.substr(0, name.find('.')); }
};

/// In the order in which a policy is written.
std::span<const Key> policy_keys();

}  // namespace assay
