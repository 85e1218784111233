#include "compiler/rules/command.h"

#include <algorithm>
#include <cerrno>
#include <iterator>
#include <utility>

#include "base/text.h"
#include "compiler/rules/libraries.h"
#include "compiler/rules/variables.h"
#include "policy/language/writer.h"

namespace assay {
namespace {

constexpr int kMaxInterpreters = 6;  // the kernel's five, and one through env(1)

/// The program that "#!/usr/bin/env ARGUMENT" runs.
std::string env_program(std::string argument) {
  std::ranges::replace(argument, '\t', ' ');
  std::string_view rest = argument;
  for (const std::string_view split : {"-S", "--split-string="}) {
    if (rest.starts_with(split)) rest.remove_prefix(split.size());
  }
  for (bool is_operand = false; !rest.empty();) {
    const std::string_view word = take_until(rest, ' ');
    if (word.empty() || std::exchange(is_operand, false)) continue;
    if (word[0] != '-' && word.find('=') == std::string_view::npos) return std::string(word);
    is_operand = word == "-u" || word == "--unset" || word == "-C" || word == "--chdir";
  }
  return {};
}

/// Whether the kernel would load `file` in that role.
bool can_serve_as(Need::Role role, const ProgramFile& file) {
  if (file.format == ProgramFile::Format::Script) return role != Need::Role::Loader;
  return file.format != ProgramFile::Format::Other || role == Need::Role::Command;
}

class Inspector {
 public:
  Inspector(const Context& context, const Environment& environment, Resolver& resolver)
      : context_(context), variables_(environment.variables), resolver_(resolver) {}

  Command run() && {
    command_.arguments = context_.command;
    const std::string& name = context_.command.front();
    command_.executable = search_path(name);
    if (command_.executable.empty()) {
      command_.obstacle = {true, "Command not found: " + name,
                           "check the name and PATH, or give the program's path"};
    } else {
      add(command_.executable, Need::Role::Command, 0);
    }
    return std::move(command_);
  }

 private:
  Resolution resolve(std::string_view path) {
    return resolver_.resolve(absolute_from(context_.cwd, path));
  }

  /// Like a shell, falls back on a file that lacks the execute bit, to say so.
  std::string search_path(std::string_view name) {
    if (name.empty() || name.find('/') != std::string_view::npos) return std::string(name);
    std::string fallback;
    // The added colon keeps an empty last entry, which means the working directory.
    const std::string path = fmt::format(
        "{}:", find_variable(variables_, "PATH").value_or("/usr/local/bin:/usr/bin:/bin"));
    for (std::string_view list = path; !list.empty();) {
      const std::string_view directory = take_until(list, ':');
      std::string candidate = child_of(directory.empty() ? "." : directory, name);
      const FileStatus status = resolve(candidate).status;
      if (status.kind != FileKind::File) continue;
      if (status.executable) return candidate;
      if (fallback.empty()) fallback = std::move(candidate);
    }
    return fallback;
  }

  void refuse(bool not_found, std::string message, std::string hint) {
    if (!command_.obstacle) command_.obstacle = {not_found, std::move(message), std::move(hint)};
  }

  bool check_runnable(const std::string& path, const FileStatus& status, Need::Role role) {
    const bool is_command = role == Need::Role::Command;
    const std::string subject =
        fmt::format("Cannot execute {}: {}", command_.executable,
                    is_command ? "it" : fmt::format("its {} {}", name_of(role), path));
    if (is_command && (status.error == ENOENT || status.error == ENOTDIR)) {
      refuse(true, "Command not found: " + path, "check the path");
    } else if (status.kind == FileKind::Missing) {
      refuse(false, fmt::format("{} cannot be opened ({})", subject, error_text(status.error)),
             path.ends_with('\r') ? "save the script with LF line ends" : "check that file");
    } else if (status.kind != FileKind::File) {
      refuse(false, subject + " is not a regular file", "name a program");
    } else if (!status.executable) {
      refuse(false, subject + " has no execute permission", "set it with chmod +x");
    } else {
      return true;
    }
    return false;
  }

  void add(const std::string& path, Need::Role role, int depth) {
    const Resolution target = resolve(path);
    if (depth > kMaxInterpreters || !check_runnable(path, target.status, role)) return;
    const ProgramFile file = read_program_file(resolver_.fs(), target.path);
    // The command chooses its interpreter, and must not get a data file granted by naming one.
    if (!can_serve_as(role, file)) return;
    command_.needs.push_back({role, {target.path}, {absolute_from(context_.cwd, path)}});

    if (file.format == ProgramFile::Format::Elf32) {
      refuse(false, fmt::format("Cannot execute {}: it is a 32-bit program", path),
             "the sandbox refuses 32-bit system calls; use a 64-bit build");
    } else if (file.interpreter.empty() || role == Need::Role::Loader) {
      return;
    } else if (file.format == ProgramFile::Format::Elf64) {
      add_dynamic_parts(target.path, file);
    } else {
      add(file.interpreter, Need::Role::Interpreter, depth + 1);
      // Any other "env" could be the command's own, and read what it names.
      if (file.interpreter != "/usr/bin/env" && file.interpreter != "/bin/env") return;
      const std::string program = search_path(env_program(file.argument));
      if (!program.empty()) add(program, Need::Role::Interpreter, depth + 1);
    }
  }

  void add_dynamic_parts(const std::string& path, const ProgramFile& file) {
    add(file.interpreter, Need::Role::Loader, 0);
    std::ranges::move(find_libraries(path, file, context_.cwd, variables_, resolver_),
                      std::back_inserter(command_.needs));
  }

  const Context& context_;
  const std::vector<std::string>& variables_;
  Resolver& resolver_;
  Command command_;
};

}  // namespace

Names names_of(Need::Role /*unused*/) {
  static constexpr std::string_view kNames[] = {"command", "interpreter",      "loader",
                                                "library", "optional-library", "search-path"};
  return kNames;
}

Command inspect_command(const Context& context, const Environment& environment,
                        Resolver& resolver) {
  return Inspector(context, environment, resolver).run();
}

std::optional<Obstacle> check_needs(const Command& command, std::span<const ResolvedRule> rules,
                                    const Evaluator& evaluator, const Context& context) {
  for (const Need& need : command.needs) {
    if (need.role == Need::Role::OptionalLibrary || need.role == Need::Role::SearchPath) continue;
    Rights wanted = {Right::Read};
    if (need.role != Need::Role::Library) wanted.add(Right::Execute);
    const auto missing = [&](const std::string& path) {
      const Accesses granted = evaluator.allows().at(path) - evaluator.denies().at(path);
      return wanted - rights_for(granted & kFileAccesses);
    };
    if (std::ranges::any_of(need.paths, &Rights::empty, missing)) continue;

    const std::string& path = need.paths.front();
    const std::string lead =
        fmt::format("Cannot execute {}: the {} {}", command.executable, name_of(need.role), path);
    if (const auto deny = evaluator.denies().find_beneath(path, accesses_of(wanted))) {
      return Obstacle{false, lead + " is denied by " + rules[*deny].span.where(),
                      "narrow that rule, or run another command"};
    }
    return Obstacle{false, lead + " is not granted: " + describe(missing(path)),
                    fmt::format("add to fs.allow: {}, or use \"baseline: command\"",
                                write_allow_rule(with_variables(path, context), wanted))};
  }
  return std::nullopt;
}

}  // namespace assay
