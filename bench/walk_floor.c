// walk_floor DIRECTORY: lists every directory, as a search for nested repositories must, and prints
// how many there are.

#define _GNU_SOURCE
#include <stdio.h>

#include "list_tree.h"

int main(int argc, char** argv) {
  return argc != 2 || printf("%ld\n", list_tree(AT_FDCWD, argv[1], 1)) < 0;
}
