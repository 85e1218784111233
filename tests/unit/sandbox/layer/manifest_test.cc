#include "sandbox/layer/manifest.h"

#include <gtest/gtest.h>

#include "base/setup_error.h"

namespace assay {
namespace {

Manifest adding(const std::string& path_and_node) {
  return read_manifest("assay-changes 1\ndirectory /w\ntoken 0\nA ok " + path_and_node + "\nend\n",
                       "manifest");
}

TEST(Manifest, IsRefusedIfAssayCannotHaveWrittenIt) {
  const std::pair<const char*, const char*> good_and_bad[] = {
      {"/%2e.a - 100644,0,0,0,1,0,0,0,0,", "/%2e./a - 100644,0,0,0,1,0,0,0,0,"},
      {"/a - 107777,0,0,0,1,0,0,0,0,", "/a - 7777,0,0,0,1,0,0,0,0,"},
      {"/a - 10644,0,0,0,1,0,0,0,0,", "/a - 20644,0,0,0,1,0,0,0,0,"},
      {"/a - 100644,0,0,0,1,-1,999999999,0,0,", "/a - 100644,0,0,0,1,0,1000000000,0,0,"},
      {"/a - 120777,0,0,0,1,0,0,0,0,b", "/a - 120777,0,0,0,1,0,0,0,0,"},
      {"/a - 120777,0,0,0,1,0,0,0,0,b%01c", "/a - 120777,0,0,0,1,0,0,0,0,b%00c"},
      {"/a - 100644,0,0,0,1,0,0,0,0,,user.a,%00",
       "/a - 100644,0,0,0,1,0,0,0,0,,security.capability,%00"}};
  for (const auto& [good, bad] : good_and_bad) {
    EXPECT_EQ(adding(good).changes.size(), 1U);
    EXPECT_THROW(adding(bad), SetupError) << bad;
  }
}

}  // namespace
}  // namespace assay
