#!/usr/bin/env bash
# The tests of the C++. Arguments pick among the modes below; the default is all of them.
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

# The same two on the addon, under the tests of batches and of its arguments. FUZZ_RUNS makes that longer.
# Node is not built with ASan, so the runtime must be loaded first, and Node's own leaks are not ours to report.
addon() {
  build asan addon --CDSANITIZE=address,undefined
  RAPTOR_FEC_PREBUILD=$PWD/.cache/native/asan LD_PRELOAD=$(c++ -print-file-name=libasan.so) \
    ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 node_modules/.bin/vitest run --mode sanitized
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
  setarch --addr-no-randomize .cache/native/tsan/unit-tests --gtest_filter='Threads.*:Udp.*'
}

# libFuzzer with ASan and UBSan: a short seeded run of each target, or FUZZ_SECONDS of a random one.
fuzz() {
  run_fuzzer decoder-fuzzer 1500 200
  run_fuzzer pieces-fuzzer 50000 40
}

run_fuzzer() {
  local target=$1 limits=(-seed=5053 "-runs=$2") length=$3
  build fuzz "$target" --CDSANITIZE=address,undefined,fuzzer-no-link --cc clang --cxx clang++
  [[ -z ${FUZZ_SECONDS:-} ]] || limits=("-max_total_time=$FUZZ_SECONDS")
  setarch --addr-no-randomize ".cache/native/fuzz/$target" "${limits[@]}" "-max_len=$length" -len_control=0 \
    -artifact_prefix=.cache/native/fuzz/ 2>&1 | tail -n 60 | grep -v 'NEW\|REDUCE'
}

(($#)) || set -- asan addon arm64 tsan fuzz
for mode; do "$mode"; done
