#include "run/root_entry.h"

#include <fcntl.h>

#include "base/setup_error.h"
#include "compiler/root/root.h"
#include "doctor/trial.h"
#include "sandbox/audit/log_file.h"
#include "sandbox/confine/own_root.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {

std::string settle_root(RunRequest& request, const FileSystem& disk) {
  Policy& policy = request.policy;
  if (request.wants_layer()) {
    throw SetupError("A layer cannot go with process.root or process.uid",
                     "run in a copy of the directory instead");
  }
  check_root_and_uid(policy, request.diagnostics);
  check_user_namespace(policy, request.diagnostics);
  return policy.appearance.root ? find_root(policy, host_context(), disk, request.diagnostics) : "";
}

RootEntry::RootEntry(const RunRequest& request, Context& context)
    : request_(request), context_(context) {
  const auto& uid = request.policy.appearance.uid;
  const std::optional<uint32_t> shown = uid ? std::optional(uid->value) : std::nullopt;
  if (context.root.empty()) {
    if (shown) take_identity(shown);
    return;
  }
  for (const Stream& stream : context.streams) {
    if (!stream.directory) continue;
    throw SetupError(fmt::format("Descriptor {} is a directory, which would lead out of the root",
                                 stream.descriptor),
                     "put the directory inside the root, and name it there");
  }
  if (request.audit_log) log_ = open_log_file(*request.audit_log, context.root);
  is_whole_ = enter_root(context.root, shown, request.kept_descriptors);
  move_into_root(context, request.policy, request.workdir.value_or(""), HostFileSystem());
  if (chdir(context.cwd.c_str()) != 0) {
    throw SetupError(
        fmt::format("Cannot enter the directory {}: {}", context.cwd, error_text(errno)),
        "under a root, the working directory is a path inside it");
  }
}

Fd RootEntry::open_log(const Plan& plan) const {
  if (!request_.audit_log) return {};
  if (!log_) return open_log_file(*request_.audit_log, plan);
  Fd copy(fcntl(log_.get(), F_DUPFD_CLOEXEC, 0));
  if (!copy) fail_to("open the audit log " + *request_.audit_log);
  return copy;
}

void RootEntry::check(const Plan& plan, Diagnostics& diagnostics) const {
  if (!plan.appearance.root) return;
  const Span& span = plan.appearance.root->span;
  if (!is_whole_ && plan.evaluator.allows().beneath("/").has(Access::Entry)) {
    diagnostics.emplace_back(Code::Narrower, span,
                             "The entries of / cannot be made, moved or removed, because the root "
                             "lacks a mount point",
                             "make the directories dev, proc and tmp in " + context_.root);
  }
  // Reopened by its host's path, such a file would get the root's allows and not its denies.
  for (const Stream& stream : context_.streams) {
    if (!contains(context_.root, stream.path)) continue;
    const std::string inside = rebased(stream.path, context_.root, "/");
    if (plan.evaluator.denies().at(inside).empty()) continue;
    diagnostics
        .emplace_back(
            Code::Unenforceable, span,
            fmt::format("Descriptor {} would get round the deny on {}", stream.descriptor, inside),
            "pass that file through a pipe")
        .severity = Severity::Error;
  }
}

}  // namespace assay
