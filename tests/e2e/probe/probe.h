#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace assay::probe {

/// An experiment's name, and then its operands.
using Operands = std::vector<std::string>;

/// Each experiment returns a negative number and leaves errno set when the kernel refuses it.
using Experiments = std::map<std::string_view, long (*)(const Operands&)>;

Experiments file_experiments();
Experiments socket_experiments();
Experiments process_experiments();
Experiments scheduling_experiments();
Experiments metadata_experiments();
Experiments race_experiments();
Experiments appetite_experiments();
Experiments memory_experiments();
Experiments waiting_experiments();
Experiments opening_experiments();
Experiments sequence_experiments();
Experiments repeatable_experiments();

/// The number of a system call that the tests know by name. Throws for any other.
long call_number(std::string_view name);

/// Makes the comma-separated `calls` fail with the errno called `error`, here and in all
/// descendants. The name "namespaces" stands for every way to make one.
bool fail_calls(const std::string& error, const std::string& calls);

/// Enters a private mount namespace, in which `source` also appears at `target`.
bool bind_mount(const std::string& source, const std::string& target);

/// Opens a TCP socket that has no address yet, and can get one only on the network `device`.
bool open_unbound_socket(const std::string& descriptor, const std::string& device);

/// The parts of `text` between separators.
Operands split(const std::string& text, char separator);

}  // namespace assay::probe
