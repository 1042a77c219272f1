include(FetchContent)
set(INSTALL_GTEST OFF CACHE BOOL "" FORCE)
FetchContent_Declare(
  googletest
  URL https://github.com/google/googletest/archive/refs/tags/v1.15.2.tar.gz
  FIND_PACKAGE_ARGS NAMES GTest)
FetchContent_MakeAvailable(googletest)

# clang-tidy cannot read GCC's precompiled headers, so each folder gets flags of its own, as `-p BUILD/tidy/FOLDER`.
# They make a Clang module of the libraries' headers, which is then parsed once and not for every file.
function(write_tidy_flags folder)
  set(place "${CMAKE_BINARY_DIR}/tidy/${folder}")
  list(TRANSFORM ARGN PREPEND "#include " OUTPUT_VARIABLE includes)
  list(JOIN includes "\n" includes)
  file(CONFIGURE OUTPUT "${place}/libraries.h" CONTENT "${includes}\n")
  file(CONFIGURE OUTPUT "${place}/libraries.modulemap" CONTENT "module libraries { header \"libraries.h\" export * }\n")
  set(flags -std=c++20 ${WARNINGS} -Wno-missing-designated-field-initializers -Wreserved-identifier
            "-I${CMAKE_SOURCE_DIR}/src" "-I${CMAKE_SOURCE_DIR}/tests/engine" -fmodules -fno-implicit-module-maps
            "-include${place}/libraries.h" "-fmodule-map-file=${place}/libraries.modulemap"
            "-fmodules-cache-path=${place}/modules")
  foreach(headers IN ITEMS "${Z3_ROOT}/include" "${JSON_INCLUDE}" "${BOOST_INCLUDE}")
    list(APPEND flags "-isystem${headers}")
  endforeach()
  list(JOIN flags "\n" flags)
  file(WRITE "${place}/compile_flags.txt" "${flags}\n")
endfunction()

set(standard_headers "\"${CMAKE_SOURCE_DIR}/cmake/precompiled.h\"")
write_tidy_flags(src ${standard_headers})
write_tidy_flags(tests ${standard_headers} <gtest/gtest.h> <random>)
