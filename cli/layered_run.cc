#include "cli/layered_run.h"

#include "base/setup_error.h"
#include "cli/render/console.h"
#include "cli/render/layer_report.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

std::string destination_for(const SandboxRequest& request, const Plan& plan) {
  if (!request.keep_changes) return {};
  const HostFileSystem fs;
  std::string path = Resolver(fs).resolve(*request.keep_changes).path;
  if (path == plan.cwd) {
    throw SetupError("Cannot keep the changes in the working directory itself", "name a new one");
  }
  KeptLayer::require_vacant(path);
  return path;
}

}  // namespace

LayeredRun::LayeredRun(const SandboxRequest& request, const Plan& plan, const Context& context)
    : request_(request),
      plan_(plan),
      context_(context),
      destination_(destination_for(request, plan)),
      layer_(plan, context) {
  if (request.transaction || request.keep_changes) layer_.await_tick();
}

void LayeredRun::inform(const std::string& text) const {
  if (!request_.quiet) print_err(labelled("INFO", text));
}

void LayeredRun::announce() const {
  inform("Changes in " + plan_.cwd + " go to a copy-on-write layer");
  const auto warn = [](const std::string& what) {
    print_err(labelled("WARN", "Writable, and not covered by the layer: " + what));
  };
  for (const std::string& path : uncovered_paths(plan_)) {
    if (contains(context_.tmpdir, path)) continue;  // it goes when the run ends
    warn(path + (contains(path, plan_.cwd) ? " (outside the working directory)" : ""));
  }
  for (const Stream& stream : context_.streams) {
    if (!contains(plan_.cwd, stream.path)) continue;
    warn(stream.path + " (through descriptor " + std::to_string(stream.descriptor) + ")");
  }
}

KeptLayer LayeredRun::keep(const Manifest& manifest) const {
  std::string path = child_of(layer_.store(), "assay-changes-" + manifest.token);
  try {
    // The command may have been able to write there.
    if (!destination_.empty()) {
      KeptLayer::require_vacant(destination_);
      path = destination_;
    }
  } catch (const SetupError& error) {
    print_error(error.what(), "they go to " + path + " instead");
  }
  return KeptLayer::create(path, manifest, layer_.upper());
}

int LayeredRun::conclude(int status) {
  const Manifest manifest = layer_.lift({context_.tmpdir, destination_});
  print_err(change_list(manifest));
  const bool applies = request_.transaction && status == 0;
  if (!applies && !request_.keep_changes) {
    if (request_.transaction) {
      print_err(labelled("WARN", "The command failed, so its changes were discarded"));
    } else {
      inform("Dry run: the changes were discarded");
    }
    return status;
  }
  print_err(denial_warnings(manifest));
  KeptLayer kept = keep(manifest);
  if (!applies) {
    if (!request_.quiet) print_err(labelled("HINT", whereabouts(kept)));
    return kept.path() == destination_ ? status : kExitFailure;
  }
  inform("Applying the changes from " + kept.path());
  return apply_and_report(kept) == 0 ? 0 : kExitFailure;
}

}  // namespace assay
