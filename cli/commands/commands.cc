#include "cli/commands/commands.h"

#include <algorithm>

#include "base/setup_error.h"
#include "cli/render/console.h"
#include "run/launcher/server.h"
#include "sandbox/process/external_launch.h"

namespace assay {
namespace {

/// What libassay starts.
int run_launcher(CommandLine& line) {
  line.parse();
  launcher::serve(line.memory());
  return 0;
}

/// What bubblewrap or Firejail starts inside its sandbox.
int run_inner_reaper(CommandLine& line) {
  int job = -1;
  line.operand("DESCRIPTOR", "The file that holds the job", [&](const std::string& text) {
    job = CommandLine::whole_number("DESCRIPTOR", text, 3, 1 << 30);
  });
  line.parse();
  keep_from_inside(job, line.memory());
}

struct Entry {
  std::string_view parent;
  std::string_view name;
  const char* summary;
  const char* example;       ///< its arguments
  int (*run)(CommandLine&);  ///< null for a group of commands
};

constexpr const char* kInternal = "Assay runs this itself; it is no part of the interface";

constexpr Entry kRoot = {"", "assay",
                         "Run a command under a YAML policy that the Linux kernel enforces",
                         "sandbox -- cat README.md"};

constexpr Entry kCommands[] = {
    {"assay", "sandbox", "Run a command under a policy", "-p development --net block -- make test",
     run_sandbox},
    {"assay", "policy", "Write, check and compare policies", "validate assay.yaml"},
    {"assay", "changes", "Review and apply what \"sandbox --keep-changes\" kept", "show ../layer"},
    {"changes", "show", "List what was added, modified and deleted", "--format json ../layer",
     run_changes_show},
    {"changes", "apply", "Make the changes in the real directory, and remove DIR", "../layer",
     run_changes_apply},
    {"changes", "discard", "Remove DIR without applying it", "../layer", run_changes_discard},
    {"assay", "home", "Find or empty a project's private home", "path"},
    {"home", "path", "Print where the private home is", "--workdir ~/project", run_home_path},
    {"home", "clean", "Remove all that runs have left in it", "--workdir ~/project",
     run_home_clean},
    {"assay", "doctor", "Try out what this machine can enforce", "--policy assay.yaml", run_doctor},
    {"assay", "lsp", "Serve an editor as a language server, on standard input and output",
     "--static", run_lsp},
    {"assay", "hosted", kInternal, "", run_launcher},
    {"assay", "inside", kInternal, "3", run_inner_reaper},
    {"policy", "validate", "Check policies without running anything", "--strict assay.yaml",
     run_validate},
    {"policy", "lint", "Report what is valid but dangerous", "--fail-on medium assay.yaml",
     run_lint},
    {"policy", "fix", "Run the command after \"--\" confined, and add rules for what it is refused",
     "assay.yaml -- make test", run_fix},
    {"policy", "explain", "Say whether a policy allows one access, and why", "workspace read .env",
     run_explain},
    {"policy", "diff", "Show how access changes from one policy to another",
     "--base main assay.yaml", run_diff},
    {"policy", "test", "Check the tests that a policy holds", "--live assay.yaml", run_test},
    {"policy", "learn", "Run the command after \"--\" UNCONFINED, and write a policy for it",
     "-o assay.yaml -- make test", run_learn},
    {"policy", "import", "Convert another sandbox's policy", ".claude/settings.json -o assay.yaml",
     run_import},
    {"policy", "init", "Write a commented policy to start from", "-o server.assay.yaml", run_init},
    {"policy", "compile", "Translate a policy for another sandbox, or into a C header",
     "assay.yaml --target systemd", run_compile},
    {"policy", "list", "Name the built-in policies and your own", "--format json", run_list},
    {"policy", "show", "Print a policy merged, with its defaults filled in", "mcp-server",
     run_show},
    {"policy", "schema", "Print the JSON Schema of the policy language", "> policy.schema.json",
     run_schema},
};

std::string help_for(const Entry& group, const std::string& name) {
  std::string out = fmt::format("{}\nUsage: {} COMMAND\n\nCommands:\n", group.summary, name);
  for (const Entry& entry : kCommands) {
    if (entry.parent != group.name || entry.summary == kInternal) continue;
    out += fmt::format("  {:10}  {}\n", entry.name, entry.summary);
  }
  return fmt::format("{}\nEach command has --help, and assay has --version.\n\nExample:\n  {} {}\n",
                     out, name, group.example);
}

const Entry& choose(const Entry& group, const std::string& name, std::span<char*> rest) {
  const std::string_view word = rest.empty() ? "" : rest.front();
  if (word == "--help" || word == "-h" || word == "help")
    throw HelpRequested{help_for(group, name)};
  if (word == "--version" && &group == &kRoot) throw HelpRequested{"assay " ASSAY_VERSION "\n"};
  std::vector<std::string_view> names;
  for (const Entry& entry : kCommands) {
    if (entry.parent != group.name) continue;
    if (entry.name == word) return entry;
    if (entry.summary != kInternal) names.push_back(entry.name);
  }
  std::string hint = suggest(word, names);
  const Entry* nested = std::ranges::find(kCommands, word, &Entry::name);
  if (&group == &kRoot && nested != std::end(kCommands)) {
    hint = fmt::format("did you mean {}?", in_quotes(fmt::format("{} {}", nested->parent, word)));
  }
  throw SetupError(rest.empty() ? "A command is required" : "Unknown command " + in_quotes(word),
                   fmt::format("{} (see \"{} --help\")", hint, name));
}

}  // namespace

int dispatch(std::span<char*> arguments) {
  const Entry* entry = &kRoot;
  std::string name(kRoot.name);
  std::span<char*> rest = arguments.subspan(arguments.empty() ? 0 : 1);
  for (; entry->run == nullptr; rest = rest.subspan(1)) {
    entry = &choose(*entry, name, rest);
    name.append(" ").append(entry->name);
  }
  CommandLine line(name, entry->summary, entry->example, arguments, {rest.begin(), rest.end()});
  return entry->run(line);
}

}  // namespace assay
