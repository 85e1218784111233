#include "policy/yaml/scan.h"

#include <algorithm>

namespace assay {
namespace {

constexpr size_t kNowhere = std::string_view::npos;

bool follows(std::string_view text, size_t at, std::string_view characters) {
  return at == 0 || characters.find(text[at - 1]) != kNowhere;
}

bool starts_comment(std::string_view text, size_t at) {
  return text[at] == '#' && follows(text, at, " \t\n");
}

/// The offset of the next character, or of the first after a quoted scalar that starts here.
size_t advance(std::string_view text, size_t at) {
  const char quote = text[at];
  if ((quote != '"' && quote != '\'') || !follows(text, at, " \t\n[{,:'")) return at + 1;
  for (++at; at < text.size() && text[at] != quote; ++at) {
    if (quote == '"' && text[at] == '\\') ++at;
  }
  return at + 1;
}

}  // namespace

size_t start_of_comment(std::string_view line) {
  for (size_t at = 0; at < line.size(); at = advance(line, at)) {
    if (starts_comment(line, at)) return at;
  }
  return kNowhere;
}

FlowEnd end_of_flow(std::string_view text, size_t start) {
  FlowEnd end{start + 1, kNowhere};
  size_t depth = 0;
  for (size_t at = start; at < text.size();) {
    const char c = text[at];
    if (starts_comment(text, at)) {
      at = text.find('\n', at);
      continue;
    }
    if (c == '[' || c == '{') ++depth;
    if ((c == ']' || c == '}') && --depth == 0) return {end.content, at};
    at = advance(text, at);
    if (c != ' ' && c != '\t' && c != '\n') end.content = std::min(at, text.size());
  }
  return end;
}

}  // namespace assay
