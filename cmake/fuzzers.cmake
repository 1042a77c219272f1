# Everything is instrumented, and each file in tests/fuzz becomes a libFuzzer program. This needs Clang.
add_compile_options(-O1 -gline-tables-only -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all
                    -D_GLIBCXX_ASSERTIONS)
add_link_options(-fsanitize=address,undefined)
foreach(name IN ITEMS ir capture)
  add_executable(fuzz-${name} tests/fuzz/${name}.cpp)
  target_link_libraries(fuzz-${name} PRIVATE program -fsanitize=fuzzer)
endforeach()
