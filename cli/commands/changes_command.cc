#include <set>

#include "base/json.h"
#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/render/console.h"
#include "compiler/host/resolver.h"
#include "run/kept_changes.h"
#include "sandbox/confine/mounts.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"
#include "sandbox/layer/apply.h"

namespace assay {
namespace {

KeptLayer parse_and_open(CommandLine& line) {
  std::string path;
  line.operand("DIR", "What was given to --keep-changes", path);
  line.parse();
  if (!path.starts_with('/')) path = child_of(working_directory(), path);
  const HostFileSystem fs;
  return KeptLayer::open(Resolver(fs).resolve(path).path);
}

const char* type_of(const LayerNode& node) {
  if (node.is_file()) return "file";
  if (node.is_directory()) return "directory";
  return S_ISLNK(node.mode) ? "symlink" : "special";
}

std::string as_json(const Manifest& manifest) {
  Json all = Json::array();
  for (const FileChange& change : manifest.changes) {
    if (change.kind == FileChange::Kind::Touched) continue;
    all.push_back({{"change", name_of(change.kind)},
                   {"path", shown(change.path)},
                   {"type", type_of(change.after.exists() ? change.after : change.before)},
                   {"standing", name_of(change.standing)}});
  }
  return json_line(
      {{"version", kLayerVersion}, {"directory", manifest.directory}, {"changes", std::move(all)}});
}

void warn_if_interrupted(const KeptLayer& layer) {
  if (layer.stage() != KeptLayer::Stage::Applying) return;
  print_warning("An apply was interrupted, so some of these changes are in " +
                layer.manifest().directory);
}

/// In a user namespace, modes do not bar us from our own files, so none has to be opened up and
/// closed again. Where that is refused, a directory is made writable for a moment.
void get_past_own_modes() {
  if (geteuid() != 0) Namespaces().enter_user();
}

/// The manifest knows the conflicts that arose during the run. This adds those since.
Manifest with_conflicts(KeptLayer& layer) {
  Manifest manifest = layer.manifest();
  try {
    const std::vector<std::string> found = find_conflicts(layer);
    const std::set<std::string_view> conflicts(found.begin(), found.end());
    for (FileChange& change : manifest.changes) {
      if (conflicts.contains(change.path)) change.standing = FileChange::Standing::Conflict;
    }
  } catch (const SetupError& error) {
    print_warning(fmt::format("Conflicts since the run are not marked: {}", error.what()));
  }
  return manifest;
}

}  // namespace

int run_changes_show(CommandLine& line) {
  OutputFormat format{};
  line.choice<OutputFormat>("--format", "How to print the result", format);
  KeptLayer layer = parse_and_open(line);
  get_past_own_modes();
  const Manifest manifest = with_conflicts(layer);
  print_out(format == OutputFormat::JsonText ? as_json(manifest) : change_list(manifest));
  print_err(text_of(denial_warnings(manifest)));
  warn_if_interrupted(layer);
  return 0;
}

int run_changes_apply(CommandLine& line) {
  KeptLayer layer = parse_and_open(line);
  print_err(text_of(denial_warnings(layer.manifest())));
  get_past_own_modes();
  Notices notices;
  const Applied applied = apply_changes(layer, notices);
  print_err(text_of(notices));
  if (applied != Applied::All) return applied == Applied::Conflict ? kExitProblem : kExitFailure;
  print_err(labelled("INFO", "Applied to " + layer.manifest().directory));
  return 0;
}

int run_changes_discard(CommandLine& line) {
  KeptLayer layer = parse_and_open(line);
  warn_if_interrupted(layer);
  layer.discard();
  return 0;
}

}  // namespace assay
