#include "term/parse.h"

#include <cctype>
#include <optional>
#include <string>
#include <utility>

#include "term/errors.h"
#include "term/primitives.h"

namespace trilift {
namespace {

bool is_digit(char c) { return std::isdigit(static_cast<unsigned char>(c)) != 0; }
bool starts_name(char c) { return std::isalpha(static_cast<unsigned char>(c)) != 0 || c == '_'; }

std::optional<Op> big_operator_named(std::string_view name) {
  if (name == "sum") return Op::Sum;
  if (name == "product") return Op::Product;
  if (name == "bigmax") return Op::BigMax;
  if (name == "bigmin") return Op::BigMin;
  if (name == "bigmaxnum") return Op::BigMaxNum;
  if (name == "bigminnum") return Op::BigMinNum;
  if (name == "exists") return Op::Exists;
  return std::nullopt;
}

/// Recursive descent, with one method for each level of precedence.
class Parser {
 public:
  explicit Parser(std::string_view text) : text_(text) {}

  Term whole() {
    const Term result = disjunction();
    if (peek() != '\0') fail("expected an operator");
    return result;
  }

 private:
  [[noreturn]] void fail(const std::string& what) const {
    throw InputError(what + " at column " + std::to_string(position_ + 1) + " of '" + std::string(text_) + "'");
  }

  [[nodiscard]] char at(std::size_t position) const { return position < text_.size() ? text_[position] : '\0'; }

  char peek() {
    while (at(position_) == ' ' || at(position_) == '\n') ++position_;
    return at(position_);
  }

  bool accept(std::string_view token) {
    peek();
    if (!text_.substr(position_).starts_with(token)) return false;
    position_ += token.size();
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) fail("expected '" + std::string(token) + "'");
  }

  std::string name() {
    if (!starts_name(peek())) fail("expected a name");
    const std::size_t start = position_;
    while (starts_name(at(position_)) || is_digit(at(position_))) ++position_;
    return std::string(text_.substr(start, position_ - start));
  }

  Term checked(Term term, bool is_condition) const {
    if ((term.sort() == Sort::Bool) != is_condition) fail(is_condition ? "expected a condition" : "expected a number");
    return term;
  }
  Term condition(Term term) const { return checked(term, true); }
  Term numeric(Term term) const { return checked(term, false); }

  Term disjunction() {
    Term result = conjunction();
    while (accept("||")) result = condition(result) || condition(conjunction());
    return result;
  }

  Term conjunction() {
    Term result = comparison();
    while (accept("&&")) result = condition(result) && condition(comparison());
    return result;
  }

  std::string_view relation() {
    for (const std::string_view token : {"<=", ">=", "==", "!=", "<", ">"}) {
      if (accept(token)) return token;
    }
    return {};
  }

  static Term compare(Term a, std::string_view relation, Term b) {
    if (relation == "<=") return a <= b;
    if (relation == ">=") return a >= b;
    if (relation == "<") return a < b;
    if (relation == ">") return a > b;
    return relation == "==" ? eq(a, b) : !eq(a, b);
  }

  Term comparison() {
    Term left = sum();
    Terms links;
    for (std::string_view token = relation(); !token.empty(); token = relation()) {
      const Term right = sum();
      links.push_back(compare(numeric(left), token, numeric(right)));
      left = right;
    }
    return links.empty() ? left : all_of(std::move(links));
  }

  Term sum() {
    for (Term result = product();;) {
      if (accept("+")) {
        result = numeric(result) + numeric(product());
      } else if (accept("-")) {
        result = numeric(result) - numeric(product());
      } else {
        return result;
      }
    }
  }

  Term product() {
    for (Term result = unary();;) {
      if (accept("*")) {
        result = numeric(result) * numeric(unary());
      } else if (accept("//")) {
        result = floor_div(numeric(result), numeric(unary()));
      } else if (accept("/")) {
        result = numeric(result) / numeric(unary());
      } else if (accept("%")) {
        result = floor_mod(numeric(result), numeric(unary()));
      } else {
        return result;
      }
    }
  }

  Term unary() {
    if (accept("!")) return !condition(unary());
    if (accept("-")) {
      const Term operand = numeric(unary());
      return operand.is(Op::Infinity) ? negative_infinity() : -operand;
    }
    const Term base = primary();
    return accept("**") ? apply(Op::Pow, {to_real(base), to_real(unary())}) : base;
  }

  Term primary() {
    if (is_digit(peek())) return number();
    if (accept("(")) {
      const Term inner = disjunction();
      expect(")");
      return inner;
    }
    if (accept("$")) return variable(name(), Sort::Real);
    if (accept("?")) return variable("?" + name(), Sort::Real);
    const Sort stored = accept("#") ? Sort::Int : Sort::Real;
    const std::string word = name();
    if (accept("[")) return element(word, stored, list("]"));
    if (accept("@")) return load(word, stored, numeric(primary()));
    if (accept("(")) return call(word);
    if (word == "pi") return pi();
    if (word == "inf") return infinity();
    if (word == "nan") return not_a_number();
    if (word == "undefined") return undefined(stored);
    if (word == "true" || word == "false") return boolean(word == "true");
    return variable(word);
  }

  Term number() {
    const std::size_t start = position_;
    while (is_digit(at(position_)) || at(position_) == '.') ++position_;
    if (at(position_) == 'e') {
      position_ += at(position_ + 1) == '-' || at(position_ + 1) == '+' ? 2 : 1;
      while (is_digit(at(position_))) ++position_;
    }
    const std::string_view digits = text_.substr(start, position_ - start);
    const std::optional<Rational> value = Rational::parse(digits);
    if (!value) fail("malformed number");
    return digits.find_first_of(".e") == std::string_view::npos ? integer(*value) : real(*value);
  }

  Terms list(std::string_view close) {
    Terms items;
    if (accept(close)) return items;
    do {
      items.push_back(disjunction());
    } while (accept(","));
    expect(close);
    return items;
  }

  Term call(const std::string& function) {
    if (const std::optional<Op> op = big_operator_named(function)) return big_operator(*op);
    Terms args = list(")");
    if (function == "real" && args.size() == 1) return to_real(args[0]);
    if (function == "pow2" && args.size() == 1) return power_of_two(args[0]);
    if (function == "round" && args.size() == 1) return nearest_integer(to_real(args[0]));
    if (function == "cdiv" && args.size() == 2) return ceil_div(args[0], args[1]);
    if (function == "min" && args.size() == 2) return minimum(args[0], args[1]);
    if (function == "max" && args.size() == 2) return maximum(args[0], args[1]);
    if (function == "ite" && args.size() == 3) return ite(condition(args[0]), args[1], args[2]);
    const std::optional<Op> op = op_named(function);
    if (!op || !is_applicable(*op)) fail("unknown function " + function);
    if (info(*op).arity >= 0 && std::cmp_not_equal(info(*op).arity, args.size())) {
      fail("wrong number of arguments for " + function);
    }
    if (is_real_operator(*op)) {
      for (Term& arg : args) arg = to_real(arg);
    }
    return apply(*op, std::move(args));
  }

  /// Whether the list that starts here has a further item, so that this one is not the body.
  [[nodiscard]] bool more_items_follow() const {
    int depth = 0;
    for (std::size_t scan = position_; scan < text_.size() && depth >= 0; ++scan) {
      const char c = text_[scan];
      if (c == '(' || c == '[') ++depth;
      if (c == ')' || c == ']') --depth;
      const bool lone_bar = c == '|' && at(scan + 1) != '|' && at(scan - 1) != '|';
      if (depth == 0 && (c == ',' || lone_bar)) return true;
    }
    return false;
  }

  void declare_variable(Binder& binder) {
    Terms chain{sum()};
    Terms bounds;
    for (std::string_view token = relation(); !token.empty(); token = relation()) {
      chain.push_back(sum());
      bounds.push_back(compare(chain[chain.size() - 2], token, chain.back()));
    }
    const Term index = chain[chain.size() == 3 ? 1 : 0];
    if (!index.is(Op::Variable) || index.sort() != Sort::Int) fail("expected an integer variable");
    if (chain.size() == 2) bounds.push_back(index >= 0);
    binder.variables.push_back(index);
    binder.guard = binder.guard && all_of(bounds);
  }

  Term big_operator(Op op) {
    Binder binder{{}, boolean(true), boolean(true)};
    do {
      declare_variable(binder);
    } while (accept(",") && more_items_follow());
    if (accept("|")) {
      binder.guard = binder.guard && condition(disjunction());
      accept(",");
    }
    if (op == Op::Exists) {
      if (peek() != ')') binder.guard = binder.guard && condition(disjunction());
    } else {
      binder.body = numeric(disjunction());
    }
    expect(")");
    return op == Op::Exists ? exists(binder.variables, binder.guard) : big(op, binder);
  }

  std::string_view text_;
  std::size_t position_ = 0;
};

}  // namespace

Term parse_term(std::string_view text) { return Parser(text).whole(); }

}  // namespace trilift
