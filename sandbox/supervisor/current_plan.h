#pragma once

#include <atomic>
#include <functional>
#include <future>
#include <mutex>

#include "compiler/analysis/plan_query.h"

namespace assay {

/// The plan that the supervisor judges by, with what it derives from that on first use.
///
/// A launch does not wait for the search for git repositories among the project's dependencies.
/// Their guards only deny writing, so the plan is completed before the first call that could change
/// a file. Until then the command cannot have changed what the search finds.
class CurrentPlan {
 public:
  using Report = std::function<void(const Diagnostics&)>;

  /// Keeps references to both. `report` hears what the search has to say, before any file changes.
  CurrentPlan(const Plan& launched, const Context& context, Report report = {})
      : context_(context), report_(std::move(report)), launched_{launched} {}
  CurrentPlan(const CurrentPlan&) = delete;
  CurrentPlan& operator=(const CurrentPlan&) = delete;
  ~CurrentPlan() { abandoned_ = true; }

  // These three are for any thread. What they return lasts as long as this object.
  const Plan& get() const { return current_.load()->plan; }
  /// For a plan that Landlock confines.
  const DeniedNames& denied() const;
  /// Nothing unless file rules are enforced.
  const std::optional<PlanQuery>& enforcement() const;

  /// Starts the search on a thread, if one is left to do.
  void start_search();
  /// Waits for the search. Throws SetupError if what it found cannot be guarded.
  void complete();

 private:
  struct Version {
    const Plan& plan;
    std::once_flag named;
    std::optional<DeniedNames> denied;
    std::once_flag queried;
    std::optional<PlanQuery> enforcement;
  };

  const Context& context_;
  Report report_;
  Version launched_;
  // Until it ends, these two are the search's alone.
  Plan whole_plan_;
  Diagnostics diagnostics_;
  Version whole_{whole_plan_};
  std::atomic<Version*> current_ = &launched_;
  std::atomic<bool> abandoned_ = false;
  std::future<void> search_;  ///< last, since its thread uses the others
};

}  // namespace assay
