// The ways in which GoogleTest succeeds without having tested.

#include <gtest/gtest.h>

TEST(Planted, Skips) { GTEST_SKIP(); }

TEST(Planted, DISABLED_IsDisabled) { FAIL(); }
