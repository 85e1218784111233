// The least that a start can do about a large tree. Each prints how many directories it met.
// walk_floor list DIRECTORY: lists every directory, as a search for nested repositories must.
// walk_floor stat FILE: calls stat on each line of FILE, as a cache that is never stale must.

#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static long list(int parent, const char* name) {
  const int directory = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
  _Alignas(struct dirent64) char entries[32768];
  long count = 1;
  for (ssize_t size; (size = getdents64(directory, entries, sizeof(entries))) != 0;) {
    if (size < 0) exit(1);
    for (ssize_t at = 0; at < size;) {
      const struct dirent64* entry = (const struct dirent64*)(entries + at);
      at += entry->d_reclen;
      if (entry->d_type == DT_DIR && strcmp(entry->d_name, ".") != 0 &&
          strcmp(entry->d_name, "..") != 0) {
        count += list(directory, entry->d_name);
      }
    }
  }
  close(directory);
  return count;
}

static long stat_each(const char* file) {
  FILE* lines = fopen(file, "r");
  if (lines == NULL) exit(1);
  long count = 0;
  for (char path[4096]; fgets(path, sizeof(path), lines) != NULL; ++count) {
    path[strcspn(path, "\n")] = '\0';
    struct stat status;
    if (lstat(path, &status) != 0) exit(1);
  }
  return count;
}

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const long count = strcmp(argv[1], "list") == 0 ? list(AT_FDCWD, argv[2]) : stat_each(argv[2]);
  return printf("%ld\n", count) < 0;
}
