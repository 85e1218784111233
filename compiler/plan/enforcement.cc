#include "compiler/plan/enforcement.h"

namespace assay {

Enforcement::Enforcement(const Plan& plan) {
  for (const Grant& grant : plan.grants) {
    const Reach reach = grant.directory ? Reach::Tree : Reach::Self;
    granted_.add({.path = grant.path, .reach = reach, .accesses = grant.accesses}, 0,
                 Effect::Allow);
  }
  for (const Mask& mask : plan.masks) {
    withheld_.add({.path = mask.path, .reach = Reach::Tree, .accesses = accesses_of(mask.denied)},
                  0, Effect::Deny);
    withheld_.add({.path = mask.path, .accesses = {Access::Entry}}, 0, Effect::Deny);
  }
  for (const ResolvedRule& rule : plan.rules) {
    if (!plan.automaton || rule.effect != Effect::Deny) continue;
    for (const Place& place : rule.places) withheld_.add(place, 0, Effect::Deny);
  }
  for (const std::string& pin : plan.pins) {
    withheld_.add({.path = pin, .accesses = {Access::Entry}}, 0, Effect::Deny);
  }
}

}  // namespace assay
