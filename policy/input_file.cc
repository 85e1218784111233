#include "policy/input_file.h"

#include <array>
#include <cerrno>
#include <cstdio>

#include "base/text.h"
#include "policy/input_limits.h"

namespace assay {
namespace {

/// Returns an errno.
int read_bounded(const std::string& file, std::string& out) {
  std::FILE* stream = file == "-" ? stdin : std::fopen(file.c_str(), "rbe");
  if (stream == nullptr) return errno;
  std::array<char, 8192> block{};
  while (out.size() <= kMaxPolicyBytes && std::feof(stream) == 0 && std::ferror(stream) == 0) {
    out.append(block.data(), std::fread(block.data(), 1, block.size(), stream));
  }
  const int error = std::ferror(stream) != 0 ? errno : 0;
  if (stream != stdin) (void)std::fclose(stream);
  return error;
}

}  // namespace

std::optional<std::string> read_input(const std::string& file, Diagnostics& diagnostics) {
  std::string bytes;
  const int error = read_bounded(file, bytes);
  if (error == 0) return bytes;
  diagnostics.emplace_back(Code::Unreadable, start_of(source_name(file)),
                           fmt::format("Cannot read {}: {}", source_name(file), error_text(error)),
                           "check the file's name and permissions");
  return std::nullopt;
}

}  // namespace assay
