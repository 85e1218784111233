#pragma once

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// Lists a directory, and all beneath it if it `descends`. Returns how many it has listed.
static long list_tree(int parent, const char* name, int descends) {
  const int directory = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
  _Alignas(struct dirent64) char entries[32768];
  long count = 1;
  for (ssize_t size; (size = getdents64(directory, entries, sizeof(entries))) != 0;) {
    if (size < 0) exit(1);
    for (ssize_t at = 0; at < size;) {
      const struct dirent64* entry = (const struct dirent64*)(entries + at);
      at += entry->d_reclen;
      if (descends && entry->d_type == DT_DIR && strcmp(entry->d_name, ".") != 0 &&
          strcmp(entry->d_name, "..") != 0) {
        count += list_tree(directory, entry->d_name, 1);
      }
    }
  }
  close(directory);
  return count;
}
