#pragma once

#include "compiler/targets/report.h"

// Each function is pure, and throws Unspellable.

namespace assay {

enum class Target { JsonPlan, Bwrap, Firejail, Systemd, Seatbelt, C };
inline constexpr std::string_view kTargetNames[] = {"json",    "bwrap",    "firejail",
                                                    "systemd", "seatbelt", "c"};
constexpr Names names_of(Target /*unused*/) { return kTargetNames; }

Output to_json_plan(const Compilation& compilation, const Plan& plan);
Output to_bwrap(const Compilation& compilation);
Output to_firejail(const Compilation& compilation);
Output to_systemd(const Compilation& compilation);
Output to_seatbelt(const Compilation& compilation);
/// The header refuses to run on a Landlock ABI older than `abi`.
Output to_c_header(const Compilation& compilation, int abi);

struct BwrapArguments {
  std::vector<std::string> words;  ///< what goes between "bwrap" and "--"
  Report report;
};

/// What `to_bwrap` quotes for a shell.
BwrapArguments bwrap_arguments(const Compilation& compilation);

Output translate(Target target, const Compilation& compilation, const Plan& plan);

/// What `${TMPDIR}` stands for when there is no real directory.
constexpr std::string_view kStandInTmpdir = "/tmp/assay-UID-PID";

/// Whether the target mounts its own temporary directory, which hides what was there.
bool mounts_tmpdir(Target target);

/// A place for that mount which hides nothing that `plan`, compiled with the stand-in, names.
std::optional<std::string> free_tmpdir(const Plan& plan, const FileSystem& fs);

}  // namespace assay
