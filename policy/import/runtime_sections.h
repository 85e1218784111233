#pragma once

#include <map>
#include <string>
#include <vector>

#include "policy/import/importer.h"

namespace assay {

/// The sections `filesystem`, `network` and `credentials` of Anthropic's sandbox-runtime. Claude
/// Code is built on it, and has them in its `sandbox` block.
class RuntimeSections {
 public:
  enum class Dialect { Srt, ClaudeCode };

  /// A path as those sections write it, and where it starts if it is relative.
  struct Written {
    enum Start { Root, WorkingDirectory };

    std::string text;
    Start start;
    Span span;
  };

  RuntimeSections(Importer& in, Dialect dialect, SettingsRoot start);

  void read_filesystem(const Field& section);
  void read_network(const Field& section);
  void read_credentials(const Field& section);

  using PathReader = void (RuntimeSections::*)(const Written&);
  /// A reader for a list of paths.
  std::function<void(const Field&)> each_path(PathReader add, Written::Start start = Written::Root);
  void allow_write(const Written& path);
  void deny_write(const Written& path);
  void deny_read(const Written& path);
  /// Leaves out the rule that reads everything.
  void read_only_what_is_listed() { reads_everything_ = false; }
  bool writes() const { return writes_; }

  /// Adds the rules that depend on one another. `whole` is the start of the file.
  void finish(const Span& whole);

 private:
  void read_parent_proxy(const Field& section);
  void allow_read(const Written& path);
  std::string anchored(const Written& written, bool wildcards);
  std::string denied_path(const Written& path);
  void add_read_deny(Reference& denied);
  void read_sockets(const Field& list);
  std::vector<const Node*> credentials(const Field& list, std::string_view key);

  Importer& in_;
  bool is_srt_;
  std::string prefix_;
  std::string_view program_;
  SettingsRoot start_;
  bool reads_everything_ = true;
  bool writes_ = false;
  std::vector<Reference> unreadable_;
  std::map<std::string, Span> reopened_;
  std::vector<const Node*> hidden_variables_;
};

}  // namespace assay
