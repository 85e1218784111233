#include <algorithm>

#include "base/json.h"
#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/options/git.h"
#include "cli/render/changes.h"
#include "cli/render/console.h"
#include "compiler/analysis/descriptor_path.h"
#include "compiler/analysis/diff.h"
#include "policy/language/writer.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

constexpr const char* kCompareTrees =
    "use \"assay policy diff --base REVISION FILE\", or give each version a directory of its own";

struct Operand {
  std::string name;
  std::optional<Policy> policy;
  std::vector<ExtendedFile> extended;

  Resolution file(const Context& context) const {
    return Resolver(host_disk()).resolve(absolute_from(context.cwd, name));
  }
};

/// A stream has no directory, so the files that it extends are not of its own version.
void load(Operand& operand, const Context& context, Diagnostics& diagnostics) {
  Diagnostics found;
  operand.policy = user_catalog().load_operand(operand.name, found, operand.extended);
  const Resolution file = operand.file(context);
  const bool is_stream =
      operand.name == "-" || file.status.kind == FileKind::Special || descriptor_behind(file);
  const auto relative = std::ranges::find_if(operand.extended, &ExtendedFile::relative);
  if (is_stream && relative != operand.extended.end()) {
    diagnostics.emplace_back(Code::InvalidExtends, relative->span,
                             "This policy comes from a stream, so its version of this file is "
                             "not at hand",
                             kCompareTrees);
  } else {
    std::ranges::move(found, std::back_inserter(diagnostics));
  }
}

/// The policy of `now` as a git revision has it. One that is new there is compared with nothing.
void load_revision(const std::string& name, const Operand& now, Operand& old,
                   Diagnostics& diagnostics) {
  if (now.name == "-" || !now.policy || now.policy->span.is_built_in())
    throw SetupError("--base needs a file", "name the policy's file in its checkout");
  Revision revision(name, now.policy->span.source->name);
  old.name = revision.name();
  if (!revision.has_file()) {
    print_warning(fmt::format("{} has no such file, so all that it grants is new", name));
    old.policy = {
        .span = start_of(old.name), .backend = now.policy->backend, .net = {NetMode::Block}};
    return;
  }
  const auto read = [&](const std::string& file, Diagnostics& found) {
    return revision.read(file, found);
  };
  old.policy = user_catalog().reading(read).load_file(old.name, diagnostics);
  // Only a file outside the repository is one and the same for both.
  for (const ExtendedFile& file : now.extended) {
    if (revision.read_from_disk().contains(file.path))
      old.extended.push_back({file.path, file.span, false});
  }
}

bool say_the_same(const Policy& a, const Policy& b) {
  std::array documents = {to_json(a, Defaults::Write), to_json(b, Defaults::Write)};
  for (Json& document : documents) document.erase("name");
  return documents[0] == documents[1];
}

/// A change to a file that both extend is in both, and so cannot show. Two policies may well share
/// a base, but between a policy and its copy that change is all that there could be to see.
void check_shared_files(const Operand& old, const Operand& now, const Context& context,
                        Diagnostics& diagnostics) {
  if (old.name != "-" && old.file(context).path == now.file(context).path) return;
  std::optional<bool> is_copy;
  for (const ExtendedFile& file : old.extended) {
    if (std::ranges::count(now.extended, file.path, &ExtendedFile::path) == 0) continue;
    if (!is_copy) is_copy = say_the_same(old.policy.value(), now.policy.value());
    Diagnostic& shared = diagnostics.emplace_back(
        Code::InvalidExtends, file.span,
        fmt::format("Both policies extend {}, so a change to that file cannot show", file.path),
        file.relative ? kCompareTrees : "compare its old and new versions as well");
    if (!*is_copy || !file.relative) shared.severity = Severity::Warning;
  }
}

std::string as_json(const Changes& changes, bool widened) {
  Json all = Json::array();
  for (const Change& change : changes) {
    Json ops = Json::array();
    for (const Op op : change.ops) ops.push_back(name_of(op));
    all.push_back({{"change", name_of(change.kind)},
                   {"key", change.key},
                   {"message", change.message},
                   {"witness", change.sample.empty() ? Json() : Json(change.sample)},
                   {"ops", std::move(ops)},
                   {"rule", change.rule ? Json(change.rule->where()) : Json()}});
  }
  return json_line({{"widened", widened}, {"changes", std::move(all)}});
}

}  // namespace

int run_diff(CommandLine& line) {
  Operand old;
  Operand now;
  std::optional<std::string> base;
  bool is_static = false;
  line.operand("OLD", "A name or a file; - is standard input", old.name);
  line.operand("NEW", "Likewise", now.name);
  line.optional("NEW");
  line.value("--base", "REVISION", "Compare the one file with its state at this git revision",
             [&](const std::string& text) { base = text; });
  line.flag("--static", "Leave this machine's disk out", is_static);
  const OutputFormat format = line.parse_with_format();
  if (now.name.empty() != base.has_value())
    throw SetupError("Give either two policies, or --base and one",
                     "see \"assay policy diff --help\"");
  if (base) now.name = old.name;

  Diagnostics diagnostics;
  Machine machine(is_static);
  machine.context.tmpdir = "/tmp/assay-UID-PID";  // so that the output is the same each time
  if (!base) load(old, machine.context, diagnostics);
  load(now, machine.context, diagnostics);
  if (base && !has_errors(diagnostics)) load_revision(*base, now, old, diagnostics);
  if (report_errors(diagnostics)) return kExitFailure;
  Diagnostics shared;
  check_shared_files(old, now, machine.context, shared);
  if (print_diagnostics(shared) != 0) return kExitFailure;
  // If the old policy has another root, that alone counts as wider.
  const Machine seen(machine, *now.policy, diagnostics);
  const Changes changes =
      diff(std::move(*old.policy), std::move(*now.policy), seen.context, seen.fs, diagnostics);
  if (report_errors(diagnostics)) return kExitFailure;

  const bool widened = std::ranges::count(changes, Change::Kind::Widened, &Change::kind) != 0;
  print_out(format == OutputFormat::JsonText ? as_json(changes, widened) : text_of(changes));
  return widened ? kExitProblem : 0;
}

}  // namespace assay
