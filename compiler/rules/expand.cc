#include "compiler/rules/expand.h"

#include <algorithm>
#include <cctype>
#include <optional>
#include <utility>

#include "base/path.h"
#include "base/text.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/glob.h"
#include "compiler/rules/variables.h"

namespace assay {
namespace {

/// One name of a path, both as plain text and as a glob.
struct Segment {
  std::string text;
  std::string glob;
  bool wild = false;
  bool double_star = false;
};

class PathExpander {
 public:
  PathExpander(const Rule& rule, const Context& context, Diagnostics& diagnostics)
      : span_(rule.span),
        optional_(rule.optional),
        rest_(rule.path),
        context_(context),
        diagnostics_(diagnostics) {}

  /// The names from the root down, without empty ones and ".".
  std::optional<std::vector<Segment>> run() {
    if (rest_.starts_with('~') && !expand_tilde()) return std::nullopt;
    while (!rest_.empty()) {
      const char c = rest_.front();
      const auto is_special = [](char each) { return each == '*' || each == '?' || each == '$'; };
      const std::string_view plain(rest_.begin(), std::ranges::find_if(rest_, is_special));
      rest_.remove_prefix(std::max<size_t>(plain.size(), 1));
      if (!plain.empty()) {
        add_literal(plain);
      } else if (c != '$') {
        add_wildcard(c);
      } else if (!expand_dollar()) {
        return std::nullopt;
      }
    }
    if (!segments_.front().text.empty()) {
      std::vector<Segment> relative = std::exchange(segments_, {Segment()});
      if (!add_variable("CWD")) return std::nullopt;
      segments_.insert(segments_.end(), relative.begin(), relative.end());
    }
    std::erase_if(segments_, [](const Segment& s) { return s.text.empty() || s.text == "."; });
    return check_wildcards() ? std::optional(std::move(segments_)) : std::nullopt;
  }

 private:
  bool refuse(Code code, std::string message, std::string hint) {
    diagnostics_.emplace_back(code, span_, std::move(message), std::move(hint));
    return false;
  }

  void add_literal(std::string_view text) {
    for (;;) {
      const std::string_view name = text.substr(0, text.find('/'));
      segments_.back().text += name;
      segments_.back().glob += glob_literal(name);
      if (name.size() == text.size()) return;
      text.remove_prefix(name.size() + 1);
      segments_.emplace_back();
    }
  }

  void add_wildcard(char c) {
    Segment& segment = segments_.back();
    segment.text += c;
    segment.glob += c;
    segment.wild = true;
    segment.double_star = segment.double_star || (c == '*' && rest_.starts_with('*'));
  }

  bool add_variable(std::string_view name) {
    return add_value(variable_value(name, context_, span_, diagnostics_));
  }

  bool add_value(const std::optional<std::string>& value) {
    if (value) add_literal(*value);
    return value.has_value();
  }

  bool expand_tilde() {
    rest_.remove_prefix(1);
    if (rest_.empty() || rest_.starts_with('/')) return add_variable("HOME");
    return refuse(Code::InvalidPath, "\"~\" stands only for your own home directory",
                  "spell the path out, or write \"./~name\" for a file that starts with \"~\"");
  }

  bool expand_environment() {
    const size_t end = rest_.find('}');
    const size_t start = rest_.find(':') + 1;
    const std::string_view name = rest_.substr(start, end - start);
    if (!context_.knows_environment) {
      if (segments_.size() == 1 && segments_[0].text.empty()) add_literal("/");
    } else if (optional_ && end != std::string_view::npos && is_env_name(name) &&
               find_variable(context_.environment, name).value_or("").empty()) {
      return false;
    }
    return add_value(take_braced_variable(rest_, context_, span_, diagnostics_));
  }

  bool expand_dollar() {
    if (rest_.find_first_of("$*?") == 0) {
      add_literal(rest_.substr(0, 1));
      rest_.remove_prefix(1);
      return true;
    }
    if (rest_.starts_with("{env:")) return expand_environment();
    if (rest_.starts_with('{'))
      return add_value(take_braced_variable(rest_, context_, span_, diagnostics_));
    const auto* end = std::ranges::find_if_not(
        rest_, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; });
    const std::string_view name(rest_.begin(), end);
    rest_.remove_prefix(name.size());
    if (!name.empty()) return add_variable(name);
    return refuse(Code::PathNotFound, "Path not found: \"$\" is not followed by a variable",
                  "write \"$$\" for a literal dollar");
  }

  bool check_wildcards() {
    bool wild = false;
    for (const Segment& segment : segments_) {
      if (segment.double_star && segment.glob != "**") {
        return refuse(Code::InvalidPath, "\"**\" must stand alone between slashes",
                      "write \"dir/**\" for a tree, or \"dir/**/*.ext\" for names at any depth");
      }
      if (wild && segment.text == "..") {
        return refuse(Code::InvalidPath, "\"..\" cannot follow a wildcard",
                      "name the directory without going back up");
      }
      wild = wild || segment.wild;
    }
    return true;
  }

  const Span& span_;
  bool optional_;
  std::string_view rest_;
  const Context& context_;
  Diagnostics& diagnostics_;
  std::vector<Segment> segments_{Segment()};
};

void split_at_wildcard(std::vector<Segment> segments, ExpandedRule& rule) {
  while (!segments.empty() && segments.back().double_star) {
    segments.pop_back();
    rule.form = Form::Tree;
  }
  rule.base = "/";
  for (Segment& segment : segments) {
    if (segment.wild || !rule.glob.empty()) {
      rule.glob.push_back(std::move(segment.glob));
    } else {
      descend(rule.base, segment.text);
    }
  }
  if (rule.form == Form::Exact && rule.glob.size() == 1 && rule.glob[0] == "*") {
    rule.glob.clear();
    rule.form = Form::Children;
  }
}

}  // namespace

std::string ExpandedRule::shown() const {
  std::string named = glob.empty() ? base : child_of(base, join(glob, "/"));
  if (form == Form::Exact) return named;
  return child_of(named, form == Form::Tree ? "**" : "*");
}

std::vector<ExpandedRule> expand(std::vector<Rule> rules, const Context& context,
                                 Diagnostics& diagnostics) {
  std::vector<ExpandedRule> out;
  out.reserve(rules.size());
  for (Rule& rule : rules) {
    if (auto segments = PathExpander(rule, context, diagnostics).run()) {
      split_at_wildcard(std::move(*segments), out.emplace_back(ExpandedRule{std::move(rule)}));
    }
  }
  return out;
}

}  // namespace assay
