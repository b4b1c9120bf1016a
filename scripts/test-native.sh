#!/usr/bin/env bash
# The C++ tests. Arguments pick among the modes below; the default is all of them.
set -euo pipefail
cd "$(dirname "$0")/.."

build() {
  local folder=.cache/native/$1 target=$2
  shift 2
  npx cmake-js build --log-level error --out "$folder" --target "$target" --generator Ninja \
    --CDCMAKE_CXX_FLAGS_RELEASE="-O1 -g1" "$@" | sed '/^\[[0-9]*\/\|^-- /d'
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

# ThreadSanitizer. Its shadow memory does not fit the address randomisation of newer kernels.
tsan() {
  build tsan unit-tests --CDSANITIZE=thread
  setarch --addr-no-randomize .cache/native/tsan/unit-tests --gtest_filter='Threads.*'
}

# libFuzzer with ASan and UBSan: a short seeded run, or FUZZ_SECONDS of a random one.
fuzz() {
  build fuzz decoder-fuzzer --CDSANITIZE=address,undefined,fuzzer-no-link --cc clang --cxx clang++
  local limits=(-seed=5053 -runs=1500)
  [[ -z ${FUZZ_SECONDS:-} ]] || limits=("-max_total_time=$FUZZ_SECONDS")
  setarch --addr-no-randomize .cache/native/fuzz/decoder-fuzzer "${limits[@]}" -max_len=200 -len_control=0 \
    -artifact_prefix=.cache/native/fuzz/ 2>&1 | tail -n 60 | grep -v 'NEW\|REDUCE'
}

(($#)) || set -- asan arm64 tsan fuzz
for mode; do "$mode"; done
