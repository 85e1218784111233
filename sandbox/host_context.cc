#include "sandbox/host_context.h"

#include <fcntl.h>
#include <linux/major.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <boost/filesystem/operations.hpp>

#include "base/path.h"
#include "base/setup_error.h"
#include "compiler/git/repositories.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/private_home.h"
#include "sandbox/host_file_system.h"
#include "sandbox/private_tmpdir.h"
#include "sandbox/supervisor/sockets/socket_address.h"

namespace assay {
namespace {

/// Containers often set no USER. A static program has no NSS, so the file is all there is.
std::string user_name() {
  for (const char* variable : {"USER", "LOGNAME"}) {
    if (std::string name = host_variable(variable); !name.empty()) return name;
  }
  const std::string users = HostFileSystem().read("/etc/passwd", 0, size_t{1} << 20U);
  const std::string uid = std::to_string(geteuid());
  for (std::string_view rest = users; !rest.empty();) {
    std::string_view line = take_until(rest, '\n');
    const std::string_view name = take_until(line, ':');
    take_until(line, ':');
    if (take_until(line, ':') == uid) return std::string(name);
  }
  return {};
}

Rights rights_of(int descriptor) {
  const int flags = fcntl(descriptor, F_GETFL);
  const int mode = flags & O_ACCMODE;
  Rights rights;
  if ((flags & O_PATH) != 0) return rights;
  if (mode == O_RDONLY || mode == O_RDWR) rights.add(Right::Read);
  if (mode == O_WRONLY || mode == O_RDWR) rights.add(Right::Write);
  return rights;
}

bool is_driver(int descriptor, const struct stat& info) {
  return S_ISBLK(info.st_mode) ||
         (S_ISCHR(info.st_mode) && major(info.st_rdev) != MEM_MAJOR && isatty(descriptor) == 0);
}

bool is_idle_ip_socket(int descriptor) {
  const int family = socket_option(descriptor, SOL_SOCKET, SO_DOMAIN);
  return (family == AF_INET || family == AF_INET6) &&
         socket_option(descriptor, SOL_SOCKET, SO_ACCEPTCONN) != 1;
}

bool is_raw_socket(int descriptor) {
  const int family = socket_option(descriptor, SOL_SOCKET, SO_DOMAIN);
  return family == AF_PACKET || ((family == AF_INET || family == AF_INET6) &&
                                 socket_option(descriptor, SOL_SOCKET, SO_TYPE) == SOCK_RAW);
}

}  // namespace

std::string host_variable(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

std::string own_program() { return HostFileSystem().read_link("/proc/self/exe"); }

std::string working_directory() {
  boost::system::error_code error;
  const boost::filesystem::path directory = boost::filesystem::current_path(error);
  if (error) fail_to("find the working directory", error.value());
  return directory.string();
}

void enter_directory(const std::string& directory) {
  if (chdir(directory.c_str()) != 0) fail_to("enter the directory " + directory);
  setenv("PWD", working_directory().c_str(), 1);
}

Context host_context() {
  Context context{working_directory(), host_variable("HOME"), user_name(),
                  PrivateTmpdir::usual_path()};
  for (char** variable = environ; *variable != nullptr; ++variable) {
    context.environment.emplace_back(*variable);
  }
  locate(context, HostFileSystem());
  return context;
}

void locate(Context& context, const FileSystem& fs) {
  context.repository = enclosing_checkout(context, fs);
  std::string cache(find_variable(context.environment, "XDG_CACHE_HOME").value_or(""));
  if (!cache.starts_with('/')) cache = context.home + "/.cache";
  context.state = child_of(Resolver(fs).resolve(cache).path, "assay");
  context.private_home = private_home_in(context.state, context.cwd);
}

Catalog user_catalog() {
  // A relative value would pick policies up from the working directory.
  std::string config = host_variable("XDG_CONFIG_HOME");
  if (!config.starts_with('/')) {
    const std::string home = host_variable("HOME");
    config = home.starts_with('/') ? home + "/.config" : "";
  }
  return Catalog(config.empty() ? "" : config + "/assay/policies");
}

void note_descriptors(Context& context, std::span<const int> extra) {
  std::vector<int> descriptors{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO};
  descriptors.insert(descriptors.end(), extra.begin(), extra.end());
  for (const int descriptor : descriptors) {
    struct stat info {};
    if (fstat(descriptor, &info) != 0) continue;
    context.inherits_device |= is_driver(descriptor, info);
    context.inherits_ip_socket |= S_ISSOCK(info.st_mode) && is_idle_ip_socket(descriptor);
    context.inherits_datagram_socket |=
        S_ISSOCK(info.st_mode) && socket_option(descriptor, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM;
    context.inherits_raw_socket |= S_ISSOCK(info.st_mode) && is_raw_socket(descriptor);
    std::string path = HostFileSystem().read_link(fmt::format("/proc/self/fd/{}", descriptor));
    if (path.starts_with('/') || S_ISDIR(info.st_mode)) {
      context.streams.push_back(
          {descriptor, std::move(path), rights_of(descriptor), S_ISDIR(info.st_mode)});
    }
  }
}

}  // namespace assay
