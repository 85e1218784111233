#include "sandbox/supervisor/current_plan.h"

#include "base/setup_error.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

/// Every directory seems empty once nobody waits for the result.
class AbandonableDisk final : public HostFileSystem {
 public:
  explicit AbandonableDisk(const std::atomic<bool>& abandoned) : abandoned_(abandoned) {}

  Listing list(const std::string& directory) const override {
    return abandoned_ ? Listing() : HostFileSystem::list(directory);
  }

 private:
  const std::atomic<bool>& abandoned_;
};

Plan completed(Plan plan, const Context& context, const FileSystem& disk,
               Diagnostics& diagnostics) {
  Resolver resolver(disk);
  for (ResolvedRule& rule :
       guard_postponed(plan.git, plan.evaluator, context, resolver, diagnostics)) {
    for (const Place& place : rule.places) {
      // The supervisor compares names byte for byte, and it is too late for a mask.
      if (!resolver.ignores_case(place.path, place.kind)) continue;
      throw SetupError(
          fmt::format("Cannot guard {}, because its file system ignores case", place.path),
          "keep the project and its dependencies on the same kind of file system");
    }
    plan.rules.push_back(std::move(rule));
  }
  plan.evaluator = Evaluator(plan.rules);
  return plan;
}

}  // namespace

const DeniedNames& CurrentPlan::denied() const {
  Version& now = *current_;
  std::call_once(now.named, [&] { now.denied.emplace(now.plan); });
  return *now.denied;
}

const std::optional<PlanQuery>& CurrentPlan::enforcement() const {
  Version& now = *current_;
  std::call_once(now.queried, [&] {
    if (now.plan.file_mode() == FileMode::Enforce) now.enforcement.emplace(now.plan);
  });
  return now.enforcement;
}

void CurrentPlan::start_search() {
  if (search_.valid() || get().git.repositories.postponed.empty()) return;
  // If no thread can be started, `complete` does the work.
  search_ = std::async(std::launch::async | std::launch::deferred, [this] {
    whole_plan_ = completed(launched_.plan, context_, AbandonableDisk(abandoned_), diagnostics_);
  });
}

void CurrentPlan::complete() {
  start_search();
  if (!search_.valid()) return;
  search_.get();
  current_ = &whole_;
  if (report_) report_(diagnostics_);
}

}  // namespace assay
