#include "compiler/rules/variables.h"

#include "base/path.h"
#include "base/text.h"
#include "compiler/rules/environment.h"

namespace assay {
namespace {

constexpr const char* kUnset = "is empty or not set";

struct Variable {
  std::string_view name;
  std::string Context::*value;
  bool is_path;
};

// Most specific first, for `with_variables`.
constexpr Variable kVariables[] = {
    {"TMPDIR", &Context::tmpdir, true},
    {"CWD", &Context::cwd, true},
    {"HOME", &Context::home, true},
    {"USER", &Context::user, false},
};

}  // namespace

std::optional<std::string> variable_value(std::string_view name, const Context& context,
                                          const Span& span, Diagnostics& diagnostics) {
  const auto fail = [&](const std::string& reason, std::string hint) {
    diagnostics.emplace_back(
        Code::PathNotFound, span,
        fmt::format("Path not found: the variable {} {}", in_quotes(name), reason),
        std::move(hint));
    return std::nullopt;
  };
  if (constexpr std::string_view kLead = "env:"; name.starts_with(kLead)) {
    const std::string_view variable = name.substr(kLead.size());
    if (!is_env_name(variable)) return fail("does not exist", "write ${env:NAME}");
    if (!context.knows_environment) return fmt::format("${{{}}}", name);
    const std::string_view value = find_variable(context.environment, variable).value_or("");
    if (!value.empty()) return std::string(value);
    return fail(kUnset, fmt::format("set {}; a rule with \"optional: true\" is skipped", variable));
  }
  if (name == "REPO") return context.top();
  for (const Variable& variable : kVariables) {
    if (variable.name != name) continue;
    const std::string& value = context.*variable.value;
    if (!value.empty() && (!variable.is_path || value.starts_with('/'))) return value;
    return fail(value.empty() ? kUnset : "is not an absolute path",
                fmt::format("set {} in the environment, or spell it out", name));
  }
  std::vector<std::string_view> names{"REPO"};
  for (const Variable& variable : kVariables) names.push_back(variable.name);
  const std::string_view bare = name.substr(0, name.find(':'));  // as in "${NAME:-default}"
  return fail("is not one of Assay's own",
              fmt::format("write ${{env:{}}} to take it from the environment, or \"$$\" for a "
                          "literal dollar; {}",
                          is_env_name(bare) ? bare : "NAME", suggest(name, names)));
}

std::optional<std::string> take_braced_variable(std::string_view& rest, const Context& context,
                                                const Span& span, Diagnostics& diagnostics) {
  const bool closed = rest.find('}') != std::string_view::npos;
  const std::string_view name = take_until(rest, '}').substr(1);
  if (closed) return variable_value(name, context, span, diagnostics);
  diagnostics.emplace_back(Code::PathNotFound, span, "Path not found: \"${\" is never closed",
                           "add the \"}\", or write \"$${\" for those two characters");
  return std::nullopt;
}

std::string with_variables(std::string_view path, const Context& context) {
  for (const Variable& variable : kVariables) {
    const std::string& value = context.*variable.value;
    if (variable.is_path && value.size() > 1 && contains(value, path)) {
      return fmt::format("${{{}}}{}", variable.name, literal_path(path.substr(value.size())));
    }
  }
  return literal_path(path);
}

}  // namespace assay
