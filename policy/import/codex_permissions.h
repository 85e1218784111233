#pragma once

#include <map>
#include <string>
#include <vector>

#include "policy/import/importer.h"
#include "policy/import/nested_paths.h"

namespace assay {

/// What Codex lets a command do with files and the network. Each call overrides the earlier ones,
/// key by key, as a permission profile does the one that it extends.
class CodexPermissions {
 public:
  explicit CodexPermissions(Importer& in) : in_(in) {}

  /// Returns whether `name` is one of Codex's own profiles, such as ":workspace".
  bool read_built_in(std::string_view name, const Span& span);
  /// One table of `permissions`, without what it extends.
  void read_profile(const Field& profile);
  /// `sandbox_workspace_write`
  void read_workspace_write(const Field& section, SettingsRoot& start);
  /// `features.network_proxy`
  void read_proxy_feature(const Field& feature);

  void write_rules();

 private:
  using Access = NestedPaths::Access;

  struct Grant {
    Access access;
    Span span;
  };
  struct Verdict {
    bool allowed;
    Span span;
  };
  using Verdicts = std::map<std::string, Verdict>;

  void read_filesystem(const Field& section);
  void read_access(const std::string& base, const std::string& beneath, const Field& field);
  void read_network(const Field& section, const std::string& prefix, bool& enabled);
  void read_verdicts(const Field& mapping, Verdicts& out);
  std::vector<std::string> bases_of(const std::string& base, const Grant& grant);
  void add_path(const std::string& base, std::string_view beneath, const Grant& grant);
  void write_files();
  void write_domains();
  void write_network();

  Importer& in_;
  NestedPaths paths_{in_};
  std::map<std::pair<std::string, std::string>, Grant> files_;  ///< by key, and the path beneath it
  Verdicts roots_;                                              ///< by a rule's path
  size_t bytes_ = 0;
  bool has_minimal_ = false;
  bool is_unconfined_ = false;

  bool network_ = false;
  bool proxy_ = false;
  Verdicts domains_;
  Verdicts sockets_;
  bool any_socket_ = false;
  std::optional<Span> local_binding_;
  std::optional<Span> limited_;
};

}  // namespace assay
