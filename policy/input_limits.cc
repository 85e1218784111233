#include "policy/input_limits.h"

namespace assay {

void exceed(Limit limit, Span span) {
  static constexpr std::pair<const char*, const char*> kWordings[] = {
      {"The policy is larger than the limit of 16 MiB",
       "check that this is a policy file; text that an alias repeats counts each time"},
      {"The policy has more than the limit of 100,000 rules",
       "replace rules for single files with one for their directory: DIR/**"},
      {"Nesting is deeper than the limit of 64 levels",
       "a policy is only a few levels deep; look for brackets that are not closed"},
      {"The policy has more than the limit of 1,000,000 nodes after aliases are expanded",
       "shorten the lists, and remove aliases that repeat other aliases"},
      {"Policies extend one another deeper than the limit of 16 levels",
       "list the shared policies side by side in one \"extends\""},
      {"A network list has more than the limit of 1,000 entries",
       "use ranges such as \"192.0.2.0/24:443\" and \"*.example.org:443\""},
      {"net.services has more than the limit of 64 entries", "one service can allow many requests"},
  };
  const auto& [message, hint] = kWordings[static_cast<size_t>(limit)];
  throw FatalDiagnostic{{Code::LimitExceeded, std::move(span), message, hint}};
}

}  // namespace assay
