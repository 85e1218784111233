#include "run/layered_run.h"

#include "base/setup_error.h"
#include "run/kept_changes.h"
#include "sandbox/host_file_system.h"
#include "sandbox/layer/copied_layer.h"
#include "sandbox/layer/overlay_layer.h"

namespace assay {
namespace {

std::string destination_for(const RunRequest& request, const Plan& plan) {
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

LayeredRun::LayeredRun(const RunRequest& request, const Plan& plan, const Context& context,
                       const Capabilities& host, RunListener& listener, const WarningSink& warn)
    : request_(request),
      plan_(plan),
      context_(context),
      listener_(listener),
      destination_(destination_for(request, plan)) {
  if (host.masks) {
    layer_ = std::make_unique<OverlayLayer>(plan, context, warn);
    if (request.transaction || request.keep_changes) layer_->await_tick();
    return;
  }
  auto layer = std::make_unique<CopiedLayer>(plan, context, warn);
  diagnostics_ = request.diagnostics;
  in_copy_ =
      compile_in_copy(layer->copy(), request.policy, context, HostFileSystem(), host, diagnostics_);
  if (in_copy_->file_mode() != FileMode::Enforce || !in_copy_->mediated().metadata)
    throw SetupError("The policy's files changed while Assay was starting", "run again");
  has_outside_links_ = layer->has_outside_links();
  layer_ = std::move(layer);
}

const Plan& LayeredRun::plan_to_launch(Diagnostics& diagnostics) const {
  if (!in_copy_) return plan_;
  diagnostics = diagnostics_;
  return *in_copy_;
}

void LayeredRun::say(Severity severity, const std::string& message, const std::string& hint) const {
  listener_.on_notices({notice_of(severity, message, hint)});
}

void LayeredRun::announce() const {
  if (in_copy_) {
    say(Severity::Note,
        fmt::format("This host gives no mount namespace, so the command runs in a copy: {}",
                    in_copy_->cwd),
        fmt::format("absolute paths into {} lead to the real files, which are read-only",
                    plan_.cwd));
  } else {
    say(Severity::Note, fmt::format("Changes in {} go to a copy-on-write layer", plan_.cwd));
  }
  const auto warn = [&](const std::string& what) {
    say(Severity::Warning, "Writable, and not covered by the layer: " + what);
  };
  std::vector<std::string> uncovered = uncovered_paths(plan_);
  // That one goes when the run ends.
  std::erase_if(uncovered,
                [&](const std::string& path) { return contains(context_.tmpdir, path); });
  for (const std::string& path : uncovered) {
    warn(path + (contains(path, plan_.cwd) ? " (outside the working directory)" : ""));
  }
  if (has_outside_links_ && !uncovered.empty())
    warn("any file of the working directory that has a hard link there");
  for (const Stream& stream : context_.streams) {
    if (!contains(plan_.cwd, stream.path)) continue;
    warn(fmt::format("{} (through descriptor {})", stream.path, stream.descriptor));
  }
}

KeptLayer LayeredRun::keep(const Manifest& manifest) const {
  std::string path = child_of(layer_->store(), "assay-changes-" + manifest.token);
  try {
    // The command may have been able to write there.
    if (!destination_.empty()) {
      KeptLayer::require_vacant(destination_);
      path = destination_;
    }
  } catch (const SetupError& error) {
    say(Severity::Error, error.what(), fmt::format("they go to {} instead", path));
  }
  return KeptLayer::create(path, manifest, layer_->upper());
}

RunOutcome LayeredRun::conclude(RunOutcome outcome) {
  const Manifest manifest = layer_->lift({context_.tmpdir, destination_});
  listener_.on_changes(manifest);
  const bool applies =
      request_.transaction && outcome.result == Result::Exited && outcome.value == 0;
  if (!applies && !request_.keep_changes) {
    if (request_.transaction) {
      say(Severity::Warning,
          fmt::format("The command failed, so its changes in {} were discarded", plan_.cwd));
    } else {
      say(Severity::Note, fmt::format("Dry run: the changes in {} were discarded", plan_.cwd));
    }
    return outcome;
  }
  listener_.on_notices(denial_warnings(manifest));
  KeptLayer kept = keep(manifest);
  if (!applies) {
    listener_.on_notices({lone_hint(Severity::Note, whereabouts(kept))});
    return kept.path() == destination_ ? outcome : RunOutcome{Result::Failed};
  }
  say(Severity::Note, "Applying the changes from " + kept.path());
  Notices notices;
  const Applied applied = apply_changes(kept, notices);
  listener_.on_notices(notices);
  return applied == Applied::All ? outcome : RunOutcome{Result::Failed};
}

}  // namespace assay
