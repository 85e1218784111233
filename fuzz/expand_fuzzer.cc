// The input is two lines: a rule's path or a glob, and the name of a file.

#include <algorithm>

#include "base/text.h"
#include "compiler/rules/canonicalize.h"
#include "compiler/rules/glob.h"
#include "compiler/rules/variables.h"
#include "fuzz/target.h"
#include "tests/unit/support/fake_file_system.h"

namespace assay {
namespace {

std::vector<ExpandedRule> expand_deny(std::string path, const Context& context,
                                      Diagnostics& diagnostics) {
  return expand({{Effect::Deny, Origin::Policy, std::move(path), start_of("fuzz"), kAllRights}},
                context, diagnostics);
}

bool is_canonical(const std::string& path) {
  const auto holds = [&](const char* part) { return (path + "/").find(part) != std::string::npos; };
  return path == "/" || (path.starts_with('/') && !holds("//") && !holds("/./") && !holds("/../"));
}

void check_rule(std::string_view path, const Context& context) {
  const FakeFileSystem fs{"/w/a/b.env", "/w/up -> ..", "/w/loop -> loop", "/w/l -> a/b.env"};
  Diagnostics diagnostics;
  std::vector<ExpandedRule> rules = expand_deny(std::string(path), context, diagnostics);
  require(rules.empty() == has_errors(diagnostics), "a rule is dropped only with an error");
  Resolver resolver(fs);
  for (const ResolvedRule& rule : canonicalize(std::move(rules), context, resolver, diagnostics)) {
    require(std::ranges::all_of(rule.places, is_canonical, &Place::path), "places are canonical");
  }
}

void check_literal(const std::string& file, const Context& context) {
  if (!is_canonical(file)) return;
  Diagnostics diagnostics;
  const auto rules = expand_deny(with_variables(file, context), context, diagnostics);
  require(rules.size() == 1 && rules[0].base == file && rules[0].glob.empty() &&
              rules[0].form == Form::Exact,
          "the rule written for a file means that file alone");
}

void check_glob(std::string_view glob, std::string_view name) {
  require(glob_matches(glob_literal(name), name), "a literal glob matches its name");
  require(glob_matches(glob_literal(glob), name) == (glob == name), "and no other");
  if (is_utf8(glob) && is_utf8(name) && glob_matches(glob, name)) {
    require(glob_matches("*" + std::string(glob), "é" + std::string(name)),
            "a star takes a prefix");
  }
}

}  // namespace

void fuzz(std::string_view input) {
  const std::string_view path = take_until(input, '\n');
  const Context context{"/w", "/h/*${CWD}", std::string(input), "/t"};
  check_rule(path, context);
  check_literal("/" + std::string(input), context);
  check_glob(path, input);
}

}  // namespace assay
