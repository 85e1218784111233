# Shared by the scripts. Whatever they install or build is reported on standard error.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

as_root() {
  if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "Not a Debian system: assuming that the equivalents of these are installed: $*" >&2
    return
  fi
  local installed package missing=()
  installed=$(dpkg-query --show --showformat='${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)
  for package; do
    grep -qxF "installed $package" <<<"$installed" || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing missing packages: ${missing[*]}" >&2
  as_root apt-get update -qq </dev/null >&2
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    "${missing[@]}" </dev/null >&2
}

install_build_packages() {
  install_packages g++ cmake ninja-build libyaml-cpp-dev libboost-filesystem-dev libcli11-dev \
    nlohmann-json3-dev libtomlplusplus-dev libfmt-dev libseccomp-dev \
    libbpf-dev libelf-dev zlib1g-dev libssl-dev clang-16 lld
}

# configure PRESET [CMAKE OPTION...]
configure() {
  cmake -S "$root" --preset "$1" --log-level=WARNING "${@:2}" </dev/null >&2
}

# build DIRECTORY [TARGET]. Says nothing when there is nothing to do.
build() {
  cmake --build "$root/$1" --target "${2:-all}" </dev/null |
    sed -u '/^ninja: no work to do/d; /Re-checking globbed/d' >&2
}

# run_tests PRESET [CTEST OPTION...]
run_tests() (
  cd "$root" || exit
  ctest --preset "$1" --parallel "$(nproc)" "${@:2}"
)

build_program() {
  install_build_packages
  [ -f "$root/build/build.ninja" ] || configure release
  build build assay
}
