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

  /// Returns false if the rule is to be left out.
  bool run() {
    if (rest_.starts_with('~') && !expand_tilde()) return false;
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
        return false;
      }
    }
    if (!is_empty() && !head_.starts_with('/')) {
      const std::optional<std::string> cwd = variable_value("CWD", context_, span_, diagnostics_);
      if (!cwd) return false;
      head_.insert(0, *cwd + "/");
    }
    std::erase_if(segments_, [](const Segment& s) { return is_no_step(s.text); });
    return check_wildcards();
  }

  void fill(ExpandedRule& rule) && {
    while (!segments_.empty() && segments_.back().double_star) {
      segments_.pop_back();
      rule.form = Form::Tree;
    }
    rule.base = "/";
    for (std::string_view rest = head_; !rest.empty();) {
      if (const std::string_view name = take_until(rest, '/'); !is_no_step(name))
        descend(rule.base, name);
    }
    for (Segment& segment : segments_) rule.glob.push_back(std::move(segment.glob));
    if (rule.form == Form::Exact && rule.glob.size() == 1 && rule.glob[0] == "*") {
      rule.glob.clear();
      rule.form = Form::Children;
    }
  }

 private:
  static bool is_no_step(std::string_view name) { return name.empty() || name == "."; }
  bool is_empty() const { return head_.empty() && segments_.empty(); }

  bool refuse(Code code, std::string message, std::string hint) {
    diagnostics_.emplace_back(code, span_, std::move(message), std::move(hint));
    return false;
  }

  void add_literal(std::string_view text) {
    if (segments_.empty()) head_ += text;
    while (!segments_.empty()) {
      const std::string_view name = text.substr(0, text.find('/'));
      segments_.back().text += name;
      segments_.back().glob += glob_literal(name);
      if (name.size() == text.size()) return;
      text.remove_prefix(name.size() + 1);
      segments_.emplace_back();
    }
  }

  void add_wildcard(char c) {
    if (segments_.empty()) {
      const size_t start = head_.rfind('/') + 1;
      segments_.push_back({head_.substr(start), glob_literal(head_.substr(start))});
      head_.resize(start);
    }
    Segment& segment = segments_.back();
    segment.text += c;
    segment.glob += c;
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
      if (is_empty()) add_literal("/");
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
    for (const Segment& segment : segments_) {
      if (segment.double_star && segment.glob != "**") {
        return refuse(Code::InvalidPath, "\"**\" must stand alone between slashes",
                      "write \"dir/**\" for a tree, or \"dir/**/*.ext\" for names at any depth");
      }
      if (segment.text == "..") {
        return refuse(Code::InvalidPath, "\"..\" cannot follow a wildcard",
                      "name the directory without going back up");
      }
    }
    return true;
  }

  const Span& span_;
  bool optional_;
  std::string_view rest_;
  const Context& context_;
  Diagnostics& diagnostics_;
  std::string head_;               ///< up to the first name that has a wildcard
  std::vector<Segment> segments_;  ///< from that name on
};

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
    PathExpander expander(rule, context, diagnostics);
    if (expander.run()) std::move(expander).fill(out.emplace_back(ExpandedRule{std::move(rule)}));
  }
  return out;
}

}  // namespace assay
