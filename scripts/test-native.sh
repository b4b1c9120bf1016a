#!/usr/bin/env bash
# The C++ tests. Arguments pick among the modes below; the default is all of them.
set -euo pipefail
cd "$(dirname "$0")/.."

build() {
  local folder=.cache/native/$1 target=$2
  shift 2
  npx cmake-js build --log-level error --out "$folder" --target "$target" --generator Ninja \
    --CDCMAKE_CXX_FLAGS_RELEASE="-O1 -g1" "$@" | tail -n 40
}

# AddressSanitizer and UndefinedBehaviorSanitizer.
asan() {
  build asan unit-tests --CDSANITIZE=address,undefined
  .cache/native/asan/unit-tests
}

# NEON, under qemu-user.
arm64() {
  build arm64 unit-tests --CDCMAKE_SYSTEM_NAME=Linux --CDCMAKE_SYSTEM_PROCESSOR=aarch64 \
    --cc aarch64-linux-gnu-gcc --cxx aarch64-linux-gnu-g++
  qemu-aarch64 -L /usr/aarch64-linux-gnu .cache/native/arm64/unit-tests | tee .cache/native/arm64/log
  grep -q 'OK.*/neon' .cache/native/arm64/log
}

(($#)) || set -- asan arm64
for mode; do "$mode"; done
