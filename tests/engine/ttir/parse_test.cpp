#include <gtest/gtest.h>

#include <cmath>
#include <fstream>
#include <random>
#include <sstream>

#include "ttir/ir.h"

namespace trilift::ttir {
namespace {

std::string sample(const std::string& name) {
  std::stringstream text;
  text << std::ifstream("tests/engine/ttir/" + name + ".ttir").rdbuf();
  return text.str();
}

std::vector<const Operation*> all(const Region& region, Code code) {
  std::vector<const Operation*> found;
  for (const Operation& operation : region.operations) {
    if (operation.code == code) found.push_back(&operation);
    for (const Region& inner : operation.regions) {
      for (const Operation* nested : all(inner, code)) found.push_back(nested);
    }
  }
  return found;
}

std::string kernel_with(const std::string& body) {
  return "tt.func public @k(%p: !tt.ptr<f32>, %n: i32, %x: f32, %c: i1) {\n" + body + "\ntt.return\n}";
}

std::string outcome(const std::string& body) {
  try {
    parse(kernel_with(body));
  } catch (const Unsupported& error) {
    return std::string("unsupported: ") + error.what();
  } catch (const InputError& error) {
    return std::string("malformed: ") + error.what();
  }
  return "accepted";
}

TEST(Parse, StructuresEarlyReturnsAndInlinesCalls) {
  const Kernel kernel = parse(sample("control"));
  EXPECT_EQ(kernel.names[kernel.body.arguments[3]], "n");
  const Operation& guard = kernel.body.operations.back();
  ASSERT_EQ(guard.code, Code::If);
  EXPECT_TRUE(guard.regions[0].operations.empty());
  EXPECT_EQ(all(kernel.body, Code::If).size(), 4);
  const Operation& loop = *all(kernel.body, Code::While).at(0);
  EXPECT_EQ(all(loop.regions[1], Code::Store).at(0)->where.text(), "kernels.py:18");
  EXPECT_EQ(kernel.names[all(kernel.body, Code::For).at(0)->regions[0].arguments[1]], "v");
}

TEST(Parse, PlacesLibraryCodeAtTheUsersLine) {
  const Kernel kernel = parse(sample("control"));
  const Operation& reduce = *all(kernel.body, Code::Reduce).at(0);
  EXPECT_EQ(reduce.where.text(), "kernels.py:35");
  EXPECT_EQ(reduce.regions[0].operations[0].where.text(), "kernels.py:35");
}

TEST(Parse, MergesTheHalvesOfFloatAtomics) {
  const Kernel kernel = parse(sample("control"));
  const auto atomics = all(kernel.body, Code::Atomic);
  ASSERT_EQ(atomics.size(), 3);
  EXPECT_EQ(atomics[0]->atomic, Atomic::Max);
  EXPECT_EQ(atomics[0]->operands.size(), 3);
  EXPECT_EQ(kernel.types[atomics[0]->operands[1]].dtype, DType::F32);
  EXPECT_EQ(atomics[1]->atomic, Atomic::Min);
  EXPECT_EQ(atomics[1]->operands.size(), 2);

  std::string swapped = sample("control");
  swapped.replace(swapped.find("%r_15, %r_22"), 12, "%r_15, %r_20");
  const Kernel unmerged = parse(swapped);
  EXPECT_EQ(all(unmerged.body, Code::Atomic).size(), 4);
}

TEST(Parse, ReadsLiteralsInTheirOwnType) {
  const Kernel kernel = parse(sample("tiles"));
  std::vector<double> literals;
  for (const Operation* constant : all(kernel.body, Code::Constant)) literals.push_back(constant->real);
  for (const double expected : {1e-300, static_cast<double>(1e-30F), HUGE_VAL}) {
    EXPECT_EQ(std::count(literals.begin(), literals.end(), expected), 1) << expected;
  }
}

TEST(Parse, SaysWhatItRefuses) {
  const std::string tile = "%r = tt.make_range {end = 4 : i32, start = 0 : i32} : tensor<4xi32>\n";
  const std::pair<std::string, std::string> cases[] = {
      {"%v = tt.load %p evictionPolicy = evict_last : !tt.ptr<f32>\ngpu.barrier", "accepted"},
      {"tt.assert %c, \"a \\22b\\22\" : i1", "accepted"},
      {"%v = tt.load %p {padding = 1 : i32} : !tt.ptr<f32>", "unsupported: tt.load with padding"},
      {"%v = arith.addf %x, %x fastmath<nnan> : f32", "unsupported: arith.addf with fastmath<nnan>"},
      {"%v = tt.dot_scaled %n : i32 -> i32", "unsupported: the operation tt.dot_scaled"},
      {"%v = tt.fp_to_fp %x : f32 -> f8E5M2", "accepted"},
      {"%v = tt.fp_to_fp %x : f32 -> f8E4M3FNUZ", "unsupported: the type f8E4M3FNUZ"},
      {"%v = tt.fp_to_fp %x, rounding = rtz : f32 -> f8E5M2", "unsupported: a cast to an 8-bit float"},
      {"%v = tt.extern_elementwise %x {symbol = \"__nv_j0f\"} : (f32) -> f32", "unsupported: the external function"},
      {"%v = tt.bitcast %n : i32 -> f32\ntt.store %p, %v : !tt.ptr<f32>", "accepted"},
      {"%v = tt.bitcast %p : !tt.ptr<f32> -> !tt.ptr<i8>\n%w = tt.load %v : !tt.ptr<i8>",
       "unsupported: a cast between pointers"},
      {tile + "%s = tt.reshape %r allow_reorder : tensor<4xi32> -> tensor<4xi32>\n" +
           "%t = arith.cmpi eq, %r, %s : tensor<4xi32>\ntt.assert %t, \"\" : tensor<4xi1>",
       "unsupported: a use of the order"},
      {"cf.br ^a\n^a:\ncf.br ^a\n^b:", "unsupported: a loop made of branches"},
      {"tt.call @k(%p, %n, %x, %c) : () -> ()", "unsupported: regions, returns or calls nested"},
      {"%v = arith.addi %n, %x : i32", "malformed: line 2 of the Triton IR: arith.addi has the wrong"},
      {"scf.if %c {\n%v = arith.negf %x : f32\n}\n%w = arith.negf %v : f32", "malformed: line 5"},
      {"%v = tt.splat %n : i32 -> tensor<2048x2048xi32>", "malformed"},
  };
  for (const auto& [body, expected] : cases) EXPECT_EQ(outcome(body).substr(0, expected.size()), expected) << body;

  std::string deep;
  for (int depth = 0; depth < 100'000; ++depth) deep += "scf.if %c {\n";
  EXPECT_THROW(parse(kernel_with(deep)), InputError);
}

TEST(Parse, SurvivesDamagedText) {
  std::mt19937 random(1);
  int refused = 0;
  for (const std::string& whole : {sample("control"), sample("tiles")}) {
    for (int trial = 0; trial < 1000; ++trial) {
      std::string text = whole;
      const std::size_t at = random() % text.size();
      if (trial % 4 == 0) text.resize(at);
      if (trial % 4 == 1) text.erase(at, 1 + random() % 30);
      if (trial % 4 == 2) text[at] = whole[random() % whole.size()];
      if (trial % 4 == 3) text.insert(at, whole.substr(random() % whole.size(), 1 + random() % 30));
      try {
        parse(text);
      } catch (const InputError&) {
        ++refused;
      } catch (const Unsupported&) {
        ++refused;
      }
    }
  }
  EXPECT_GT(refused, 1000);
}

}  // namespace
}  // namespace trilift::ttir
