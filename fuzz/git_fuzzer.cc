// The input is git's settings, as the command may write them, and also its index.

#include "compiler/git/config.h"
#include "compiler/git/index.h"
#include "compiler/git/inert_settings.h"
#include "fuzz/target.h"

namespace assay {

void fuzz(std::string_view input) {
  if (tracking_in(input, "a/.env") != Tracking::None)
    require(input.find('v') != std::string_view::npos, "a tracked name comes from the index");
  if (!is_inert_change("[core]pager=less", input)) return;
  size_t pagers = 0;
  for (const auto& [key, value] : parse_git_config(input).value_or(GitSettings())) {
    pagers += key == "core.pager" && value == "less" ? 1U : 0U;
    require(!key.starts_with("include") && !key.starts_with("alias") && key != "core.hookspath",
            "an inert change adds nothing that runs a program");
  }
  require(pagers == 1, "an inert change keeps the other settings");
}

}  // namespace assay
