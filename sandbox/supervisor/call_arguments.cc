#include "sandbox/supervisor/call_arguments.h"

#include <fcntl.h>

#include <fmt/core.h>
#include <cerrno>
#include <climits>

namespace assay {

std::string SystemCall::memory(uint64_t address, size_t size) const {
  std::string bytes(size, '\0');
  bytes.resize(copy(address, bytes.data(), size));
  return bytes;
}

std::optional<std::string> SystemCall::c_string(uint64_t address) const {
  for (const size_t size : {size_t{256}, size_t{PATH_MAX}}) {
    const std::string bytes = memory(address, size);
    if (const size_t end = bytes.find('\0'); end != std::string::npos) return bytes.substr(0, end);
  }
  return std::nullopt;
}

long SystemCall::c_string_error(uint64_t address) const {
  return memory(address, PATH_MAX).size() == PATH_MAX ? -ENAMETOOLONG : -EFAULT;
}

std::string SystemCall::absolute(int directory, const std::string& path) const {
  if (path.starts_with('/')) return path;
  return proc() + (directory == AT_FDCWD ? "/cwd" : fmt::format("/fd/{}", directory)) + "/" + path;
}

}  // namespace assay
