#include "run/surroundings.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/setup_error.h"

namespace assay {

void write_files(const Plan& plan) {
  for (const auto& [path, text] : plan.files) {
    const Fd file(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC,
                       S_IRUSR | S_IWUSR));
    if (!file || !write_all(file.get(), text)) fail_to("write " + path);
  }
}

Surroundings::Surroundings(const Policy& policy, Context& context) : context_(context) {
  if (!policy.is_private(Private::Home)) return;
  try {
    home_.emplace(context);
  } catch (const SetupError& error) {
    no_home_ =
        notice_of(Severity::Warning,
                  fmt::format("The private home will not outlast this run. {}", error.what()),
                  "set XDG_CACHE_HOME to a directory that you can write to");
    context.private_home = child_of(context.tmpdir, "home");
    if (mkdir(context.private_home.c_str(), S_IRWXU) != 0) fail_to("make " + context.private_home);
  }
}

void Surroundings::prepare(const Plan& plan) {
  if (home_) {
    if (!plan.home.path.empty()) home_->furnish(plan.home);
  } else if (!plan.home.path.empty()) {
    furnish_home(open_exactly(plan.home.path.c_str()), plan.home.entries);
  }
  write_files(plan);
  list_error_ = remember_hidden_files(plan, context_) ? 0 : errno;
}

Notices Surroundings::warnings() const {
  Notices out;
  if (no_home_) out.push_back(*no_home_);
  if (list_error_ == 0) return out;
  out.push_back(notice_of(
      Severity::Warning,
      fmt::format("Cannot list the hidden files in {} ({}), so the command can uncover one for its "
                  "next run by making git track it",
                  hidden_list_of(context_), error_text(list_error_)),
      "set XDG_CACHE_HOME to a directory that you can write to"));
  return out;
}

}  // namespace assay
