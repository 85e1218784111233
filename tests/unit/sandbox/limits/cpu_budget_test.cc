#include "sandbox/limits/cpu_budget.h"

#include <gtest/gtest.h>

namespace assay {
namespace {

/// The pause, in seconds, after a measurement of `used` that would read `again` if repeated.
double pause_after(CpuBudget& budget, double elapsed, double used, double again) {
  return budget.settle(Seconds(elapsed), Seconds(used), [again] { return Seconds(again); }).count();
}

TEST(CpuBudget, PauseBringsTheShareDownToTheLimit) {
  CpuBudget budget(25, Seconds(0));
  EXPECT_EQ(pause_after(budget, 1, 1, 1), 3);
  EXPECT_EQ(pause_after(budget, 3, 1, 1), 0);
}

TEST(CpuBudget, IdleTimeIsSavedOnlyUpToABound) {
  CpuBudget budget(50, Seconds(1));
  EXPECT_EQ(pause_after(budget, 100, 0, 0), 0);
  EXPECT_EQ(pause_after(budget, 4, 4, 4), 3);
}

TEST(CpuBudget, ChildThatOneMeasurementMissesIsChargedOnce) {
  CpuBudget budget(100, Seconds(0));
  EXPECT_EQ(pause_after(budget, 10, 10, 10), 0);
  EXPECT_EQ(pause_after(budget, 1, 0, 11), 0);
  EXPECT_EQ(pause_after(budget, 1, 12, 12), 0);
}

TEST(CpuBudget, ChildThatNobodyWaitedForLeavesNoCredit) {
  CpuBudget budget(100, Seconds(0));
  EXPECT_EQ(pause_after(budget, 10, 10, 10), 0);
  EXPECT_EQ(pause_after(budget, 1, 0, 0), 0);
  EXPECT_EQ(pause_after(budget, 1, 2, 2), 1);
}

}  // namespace
}  // namespace assay
