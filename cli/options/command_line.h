#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/text.h"

namespace CLI {
class App;
}

namespace assay {

enum class OutputFormat { Text, JsonText };
Names names_of(OutputFormat);

/// Thrown in place of running a command.
struct HelpRequested {
  std::string text;
};

/// The arguments of one command, which declares its options here and then calls `parse`.
/// Wrong usage throws SetupError.
class CommandLine {
 public:
  using Take = std::function<void(const std::string&)>;

  /// `name` is as typed, such as "assay policy validate". `all` is main's argv, and `words` what
  /// follows the name.
  CommandLine(const std::string& name, const std::string& summary, const std::string& example,
              std::span<char*> all, std::vector<std::string> words);
  ~CommandLine();

  /// Spares the parser the options that no word can mean, which shortens a start. To be called
  /// first, by a command that has no operand and no required option.
  void skip_unused_options();
  void flag(const std::string& names, const std::string& help, bool& target);
  void value(const std::string& names, const std::string& placeholder, const std::string& help,
             Take take);
  void repeated(const std::string& names, const std::string& placeholder, const std::string& help,
                Take take);
  /// A repeated option whose values hold no comma, so that one can also stand between several.
  void list(const std::string& name, const std::string& placeholder, const std::string& help,
            Take take);
  void required(const std::string& name);
  /// Lets an operand be left out.
  void optional(const std::string& name);
  void exclusive(const std::string& first, const std::string& second);
  void operand(const std::string& name, const std::string& help, Take take);
  void operand(const std::string& name, const std::string& help, std::string& target);
  void operands(const std::string& name, const std::string& help, std::vector<std::string>& target);

  template <typename Enum, typename Target>
  void choice(const std::string& name, const std::string& help, Target& target) {
    value(name, join(names_of(Enum{}), "|"), help,
          [name, &target](const std::string& text) { target = named<Enum>(name, text); });
  }

  /// Takes the words after "--", which are another program's and are not parsed.
  std::vector<std::string> take_command();
  /// Lets the command start without "--". `take_command` must then come after every option.
  void make_dashes_optional() { dashes_optional_ = true; }
  void parse();
  /// Declares --format as well, and returns its value.
  OutputFormat parse_with_format();

  /// The memory that holds this process's arguments.
  std::span<char> memory() const;

  [[noreturn]] static void refuse(const std::string& option, const std::string& text,
                                  std::string hint);
  static int whole_number(const std::string& option, const std::string& text, int least, int most);

  template <typename Enum>
  static Enum named(const std::string& option, const std::string& text) {
    const std::optional<Enum> found = from_name<Enum>(text);
    if (!found) refuse(option, text, suggest(text, names_of(Enum{})));
    return *found;
  }

  /// The hint for a command that was not put after "--".
  std::string dashes_hint() const;

 private:
  /// Notes the option, and returns whether the parser must know it.
  bool declare(std::string_view names);

  std::unique_ptr<CLI::App> app_;
  std::span<char*> all_;
  std::vector<std::string> words_;
  std::vector<std::string> long_names_{"help"};
  bool skips_ = false;
  bool dashes_optional_ = false;
  bool takes_command_ = false;
  bool lacks_command_ = false;
};

}  // namespace assay
