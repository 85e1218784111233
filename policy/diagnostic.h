#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/names.h"
#include "policy/source.h"

namespace assay {

enum class Severity { Note, Warning, Error };
inline constexpr std::string_view kSeverityNames[] = {"note", "warning", "error"};
constexpr Names names_of(Severity /*unused*/) { return kSeverityNames; }

/// Every kind of diagnostic. The names are public and never change; docs/diagnostics.md has each.
enum class Code {
  Unreadable,
  Encoding,
  Syntax,
  EmptyPolicy,
  MultipleDocuments,
  LimitExceeded,
  UnknownKey,
  DuplicateKey,
  MissingKey,
  InvalidValue,
  InvalidPermission,
  InvalidPath,
  InvalidAddress,
  InvalidExtends,
  ForeignFormat,
  UnknownSyscall,
  PathNotFound,
  Conflict,
  // Warnings start here.
  Unenforceable,
  NoRights,
  ShadowedAllow,
  IneffectiveRestriction,
  SymlinkEscape,
  ExecuteWithoutRead,
  ListingOnly,
  Narrower,
  SuspiciousPath,
  HardLink,
  GitNotFollowed,
  NotImported,
  ImportedWider,
  // Notes start here.
  NamesVisible,
  MatchedAtLaunch,
  // The findings of `lint` start here.
  WritesAutorun,
  WritesPolicy,
  ReadsCredentials,
  RawDevice,
  CommandSocket,
  UnconfinedCommand,
  SecretsWithNetwork,
  ExceptionsNotEnforced,
  ContainmentOff,
  ShallowDeny,
  PasswordInPolicy,
  PredictableRandomness,
  MatchesNothing,
  UnrestrictedService,
  RedundantRule,
  UnusedIgnore,
};
Names names_of(Code);

constexpr bool is_finding(Code code) { return code >= Code::WritesAutorun; }

/// What the severities of a finding are called.
inline constexpr std::string_view kRiskNames[] = {"low", "medium", "high"};

/// A second place that explains a diagnostic, such as the other rule of a conflict.
struct Related {
  Span span;
  std::string message;
};

struct Diagnostic {
  Diagnostic(Code kind, Span place, std::string text, std::string fix);

  Code code;
  Severity severity;
  Span span;
  std::string message;
  std::string hint;
  std::vector<Related> related;
  std::string gain;  ///< of a finding: what an attacker gets from it
  /// Text that mends the fault when it takes the place of `span`.
  std::optional<std::string> replacement;

  /// The name of the severity: "error" and so on, or "high" and so on for a finding.
  std::string_view level() const;
  /// A file that cannot be read has no line to point at.
  bool has_position() const { return code != Code::Unreadable; }
};

using Diagnostics = std::vector<Diagnostic>;

bool has_errors(const Diagnostics& diagnostics);

/// Orders by file and position, and drops the repeats that YAML aliases cause.
void tidy(Diagnostics& diagnostics);

/// The span's line with a marker beneath. A minified file is one huge line, so it is cut to size.
std::string excerpt(const Span& span);

/// The form that compilers use, with an excerpt of the source. Safe to print on a terminal.
/// A `label` stands in for the severity's name.
std::string format(const Diagnostic& diagnostic, std::string_view label = "");

/// Thrown inside the reader when the text cannot be read any further.
struct FatalDiagnostic {
  Diagnostic diagnostic;
};

}  // namespace assay
