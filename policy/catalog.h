#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "policy/diagnostic.h"
#include "policy/input_file.h"
#include "policy/language/policy.h"

namespace assay {

constexpr std::string_view kDefaultPolicy = "minimal";

/// A policy that can be chosen by name.
struct CatalogEntry {
  enum class Kind { BuiltIn, Fragment, User };

  Kind kind;
  std::string name;
  std::string file;  ///< of the user's own
  std::string summary;
};
inline constexpr std::string_view kCatalogKindNames[] = {"built-in", "fragment", "user"};
constexpr Names names_of(CatalogEntry::Kind /*unused*/) { return kCatalogKindNames; }

/// A file that a policy extends, directly or through others.
struct ExtendedFile {
  std::string path;  ///< canonical, if it exists
  Span span;         ///< of the entry of `extends`
  bool relative;     ///< only relative paths lead to it, so it depends on where the policy is
};

/// A file, or a built-in with its text.
struct PolicyLocation {
  std::string name;  ///< which its `Source` will have
  std::string_view text;

  /// The same for every spelling of one file's path.
  std::string identity() const;
};

/// A policy that was merged in, and the entry of `extends` that asked for it.
struct Inclusion {
  std::string name;  ///< of its `Source`
  Span entry;
};

/// Finds policies: files, built-ins, and the user's own in one directory.
class Catalog {
 public:
  /// Gives a file's bytes as `read_input` does.
  using FileReader = std::function<std::optional<std::string>(const std::string&, Diagnostics&)>;

  /// `user_directory` may be empty.
  explicit Catalog(std::string user_directory, FileReader read_file = read_input)
      : user_directory_(std::move(user_directory)), read_file_(std::move(read_file)) {}

  /// The same catalog, with another version of the files, such as an editor's or a commit's.
  Catalog reading(FileReader read_file) const {
    return Catalog(user_directory_, std::move(read_file));
  }

  /// Loads what `--policy` names: a file if it looks like one, else a built-in, else the user's.
  /// What it extends is merged in. What cannot be found or read gives an `unreadable` diagnostic.
  std::optional<Policy> load(const std::string& name_or_file, Diagnostics& diagnostics) const {
    return load_all({&name_or_file, 1}, diagnostics);
  }
  /// Loads one or more, and merges them in order. What they extend may be left out.
  std::optional<Policy> load_all(std::span<const std::string> names_or_files,
                                 Diagnostics& diagnostics,
                                 std::span<const Reference> without = {}) const;
  /// Loads a file, whatever its name looks like. "-" is standard input.
  std::optional<Policy> load_file(const std::string& file, Diagnostics& diagnostics) const;
  /// Also lists what it extends at any depth, each before what that extends in turn.
  std::optional<Policy> load_file(const std::string& file, Diagnostics& diagnostics,
                                  std::vector<Inclusion>& inclusions) const;
  /// Loads an operand of the policy tools, which means what it means to `load`. Where that finds
  /// nothing, "-" is standard input and any other word may be a file. Adds to `extended`.
  std::optional<Policy> load_operand(const std::string& operand, Diagnostics& diagnostics,
                                     std::vector<ExtendedFile>& extended) const;

  /// What `entry` means in the `extends` of the file `from`. A file need not exist.
  std::optional<PolicyLocation> locate(const std::string& entry, const std::string& from) const;

  /// Built-ins, fragments, then the user's policies. Of two with one name, only the one that it
  /// means.
  std::vector<CatalogEntry> list() const;

 private:
  class Loader;

  std::string user_directory_;
  FileReader read_file_;
};

/// The rules of `builtin-policies/baseline/PART.yaml`.
std::vector<Rule> baseline_rules(std::string_view part);

/// The JSON Schema of the policy language.
std::string policy_schema();

/// The list of what is dangerous to grant, in YAML.
std::string_view sensitive_list();

/// What `policy init` writes.
std::string_view starter_policy();

}  // namespace assay
