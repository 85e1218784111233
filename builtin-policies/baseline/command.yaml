# What any program needs. The compiler adds the command's own files and its standard streams.
# In every baseline file, a path that does not exist is skipped.
fs:
  allow:
    - {path: /dev/null, read: true, write: true}
    - {path: /etc/ld.so.cache, read: true}
    - {path: /etc/ld.so.preload, read: true}
