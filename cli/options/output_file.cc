#include "cli/options/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>

#include "base/fd.h"
#include "base/json.h"
#include "base/path.h"
#include "base/setup_error.h"
#include "cli/render/console.h"
#include "policy/language/writer.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

[[noreturn]] void refuse_to_replace(const std::string& path) {
  throw SetupError(path + " exists already", "choose another name with -o, or pass --force");
}

}  // namespace

OutputFile::OutputFile(CommandLine& line, std::string usual) : path_(std::move(usual)) {
  line.value("-o,--output", "FILE",
             fmt::format("Where to write; - is standard output (default: {})", path_),
             [this](const std::string& file) { path_ = file; });
  line.flag("--force", "Replace the file if it exists", force_);
}

void OutputFile::check() {
  if (is_standard_output()) return;
  path_ = absolute_from(working_directory(), path_);
  const FileKind kind = HostFileSystem().status(path_).kind;
  if (kind == FileKind::Directory || kind == FileKind::Special) {
    throw SetupError(path_ + " is not a regular file", "name a file, or - for standard output");
  }
  if (kind != FileKind::Missing && !force_) refuse_to_replace(path_);
  if (access(std::string(parent_of(path_)).c_str(), W_OK) != 0) fail_to("write " + path_);
}

void OutputFile::write(std::string_view text) const {
  if (is_standard_output()) return print_out(text);
  const std::string draft = force_ ? fmt::format("{}.{}.new", path_, getpid()) : path_;
  const Fd file(open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
  if (!file && errno == EEXIST) refuse_to_replace(draft);
  if (!file) fail_to("write " + path_);
  if (!write_all(file.get(), text) || fsync(file.get()) != 0 ||
      std::rename(draft.c_str(), path_.c_str()) != 0) {
    const int error = errno;
    unlink(draft.c_str());
    fail_to("write " + path_, error);
  }
  print_err(labelled("Wrote", path_));
}

void OutputFile::write(const Policy& policy, OutputFormat format,
                       const std::string& comments) const {
  write(format == OutputFormat::JsonText ? json_line(to_json(policy, Defaults::Omit))
                                         : comments + write_policy(policy, Defaults::Omit));
}

}  // namespace assay
