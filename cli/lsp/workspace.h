#pragma once

#include <map>
#include <set>

#include "base/fd.h"
#include "cli/lsp/outline.h"
#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "policy/catalog.h"

namespace assay::lsp {

/// The machine that the server runs on.
struct Surroundings {
  Context context;
  const FileSystem& disk;
  Catalog catalog;
  bool is_static = false;  ///< of the disk, only the policies are to be read
};

/// What the paths of one document mean.
struct Project {
  Context context;
  const FileSystem& disk;
};

/// A diagnostic, and where a document shows it.
struct Problem {
  Diagnostic diagnostic;
  Extent extent;
  bool is_inherited;  ///< it lies in another policy, and `extent` is the entry that brings that in
};

/// One version of a document that the editor has open.
struct OpenDocument : TextDocument {
  OpenDocument(std::string_view buffer, Encoding encoding) : TextDocument(buffer, encoding) {}
  OpenDocument(const OpenDocument&) = delete;
  OpenDocument& operator=(const OpenDocument&) = delete;

  const Outline outline{text()};
  std::string uri;
  int64_t version = 0;
  std::string name;      ///< its path, or a made-up one if it is no file
  std::string identity;  ///< the canonical path of its file
  bool is_file = false;

  bool needs_check = true;
  std::vector<Problem> problems;
  std::set<std::string> reads;     ///< the identities of the files that its last check asked for
  std::set<std::string> included;  ///< the names of what it extended when it was last readable

  bool is_json() const { return name.ends_with(".json"); }
};

/// The editor's folders and open documents, which take the place of their files.
class Workspace {
 public:
  explicit Workspace(Surroundings surroundings) : surroundings_(std::move(surroundings)) {}

  Encoding encoding = Encoding::Utf16;

  void add_folder(std::string_view uri);
  void remove_folder(std::string_view uri);

  /// Opens a document, or replaces its text.
  void set(const std::string& uri, int64_t version, std::string_view text);
  void close(const std::string& uri);
  /// Null if it is not open.
  OpenDocument* find(const std::string& uri);
  std::map<std::string, OpenDocument>& documents() { return documents_; }
  void note_change_on_disk();

  /// Fills in what `validate` and `lint` say of it.
  void check(OpenDocument& document) const;

  /// The folder that holds the document, on this disk. Outside all folders, a static view.
  Project project_of(const OpenDocument& document) const;
  const Surroundings& surroundings() const { return surroundings_; }

  /// The policy that an entry of `extends` names, if it is a built-in, a regular file or open.
  std::optional<PolicyLocation> policy_named(const std::string& entry,
                                             const OpenDocument& document) const;
  /// Where an editor can open a policy. A built-in is a sealed file in this process's memory.
  std::optional<std::string> uri_of(const PolicyLocation& policy);

 private:
  const OpenDocument* open_as(const std::string& identity) const;
  std::optional<std::string> read(const std::string& file, OpenDocument& reader,
                                  Diagnostics& diagnostics) const;
  void note_change_to(const std::string& identity);

  Surroundings surroundings_;
  std::set<std::string> folders_;                  ///< canonical
  std::map<std::string, OpenDocument> documents_;  ///< by URI
  std::map<std::string, Fd> built_ins_;
};

}  // namespace assay::lsp
