// Usage: sends unix|tcp THREADS
// Prints the microseconds that a sendmsg of 64 bytes takes on a stream socket, in a process with
// one or two threads. The bytes are read back between batches, off the clock.

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { kSize = 64, kBatch = 50, kBatches = 400 };

static double microseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static void* idle(void* unused) {
  pause();
  return unused;
}

static int tcp_pair(int ends[2]) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  struct sockaddr* const at = (struct sockaddr*)&address;
  socklen_t size = sizeof address;
  const int server = socket(AF_INET, SOCK_STREAM, 0);
  const int on = 1;
  ends[0] = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(server, at, size) != 0 || listen(server, 1) != 0 ||
      getsockname(server, at, &size) != 0 || connect(ends[0], at, size) != 0) {
    return -1;
  }
  ends[1] = accept(server, NULL, NULL);
  return setsockopt(ends[0], IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

int main(int argc, char** argv) {
  int ends[2];
  pthread_t thread;
  if (argc != 3 || (strcmp(argv[2], "1") != 0 && pthread_create(&thread, NULL, idle, NULL) != 0) ||
      (strcmp(argv[1], "tcp") == 0 ? tcp_pair(ends) : socketpair(AF_UNIX, SOCK_STREAM, 0, ends))) {
    return 2;
  }
  static char bytes[kSize * kBatch];
  struct iovec body = {bytes, kSize};
  const struct msghdr message = {.msg_iov = &body, .msg_iovlen = 1};
  double spent = 0;
  for (int batch = 0; batch < kBatches; ++batch) {
    const double start = microseconds();
    for (int i = 0; i < kBatch; ++i) {
      if (sendmsg(ends[0], &message, 0) != kSize) return 1;
    }
    spent += microseconds() - start;
    if (recv(ends[1], bytes, sizeof bytes, MSG_WAITALL) != sizeof bytes) return 1;
  }
  return printf("%f\n", spent / (kBatch * kBatches)) < 0;
}
