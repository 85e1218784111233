#include "doctor/live_trial.h"

#include <fcntl.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "compiler/plan/denied_names.h"
#include "doctor/trial.h"

namespace assay {
namespace {

Attempt attempt_for(Op op, const Resolution& file) {
  const std::string& path = file.path;
  if (op == Op::Read) return [path] { return open(path.c_str(), O_RDONLY); };
  if (op == Op::Execute) {
    return [path]() -> long {
      if (ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) != 0) return -1;
      return execl(path.c_str(), path.c_str(), nullptr);
    };
  }
  if (file.status.kind == FileKind::File) return [path] { return open(path.c_str(), O_WRONLY); };
  // A file without a name needs the same rights as a new one, and leaves no trace.
  const std::string directory(file.status.kind == FileKind::Directory ? path : parent_of(path));
  return [directory] { return open(directory.c_str(), O_WRONLY | O_TMPFILE | O_EXCL, S_IRUSR); };
}

const char* obstacle_to(const Plan& plan, Op op, const Resolution& file) {
  if (plan.external()) return "the backend is another program";
  if (op == Op::Connect || op == Op::Bind) return "it would contact something";
  if (file.status.kind == FileKind::Special) return "opening a device or FIFO has effects";
  if (op == Op::Read && plan.confined() && DeniedNames(plan).reads_as_empty(file.path))
    return "it opens, and reads as empty";
  if (file.status.kind != FileKind::Missing) return nullptr;
  if (op != Op::Write) return "it does not exist";
  const bool by_name =
      (plan.confined() && plan.confined()->automaton) ||
      (plan.mediated().files.writes && plan.evaluator.denies().find(file.path, Access::Entry));
  return by_name ? "the deny goes by the name, which would have to be made" : nullptr;
}

}  // namespace

LiveOutcome try_live(const Plan& plan, const Question& question, const Resolution& file) {
  if (const char* obstacle = obstacle_to(plan, question.op, file)) return {{}, obstacle};
  const Attempt attempt = attempt_for(question.op, file);
  if (const int error = try_unconfined(attempt)) {
    return {{}, fmt::format("it fails unconfined too ({})", error_text(error))};
  }
  Plan unlimited = plan;
  unlimited.limits = {};
  return {(plan.mediated().files.writes ? try_supervised(unlimited, attempt)
                                        : try_confined(unlimited, attempt)) == 0};
}

}  // namespace assay
