#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <mutex>

#include "sandbox/proxy/proxy.h"

namespace assay {

/// Runs each lookup on a thread that nobody waits for. Those who want the same name share one, so
/// a name that stalls takes a single place however often it is asked for.
///
/// The thread that asks is confined. So lookups are started by another, which the constructor
/// makes.
class PendingLookups {
 public:
  struct Query {
    std::string name;
    std::optional<uint16_t> type;  ///< of the DNS records to get, in place of a host's addresses
    std::string message;           ///< to be passed on as it is, in place of both

    bool operator==(const Query&) const = default;
  };
  struct Found {
    std::vector<IpAddress> addresses;
    std::string message;  ///< for a query with a type or a message
  };

  class Asker {
   public:
    virtual ~Asker() = default;
    virtual void on_found(const Found& found) = 0;
  };

  /// Has a task run on the thread that uses this object. It is called from others.
  using Post = std::function<void(std::function<void()>)>;

  PendingLookups(Post post, Lookup lookup, size_t most);
  ~PendingLookups();

  void ask(const Query& query, std::weak_ptr<Asker> asker);

 private:
  struct Shared {
    Lookup lookup;
    Post post;  ///< null once nobody listens
    std::mutex mutex;
    std::condition_variable news;
    std::deque<std::function<void()>> to_start;
  };
  struct Question {
    Query query;
    std::vector<std::weak_ptr<Asker>> askers;
    bool running = false;
  };
  using Questions = std::list<Question>;

  static void start_threads(const std::shared_ptr<Shared>& shared);
  void start_waiting();
  void start(Questions::iterator question);
  void answer(Questions::iterator question, const Found& found);

  std::shared_ptr<Shared> shared_;
  size_t most_;
  Questions questions_;  ///< oldest first, so the running ones lead
};

}  // namespace assay
