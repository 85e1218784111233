# The operating system's public files. Nothing here may hold a secret, name a user or a host, or
# be a place where projects are kept (such as /usr/src).
fs:
  allow:
    # Programs and libraries
    - {path: /usr/bin/**, read: true, execute: true}
    - {path: /usr/sbin/**, read: true, execute: true}
    - {path: /usr/lib/**, read: true, execute: true}
    - {path: /usr/lib32/**, read: true, execute: true}
    - {path: /usr/lib64/**, read: true, execute: true}
    - {path: /usr/libexec/**, read: true, execute: true}
    - {path: /usr/share/**, read: true, execute: true}
    - {path: /usr/local/bin/**, read: true, execute: true}
    - {path: /usr/local/sbin/**, read: true, execute: true}
    - {path: /usr/local/lib/**, read: true, execute: true}
    - {path: /usr/local/lib64/**, read: true, execute: true}
    - {path: /usr/local/libexec/**, read: true, execute: true}
    - {path: /usr/local/share/**, read: true, execute: true}
    - {path: /bin/**, read: true, execute: true}
    - {path: /sbin/**, read: true, execute: true}
    - {path: /lib/**, read: true, execute: true}
    - {path: /lib64/**, read: true, execute: true}
    - {path: /nix/store/**, read: true, execute: true}
    - {path: /gnu/store/**, read: true, execute: true}
    - {path: /etc/ld-musl-x86_64.path, read: true}
    - {path: /etc/ld-musl-aarch64.path, read: true}
    # Headers
    - {path: /usr/include/**, read: true}
    - {path: /usr/local/include/**, read: true}
    # What runtimes ask the kernel
    - {path: /proc/**, read: true}
    - {path: /sys/devices/system/cpu/**, read: true}
    - {path: /sys/kernel/mm/transparent_hugepage/**, read: true}
    # Harmless devices
    - {path: /dev/zero, read: true, write: true}
    - {path: /dev/full, read: true, write: true}
    - {path: /dev/tty, read: true, write: true}
    - {path: /dev/random, read: true}
    - {path: /dev/urandom, read: true}
    # Public certificates and TLS settings; not /etc/ssl/private
    - {path: /etc/ssl/certs/**, read: true}
    - {path: /etc/ssl/cert.pem, read: true}
    - {path: /etc/ssl/openssl.cnf, read: true}
    - {path: /etc/ca-certificates/**, read: true}
    - {path: /etc/pki/ca-trust/**, read: true}
    - {path: /etc/pki/tls/openssl.cnf, read: true}
    - {path: /etc/crypto-policies/**, read: true}
    # Time, language, terminals and file types
    - {path: /etc/localtime, read: true}
    - {path: /etc/timezone, read: true}
    - {path: /etc/locale.alias, read: true}
    - {path: /etc/os-release, read: true}
    - {path: /etc/debian_version, read: true}
    - {path: /etc/nsswitch.conf, read: true}
    - {path: /etc/terminfo/**, read: true}
    - {path: /etc/inputrc, read: true}
    - {path: /etc/fonts/**, read: true}
    - {path: /etc/mime.types, read: true}
    - {path: /etc/magic, read: true}
    # Settings that shells and tools fail or complain without
    - {path: /etc/profile, read: true}
    - {path: /etc/bash.bashrc, read: true}
    - {path: /etc/gitconfig, read: true}
    - {path: /etc/gitattributes, read: true}
    - {path: /etc/perl/**, read: true}
