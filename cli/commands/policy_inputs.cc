#include "cli/commands/policy_inputs.h"

#include <fmt/core.h>
#include <algorithm>

#include "base/setup_error.h"
#include "cli/options/git.h"
#include "cli/render/console.h"
#include "compiler/analysis/descriptor_path.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

class WatchedDisk final : public HostFileSystem {
 public:
  Listing list(const std::string& directory) const override {
    if (++listed_ % 1000 == 0) show_progress(fmt::format("Searching: {} directories", listed_));
    return HostFileSystem::list(directory);
  }

 private:
  mutable size_t listed_ = 0;
};

}  // namespace

const FileSystem& host_disk() {
  static const WatchedDisk kDisk;
  return kDisk;
}

const FileSystem& disk_for(bool is_static) {
  static const UnknownFileSystem kUnknown;
  return is_static ? kUnknown : host_disk();
}

std::optional<Policy> load_operand(const std::string& operand, Diagnostics& diagnostics) {
  std::vector<ExtendedFile> extended;
  return user_catalog().load_operand(operand, diagnostics, extended);
}

PolicyOperands::PolicyOperands(CommandLine& line, const std::string& name) : name_(name) {
  line.operands(name, "Policy files or names; - is standard input", given_);
  line.optional(name);
  line.flag("--also-extending",
            "Add the policies in git that extend a file, which may have changed", also_extending_);
}

std::vector<std::string> PolicyOperands::all() const {
  if (!also_extending_ && given_.empty())
    throw SetupError(name_ + " is required", "name a policy, such as assay.yaml");
  std::vector<std::string> files = given_;
  for (const std::string& file :
       also_extending_ ? tracked_policies() : std::vector<std::string>()) {
    Diagnostics ignored;
    std::vector<ExtendedFile> extended;
    user_catalog().load_operand(file, ignored, extended);
    if (!extended.empty() && std::ranges::count(given_, file) == 0) files.push_back(file);
  }
  return files;
}

Machine::Machine(bool is_static) : View{host_context(), disk_for(is_static)} {
  // The machine that checks a policy need not be set up like the one that runs it.
  if (is_static && context.home.empty()) context.home = "/home/user";
  if (is_static && context.user.empty()) context.user = "user";
  if (is_static) locate(context, fs);
  context.knows_environment = !is_static;
}

void Machine::pass_descriptor(const std::string& path, const Span& span, Diagnostics& diagnostics) {
  const std::optional<NamedDescriptor> named = descriptor_behind(Resolver(fs).resolve(path));
  if (!named) return;
  if (named->target == NamedDescriptor::Target::Closed) {
    const std::string number = std::to_string(named->number);
    diagnostics.emplace_back(
        Code::InvalidPath, span, fmt::format("This names descriptor {}, which is not open", number),
        fmt::format("open it as the command will have it, as in {}<FILE", number));
  }
  if (named->target != NamedDescriptor::Target::File) return;
  Context inherited;
  note_descriptors(inherited, {&named->number, 1});
  for (Stream& stream : inherited.streams) {
    if (stream.descriptor == named->number) return context.streams.push_back(std::move(stream));
  }
}

}  // namespace assay
