#include "policy/import/env_filter.h"

#include <fnmatch.h>

#include <algorithm>
#include <set>

#include "base/text.h"

namespace assay {
namespace {

// Each name is compared with each pattern.
constexpr size_t kMaxNameBytes = size_t{16} << 10U;

bool is_pattern(std::string_view name) { return name.find_first_of("*?") != std::string::npos; }

bool matches(const std::string& pattern, const std::string& name) {
  return fnmatch(pattern.c_str(), name.c_str(), FNM_NOESCAPE | FNM_CASEFOLD) == 0;
}

}  // namespace

bool EnvFilter::admit(std::string_view name, const Span& span) {
  bytes_ += name.size() + 1;
  if (bytes_ > kMaxNameBytes) {
    throw FatalDiagnostic{{Code::LimitExceeded, span,
                           "The names of variables are longer than the limit of 16 KiB in all",
                           "use patterns such as \"AWS_*\""}};
  }
  if (is_env_name(name)) return true;
  in_.read().report(Code::InvalidValue, span, "This is not the name of an environment variable",
                    "a name has no \"=\" and no spaces");
  return false;
}

void EnvFilter::keep_only() { lists_kept_ = true; }

void EnvFilter::keep(std::string_view name, const Span& span) {
  keep_only();
  if (admit(name, span)) kept_.push_back({std::string(name), span});
}

void EnvFilter::drop(std::string_view name, const Span& span) {
  if (!admit(name, span)) return;
  (is_pattern(name) ? dropped_patterns_ : dropped_names_).push_back({std::string(name), span});
}

bool EnvFilter::is_kept(std::string_view name, const Span& span) {
  const auto lets_through = [&](const Reference& kept) {
    return matches(kept.text, std::string(name));
  };
  return !lists_kept_ || (admit(name, span) && std::ranges::any_of(kept_, lets_through));
}

bool EnvFilter::may_be_dropped(const std::string& name) const {
  return std::ranges::any_of(dropped_patterns_, [&](const Reference& dropped) {
    if (!is_pattern(name)) return matches(dropped.text, name);
    // Two patterns share no name if their literal starts differ.
    const size_t size = std::min(name.find_first_of("*?"), dropped.text.find_first_of("*?"));
    return ascii_upper(name.substr(0, size)) == ascii_upper(dropped.text.substr(0, size));
  });
}

void EnvFilter::apply() {
  const bool keeps_all = !lists_kept_ || std::ranges::count(kept_, "*", &Reference::text) != 0;
  in_.set(keeps_all && dropped_patterns_.empty() ? EnvMode::Inherit : EnvMode::Strict);
  for (const Reference& dropped : dropped_names_) {
    for (const std::string& name : std::set{dropped.text, ascii_upper(dropped.text)}) {
      in_.set_variable({.span = dropped.span, .text = name}, "", dropped.span);
    }
  }
  if (keeps_all && !dropped_patterns_.empty()) {
    in_.not_imported(dropped_patterns_.front().span,
                     "Assay cannot drop variables by pattern, so the result keeps only basic ones",
                     "add those that the command needs to env.allow, or use \"mode: scrub\"");
  }
  if (in_.policy().env.mode == EnvMode::Inherit) return;
  in_.wider(in_.policy().span, "The result always passes on PATH, HOME, the locale and the like",
            "give one an empty value in env.set to withhold it");
  for (const Reference& kept : kept_) {
    if (!may_be_dropped(kept.text)) {
      in_.keep_variable(kept);
    } else if (is_pattern(kept.text)) {
      in_.leave_out(kept.text, kOther, kept.span,
                    "it may match a variable that is dropped; name the others in env.allow");
    }
  }
}

}  // namespace assay
