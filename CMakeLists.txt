# The C++ tests. The addon that users run is built by binding.gyp.
cmake_minimum_required(VERSION 3.20)
project(raptor_fec_tests CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(SANITIZE "" CACHE STRING "What to pass to -fsanitize=")
set(GOOGLETEST_SOURCE "/usr/src/googletest" CACHE PATH "Built from source, so that it suits any target")

if(SANITIZE)
  add_compile_options(-fsanitize=${SANITIZE} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${SANITIZE})
endif()
find_package(Threads REQUIRED)

file(GLOB CORE CONFIGURE_DEPENDS native/core/*.cpp native/kernels/*.cpp native/udp/*.cpp)
add_library(core STATIC ${CORE} native/test/reference.cpp)
target_include_directories(core PUBLIC native)
target_compile_options(core PUBLIC -Wall -Wextra -Werror)
target_link_libraries(core PUBLIC Threads::Threads)

set(BUILD_GMOCK OFF CACHE BOOL "")
add_subdirectory(${GOOGLETEST_SOURCE} googletest EXCLUDE_FROM_ALL)
file(GLOB TESTS CONFIGURE_DEPENDS native/test/*-test.cpp)
add_executable(unit-tests ${TESTS})
target_link_libraries(unit-tests core gtest_main)

# These need clang, and fuzzer-no-link in SANITIZE.
foreach(FUZZER decoder-fuzzer pieces-fuzzer)
  add_executable(${FUZZER} EXCLUDE_FROM_ALL native/test/${FUZZER}.cpp)
  target_link_libraries(${FUZZER} core -fsanitize=fuzzer)
endforeach()

# The addon with the sanitizers, laid out so that node-gyp-build finds it in the build folder.
file(READ package.json MANIFEST)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS package.json)
string(JSON VERSION GET "${MANIFEST}" version)
file(GLOB BINDING CONFIGURE_DEPENDS native/binding/*.cpp)
add_library(addon MODULE EXCLUDE_FROM_ALL ${BINDING})
set_target_properties(addon PROPERTIES PREFIX "" SUFFIX .node LIBRARY_OUTPUT_DIRECTORY build/Release)
target_include_directories(addon SYSTEM PRIVATE ${CMAKE_JS_INC})
target_compile_definitions(addon PRIVATE NAPI_VERSION=8 RAPTOR_VERSION=${VERSION} NAPI_CPP_EXCEPTIONS
                                         NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_link_libraries(addon core)
