include(FetchContent)
set(INSTALL_GTEST OFF CACHE BOOL "" FORCE)
FetchContent_Declare(
  googletest
  URL https://github.com/google/googletest/archive/refs/tags/v1.15.2.tar.gz
  FIND_PACKAGE_ARGS NAMES GTest)
FetchContent_MakeAvailable(googletest)

# clang-tidy cannot read GCC's precompiled headers, so it gets flags of its own, as `-p BUILD/tidy`.
set(tidy_flags -std=c++20 ${WARNINGS} -Wno-missing-designated-field-initializers "-I${CMAKE_SOURCE_DIR}/src"
               "-I${CMAKE_SOURCE_DIR}/tests/engine")
foreach(folder IN ITEMS "${Z3_ROOT}/include" "${JSON_INCLUDE}" "${BOOST_INCLUDE}")
  list(APPEND tidy_flags "-isystem${folder}")
endforeach()
list(JOIN tidy_flags "\n" tidy_flags)
file(WRITE "${CMAKE_BINARY_DIR}/tidy/compile_flags.txt" "${tidy_flags}\n")
