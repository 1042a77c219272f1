#pragma once

#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "term/errors.h"

/// MLIR's text, taken apart but not yet understood. Every view points into that text.
namespace trilift::ttir::syntax {

using Text = std::string_view;
using Texts = std::vector<Text>;

struct Parameter {
  Text name;
  Text type;
  Text location;
};

struct Successor {
  Text label;
  Texts operands;
};

struct Block;
using Blocks = std::vector<Block>;

/// One operation, in its custom or generic form. Parts of one kind keep their order.
struct Statement {
  Text name;
  int line = 0;                               ///< In the IR's text.
  std::vector<std::pair<Text, int>> results;  ///< `%r:2` is `{"%r", 2}`.
  Texts operands;                             ///< With the initial values of a loop's bindings.
  Texts bindings;                             ///< `%i` in `%i = %start`.
  std::vector<Parameter> parameters;          ///< Of a function.
  Texts words;                                ///< Keywords, literals, strings and symbols.
  std::vector<std::pair<Text, Text>> attributes;
  Texts types;
  Texts result_types;  ///< Those of `types` that follow `->` or a cast's `to`.
  std::vector<Successor> successors;
  std::vector<Blocks> regions;
  Text location;
};

struct Block {
  Text label;
  std::vector<Parameter> parameters;
  std::vector<Statement> statements;
};

struct File {
  std::vector<Statement> functions;
  std::map<Text, Text> locations;  ///< By alias.
};

File read(Text text);

/// Throws the `InputError` for malformed text.
[[noreturn]] void malformed(int line, const std::string& what);

/// What a `loc(...)` says about the user's source.
struct Origin {
  Location where;
  std::string name;
};

/// Locations only inform messages, so one that cannot be read is just unknown.
Origin origin_of(const File& file, Text location);

}  // namespace trilift::ttir::syntax
