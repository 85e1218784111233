#pragma once

#include "policy/import/importer.h"

// A foreign format's proxy and injected credentials, as `net.upstream` and `net.services`.

namespace assay {

/// `url` is the value of the foreign `setting`.
void import_upstream(Importer& in, const Field& url, std::string_view setting);

/// nono's `network.credentials`, and the `custom_credentials` that define more of them.
class NonoCredentials {
 public:
  explicit NonoCredentials(Importer& in) : in_(in) {}

  void read_wanted(const Field& list);
  void read_definitions(const Field& mapping);
  bool any() const { return !wanted_.empty(); }
  /// Adds a service for each one that is wanted, or says that it cannot. While the network
  /// `is_blocked`, a service keeps its secret from the command and forwards nothing.
  void import(bool is_blocked);

 private:
  struct Route;
  Route route_of(const Field& definition);
  std::optional<Route> route_named(const std::string& name);

  Importer& in_;
  std::vector<Reference> wanted_;
  std::map<std::string, Field> definitions_;
};

}  // namespace assay
