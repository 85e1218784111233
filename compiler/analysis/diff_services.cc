#include "compiler/analysis/diff_access.h"

#include <fmt/core.h>
#include <algorithm>

#include "compiler/rules/environment.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

using Kind = Change::Kind;

/// Only one entry at a time is compared, so in doubt it says no.
bool forwards(const Policy& policy, const Service& like, const RequestRule& requests) {
  return std::ranges::any_of(policy.net.services, [&](const Service& service) {
    return service.url.origin() == like.url.origin() && service.secret_env == like.secret_env &&
           std::ranges::any_of(service.allow, [&](const RequestRule& rule) {
             return rule.covers(requests.method, requests.path);
           });
  });
}

bool is_set_by_a_service(const Policy& policy, const std::string& name) {
  return std::ranges::count(policy.net.services, name, &Service::secret_env) != 0 ||
         std::ranges::count(policy.net.services, name, &Service::url_env) != 0;
}

/// Adds, as changes of `kind`, what only `wide` lets the command do or see.
void compare_requests(const Policy& wide, const Policy& other, Kind kind, Changes& changes) {
  const auto add = [&](std::string message, const Span& span) {
    changes.push_back({kind, "net.services", std::move(message), "", {}, span});
  };
  for (const Service& service : wide.net.services) {
    for (const RequestRule& rule : service.allow) {
      if (forwards(other, service, rule)) continue;
      add(fmt::format("send {} {}{} with {}", rule.method, service.url.origin(), rule.path,
                      service.secret_env),
          rule.span);
    }
  }
  for (const Service& service : other.net.services) {
    const auto comes_through = [&](const std::string& name) {
      return !is_set_by_a_service(wide, name) && keeps_all_of(glob_literal(name), wide.env);
    };
    const std::string& secret = service.secret_env;
    const bool copied = std::ranges::count(wide.net.services, secret, &Service::secret_env) == 0 &&
                        std::ranges::any_of(wide.env.set, uses_environment, &EnvSetting::value);
    if (copied || comes_through(secret)) add("see the real " + secret, service.span);
    if (kind == Kind::Widened && comes_through(service.url_env))
      add("see your own " + service.url_env, service.span);
  }
}

}  // namespace

void diff_services(const Policy& before, const Policy& after, Changes& changes) {
  compare_requests(after, before, Kind::Widened, changes);
  compare_requests(before, after, Kind::Narrowed, changes);
}

}  // namespace assay
