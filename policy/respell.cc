#include "policy/respell.h"

#include <algorithm>
#include <cctype>

#include "base/text.h"
#include "policy/language/writer.h"

namespace assay {

std::string yaml_scalar(std::string_view text) {
  const auto is_harmless = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 ||
           std::string_view("_./-*~$").find(c) != std::string_view::npos;
  };
  const bool plain = text.size() > 1 && text.find_first_of("*-") != 0 &&
                     ascii_upper(text) != "NULL" && std::ranges::all_of(text, is_harmless);
  return plain ? std::string(text) : yaml_string(text);
}

void respell(Diagnostic& diagnostic, std::string_view written,
             std::optional<std::string_view> meant) {
  const Span& span = diagnostic.span;
  // A rule that Assay has made itself has no source.
  const std::string_view text = span.source ? span.source->text : std::string_view();
  if (!meant || span.offset >= text.size()) return;
  if (written.find_first_of("\"'\\\n") != std::string_view::npos) return;
  const std::string_view source = text.substr(span.offset, span.length);
  if (source == written && source.find_first_of("!&") != 0) {
    diagnostic.replacement = yaml_scalar(*meant);
  } else if (source == fmt::format("\"{}\"", written) || source == fmt::format("'{}'", written)) {
    diagnostic.replacement = yaml_string(*meant);
  }
}

}  // namespace assay
