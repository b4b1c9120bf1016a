# The C++ tests. The addon itself is built by binding.gyp.
cmake_minimum_required(VERSION 3.20)
project(raptor_fec_tests CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(SANITIZE "" CACHE STRING "What to pass to -fsanitize=")
set(GOOGLETEST_SOURCE "/usr/src/googletest" CACHE PATH "Built from source, so that it suits any target")

if(SANITIZE)
  add_compile_options(-fsanitize=${SANITIZE} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${SANITIZE})
endif()
find_package(Threads REQUIRED)

file(GLOB CORE CONFIGURE_DEPENDS native/core/*.cpp native/kernels/*.cpp)
add_library(core STATIC ${CORE} native/test/reference.cpp)
target_include_directories(core PUBLIC native)
target_compile_options(core PUBLIC -Wall -Wextra -Werror)
target_link_libraries(core PUBLIC Threads::Threads)

set(BUILD_GMOCK OFF CACHE BOOL "")
add_subdirectory(${GOOGLETEST_SOURCE} googletest EXCLUDE_FROM_ALL)
file(GLOB TESTS CONFIGURE_DEPENDS native/test/*-test.cpp)
add_executable(unit-tests ${TESTS})
target_link_libraries(unit-tests core gtest_main)

# Needs clang, and fuzzer-no-link in SANITIZE.
add_executable(decoder-fuzzer EXCLUDE_FROM_ALL native/test/decoder-fuzzer.cpp)
target_link_libraries(decoder-fuzzer core -fsanitize=fuzzer)
