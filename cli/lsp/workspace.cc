#include "cli/lsp/workspace.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/text.h"
#include "cli/lsp/problems.h"
#include "cli/lsp/uri.h"
#include "compiler/host/resolver.h"
#include "policy/input_limits.h"
#include "sandbox/host_context.h"

namespace assay::lsp {
namespace {

Fd sealed_file(const PolicyLocation& policy) {
  Fd file(memfd_create(policy.name.c_str(), MFD_CLOEXEC | MFD_ALLOW_SEALING));
  const bool ready =
      file && write_all(file.get(), policy.text) && fchmod(file.get(), S_IRUSR) == 0 &&
      fcntl(file.get(), F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK | F_SEAL_SEAL) == 0;
  return ready ? std::move(file) : Fd();
}

}  // namespace

void Workspace::add_folder(std::string_view uri) {
  if (const auto path = path_of_uri(uri))
    folders_.insert(Resolver(surroundings_.disk).resolve(*path).path);
  note_change_on_disk();
}

void Workspace::remove_folder(std::string_view uri) {
  if (const auto path = path_of_uri(uri))
    folders_.erase(Resolver(surroundings_.disk).resolve(*path).path);
  note_change_on_disk();
}

void Workspace::set(const std::string& uri, int64_t version, std::string_view text) {
  auto old = documents_.extract(uri);
  OpenDocument& document = documents_.try_emplace(uri, text, encoding).first->second;
  if (old) document.included = std::move(old.mapped().included);
  const std::optional<std::string> path = path_of_uri(uri);
  document.uri = uri;
  document.version = version;
  document.is_file = path.has_value();
  document.name = path.value_or(
      child_of(folders_.empty() ? surroundings_.context.cwd : *folders_.begin(), "<untitled>"));
  if (!path) return;
  document.identity = Resolver(surroundings_.disk).resolve(*path).path;
  note_change_to(document.identity);
}

void Workspace::close(const std::string& uri) {
  if (const auto closed = documents_.extract(uri)) note_change_to(closed.mapped().identity);
}

OpenDocument* Workspace::find(const std::string& uri) {
  const auto found = documents_.find(uri);
  return found == documents_.end() ? nullptr : &found->second;
}

void Workspace::note_change_on_disk() {
  for (auto& [uri, document] : documents_) document.needs_check = true;
}

void Workspace::note_change_to(const std::string& identity) {
  for (auto& [uri, document] : documents_)
    document.needs_check = document.needs_check || document.reads.contains(identity);
}

const OpenDocument* Workspace::open_as(const std::string& identity) const {
  for (const auto& [uri, document] : documents_) {
    if (document.identity == identity) return &document;
  }
  return nullptr;
}

std::optional<std::string> Workspace::read(const std::string& file, OpenDocument& reader,
                                           Diagnostics& diagnostics) const {
  if (file == reader.name) return reader.text();
  const Resolution found = Resolver(surroundings_.disk).resolve(file);
  reader.reads.insert(found.path);
  if (const OpenDocument* open = open_as(found.path)) return open->text();

  // Opening a FIFO may block, and opening a device may act on it.
  std::string reason = "it is not a regular file";
  if (found.status.kind == FileKind::Missing) reason = error_text(found.status.error);
  if (found.status.kind == FileKind::File) {
    std::string bytes = surroundings_.disk.read(found.path, 0, kMaxPolicyBytes + 1);
    if (!bytes.empty()) return bytes;
    reason = "it is empty, or you may not read it";
  }
  diagnostics.emplace_back(Code::Unreadable, start_of(file),
                           fmt::format("Cannot read {}: {}", file, reason),
                           "check the file's name and permissions");
  return std::nullopt;
}

void Workspace::check(OpenDocument& document) const {
  document.needs_check = false;
  document.reads.clear();
  const Catalog catalog = surroundings_.catalog.reading(
      [&](const std::string& file, Diagnostics& out) { return read(file, document, out); });
  Diagnostics diagnostics;
  std::vector<Inclusion> inclusions;
  if (std::optional<Policy> policy = catalog.load_file(document.name, diagnostics, inclusions)) {
    try {
      judge(std::move(*policy), project_of(document), diagnostics);
    } catch (FatalDiagnostic& fatal) {
      diagnostics.push_back(std::move(fatal.diagnostic));
    }
    document.included.clear();
    for (const Inclusion& inclusion : inclusions) document.included.insert(inclusion.name);
  }
  document.problems = place(std::move(diagnostics), inclusions, document);
}

Project Workspace::project_of(const OpenDocument& document) const {
  static const UnknownFileSystem kUnknown;
  Context context = surroundings_.context;
  context.cwd = Resolver(surroundings_.disk).resolve(parent_of(document.name)).path;
  // A folder sorts before those inside it.
  const auto folder = std::find_if(folders_.rbegin(), folders_.rend(),
                                   [&](const std::string& f) { return contains(f, context.cwd); });
  if (folder != folders_.rend()) context.cwd = *folder;
  const bool is_static = surroundings_.is_static || folder == folders_.rend() || !document.is_file;
  const FileSystem& disk = is_static ? kUnknown : surroundings_.disk;
  context.knows_environment = !is_static;
  locate(context, disk);
  return {std::move(context), disk};
}

std::optional<PolicyLocation> Workspace::policy_named(const std::string& entry,
                                                      const OpenDocument& document) const {
  std::optional<PolicyLocation> policy = surroundings_.catalog.locate(entry, document.name);
  if (!policy || !policy->text.empty()) return policy;
  const Resolution found = Resolver(surroundings_.disk).resolve(policy->name);
  if (found.status.kind != FileKind::File && open_as(found.path) == nullptr) return std::nullopt;
  return PolicyLocation{found.path};
}

std::optional<std::string> Workspace::uri_of(const PolicyLocation& policy) {
  if (policy.name.starts_with('/')) {
    const std::string path = Resolver(surroundings_.disk).resolve(policy.name).path;
    const OpenDocument* open = open_as(path);
    return open != nullptr ? open->uri : uri_of_path(path);
  }
  if (policy.text.empty()) return std::nullopt;
  Fd& file = built_ins_[policy.name];
  if (!file) file = sealed_file(policy);
  if (!file) return std::nullopt;
  return uri_of_path(fmt::format("/proc/{}/fd/{}", getpid(), file.get()));
}

}  // namespace assay::lsp
