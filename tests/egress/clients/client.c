#include <netdb.h>
#include <stdio.h>
#include <unistd.h>

int main(int count, char** arguments) {
  const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
  struct addrinfo* found = NULL;
  if (count != 2 || getaddrinfo(arguments[1], "7", &hints, &found) != 0) return 1;
  const int peer = socket(found->ai_family, SOCK_STREAM, 0);
  char text[16] = "";
  if (connect(peer, found->ai_addr, found->ai_addrlen) != 0 || read(peer, text, 15) < 0) return 1;
  return puts(text) < 0;
}
