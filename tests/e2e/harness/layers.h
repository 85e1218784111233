#pragma once

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {

/// Whether the tests run in a guest or on a simulated ABI, where long series are cut short.
bool is_emulated();

/// Each entry beneath `directory`: its mode, its number of names, and its contents or target.
using Snapshot = std::map<std::string, std::string>;
Snapshot snapshot(const std::string& directory = ".");

/// The lines of `text` that list a change.
Words changes_in(const std::string& text);

/// A small project. Where no layer can be made, its tests fail.
class LayerTest : public Scratch {
 protected:
  void SetUp() override;

  /// Makes the project in the working directory, in place of whatever is there.
  static void put_project();
};

}  // namespace assay::e2e
