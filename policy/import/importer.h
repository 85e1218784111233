#pragma once

#include <map>

#include "policy/import/foreign_document.h"
#include "policy/import/settings_root.h"
#include "policy/language/field_reader.h"
#include "policy/language/policy.h"

namespace assay {

/// A setting of a foreign format that Assay has no key for.
struct Unsupported {
  enum Kind {
    Restriction,  ///< the result is wider without it
    Other,
  };

  std::string_view name;  ///< with its sections, as in "limits.memory"
  Kind kind;
  std::string_view hint;
};

inline constexpr auto kRestriction = Unsupported::Restriction;
inline constexpr auto kOther = Unsupported::Other;

inline constexpr Rights kReadable = {Right::Read, Right::Execute};

/// What is special in a foreign path. All else is literal text.
struct PathSyntax {
  bool tilde = false;      ///< a leading "~/"
  bool wildcards = false;  ///< "*", "?" and "**"
  Names variables;         ///< as written, such as "${HOME}"
};

/// `text` as a rule's path that starts at the root or a variable, and has no slash at its end.
std::string rule_path(std::string_view text, const PathSyntax& syntax = {});

/// The rule's path for `path` and all beneath it.
std::string tree(const std::string& path);

/// Whether a rule's path is the root or holds home directories, and so most likely the project.
bool is_region(std::string_view path);

/// Splits "HOST", "HOST:PORTS" or "[ADDRESS]:PORTS". A part that is left out is "*".
std::pair<std::string, std::string> host_and_ports(std::string_view text);

/// Reads values out of a foreign file, and builds a policy that stays within the input limits.
/// A wrong value is reported and reading goes on. A broken limit throws FatalDiagnostic.
class Importer {
 public:
  using Keys = std::initializer_list<FieldReader::Key>;

  Importer(const Node& root, Syntax syntax, std::span<const Unsupported> unsupported,
           Diagnostics& diagnostics);

  /// Hands each field to the reader of its key, and names the rest as not imported.
  /// `prefix` is the mapping's own name and a dot, or empty for the root.
  /// In JSON, a key whose value is null counts as absent.
  void settings(const Field& mapping, const std::string& prefix, Keys known);
  /// The same for the top of a program's whole configuration. `unrelated` are the keys that have
  /// nothing to do with access, which may hold "*".
  void configuration(const Node& root, Keys known, Names unrelated);
  bool is_mapping(const Field& field);
  /// A list's entries, each with the list's key.
  std::vector<Field> items(const Field& list);
  bool is_string(const Field& field);
  std::vector<Field> strings(const Field& list);
  /// The strings of a list that can name a file.
  std::vector<Field> paths(const Field& list);
  bool is_path(std::string_view text, const Span& span);
  bool is_true(const Field& field) { return read_.boolean(field) == true; }
  FieldReader& read() { return read_; }

  /// A path that does not exist is skipped.
  void allow(std::string path, Rights rights, const Span& span);
  /// Also selects the backend that can enforce it.
  void deny(std::string path, Rights rights, const Span& span, bool optional = false);
  /// Warns if the foreign pattern `text` has wildcards that Assay lacks, so that it denies less.
  void check_denied_pattern(std::string_view text, const Span& span);
  /// `path`, moved to `root` if it is relative. The first such path tells of the root's doubt.
  std::string anchored(std::string path, SettingsRoot& root, const Span& span);
  void open_socket(std::string path, const Span& span);
  void open(Direction direction, const std::string& host, const std::string& ports,
            const Span& span);
  /// Takes these out of what has been opened so far, or warns that it cannot.
  void close(Direction direction, const std::string& host, const std::string& ports,
             const Span& span);
  /// For an entry of a proxy's list: "HOST" or "HOST:PORT". One that Assay cannot write is named.
  void allow_domain(std::string_view text, const Span& span);
  /// The same. It wins over every `allow_domain`, also a later one.
  void deny_domain(std::string_view text, const Span& span);
  /// `value` is literal text, and follows `lead`, which is as in `env.set`.
  void set_variable(const Node& name, std::string_view value, const Span& span,
                    std::string_view lead = "");
  void keep_variable(const Reference& name);
  void set_variables(const Field& mapping);
  void set(Baseline baseline);
  void set(NetMode mode);
  void set(EnvMode mode);
  void set_fail_closed(bool on);
  Policy& policy() { return policy_; }

  void not_imported(const Span& span, std::string message, std::string_view hint);
  /// Names the setting or entry `name` as not imported.
  void leave_out(std::string_view name, Unsupported::Kind kind, const Span& span,
                 std::string_view hint);
  /// Counts `name` among those that one warning names together, as having no bearing on access.
  void pass_over(std::string_view name, const Span& span);
  void wider(const Span& span, std::string message, std::string_view hint);
  size_t count_lost_restrictions() const { return lost_restrictions_.size(); }

  Policy finish() &&;

 private:
  void leave_setting(const Field& field, const std::string& prefix, Keys known);
  std::vector<std::string_view> names_under(const std::string& prefix, Keys known) const;
  void read_setting(const Field& field, const std::string& prefix, Keys known);
  void add_rule(Rule rule);
  void weigh(size_t nodes, std::string_view text, const Span& span);
  std::vector<Endpoint>& opened(Direction direction);
  std::vector<Endpoint> endpoints(Direction direction, const std::string& host,
                                  const std::string& ports, const Span& span);

  Syntax syntax_;
  std::span<const Unsupported> unsupported_;
  FieldReader read_;
  Policy policy_;
  std::map<std::string, size_t> variable_index_;
  std::vector<Reference> lost_restrictions_;
  std::vector<Reference> passed_over_;
  std::vector<Reference> denied_domains_;
  size_t closed_ = 0;
  size_t written_nodes_ = 0;
  size_t written_bytes_ = 0;
};

}  // namespace assay
