#!/usr/bin/env bash
# The compiler that node-gyp is given. On Linux, gyp writes flags for Linux whatever the target is.
set -euo pipefail

arguments=()
for argument; do
  case $argument in
    -m64 | -pthread | -rdynamic | -Wl,-soname=* | -Wl,--start-group | -Wl,--end-group) ;;
    *) arguments+=("$argument") ;;
  esac
done

# zig turns this off, and then no function may ask for 512-bit registers. By itself it enables no instruction.
[[ $ZIG_TARGET != x86_64-* ]] || arguments+=(-mevex512)

if [[ " $* " == *" -shared "* ]]; then
  arguments+=(-O3 -s)
  case $ZIG_TARGET in
    *macos*) arguments+=(-undefined dynamic_lookup -Wl,-install_name,@rpath/raptor-fec.node) ;;
    *windows*) arguments+=(../node.lib) ;;
  esac
fi
exec "$ZIG" c++ -target "$ZIG_TARGET" -g0 "${arguments[@]}"
