#!/bin/sh
# Made audit.jsonl and layer/.
assay sandbox -q -p logged.yaml --audit --audit-log ../log -- python3 -I - <activity.py
grep -e "$PWD" -e '"address"' ../log | sed 's/127.0.0.1:[1-9][0-9]*/127.0.0.1:8080/' >../audit.jsonl

assay sandbox -q -p layered.yaml -w ../tree --keep-changes ../layer -- sh -ec '
  echo after >changed
  rm -r deleted old
  touch -d @1750000000 touched
  chmod 751 mode
  ln -sf mode link
  mkdir -m 750 new
  echo added >"new/two words, 100% é"
  ln "new/two words, 100% é" new/twin
  mkfifo new/fifo
  touch new/a.key
  python3 -Ic "import os; os.setxattr(\"new/a.key\", \"user.a,b\", b\"\\0 c\")"'
