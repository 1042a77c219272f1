# The C++ dependencies come as Python packages, so that `pip install .` needs nothing from the system.
find_package(Python REQUIRED COMPONENTS Interpreter)
find_package(Threads REQUIRED)

function(locate_in_package result package path)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.metadata as m; print(m.distribution('${package}').locate_file('${path}'))"
    OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed ERROR_QUIET)
  if(failed)
    message(FATAL_ERROR "The Python package ${package} is not installed for ${Python_EXECUTABLE}")
  endif()
  set(${result} "${found}" PARENT_SCOPE)
endfunction()

locate_in_package(Z3_ROOT z3-solver z3)
locate_in_package(JSON_INCLUDE nlohmann-json nlohmann_json/include)
locate_in_package(BOOST_INCLUDE libboost-headers libboost_headers/include)

# The path is explicit because an older Z3 may be installed on the system.
file(GLOB Z3_LIBRARY "${Z3_ROOT}/lib/libz3.so.*")
list(GET Z3_LIBRARY 0 Z3_LIBRARY)
add_library(z3 SHARED IMPORTED)
set_target_properties(z3 PROPERTIES IMPORTED_LOCATION "${Z3_LIBRARY}" INTERFACE_INCLUDE_DIRECTORIES "${Z3_ROOT}/include")

add_library(headers INTERFACE)
target_include_directories(headers SYSTEM INTERFACE "${JSON_INCLUDE}" "${BOOST_INCLUDE}")
