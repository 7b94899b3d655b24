// An opcode such as `fma.rn.f64`, and the means to build its handler from a function of one lane.
#pragma once

#include <algorithm>
#include <sstream>
#include <string>
#include <vector>

#include "state.hpp"

namespace simulator {

struct Opcode {
  std::string name;
  std::vector<std::string> modifiers;
  std::vector<std::string> types;  // the result's comes first

  explicit Opcode(const std::string& text) {
    std::istringstream parts(text);
    std::getline(parts, name, '.');
    for (std::string part; std::getline(parts, part, '.');) {
      part = part.substr(0, part.find("::"));
      const bool is_number = part.find_first_of("bsuf") == 0 && part.find_first_of("1368") == 1;
      (is_number || part == "pred" ? types : modifiers).push_back(part);
    }
  }

  bool has(const char* modifier) const { return std::ranges::count(modifiers, modifier); }
  std::string type(size_t k = 0) const { return k < types.size() ? types[k] : ""; }
  int bits(size_t k = 0) const { return std::stoi(type(k).substr(1)); }
  bool is_signed(size_t k = 0) const { return type(k).starts_with('s'); }
  bool is_float(size_t k = 0) const { return type(k).starts_with('f'); }
};

// The type of an operand in single precision whose subnormal values count as zero.
struct Flushed {};

inline u32 flush(u32 bits) { return bits & 0x7f800000 ? bits : bits & 0x80000000; }

template <class T>
inline auto from_bits(u64 bits) {
  if constexpr (std::is_same_v<T, Flushed>) {
    return std::bit_cast<float>(flush(u32(bits)));
  } else if constexpr (std::is_same_v<T, float>) {
    return std::bit_cast<float>(u32(bits));
  } else if constexpr (std::is_same_v<T, double>) {
    return std::bit_cast<double>(bits);
  } else if constexpr (std::is_same_v<T, bool>) {
    return bits & 1;
  } else {
    return T(bits);
  }
}

template <class T, class Value>
inline u64 to_bits(Value value) {
  if constexpr (std::is_same_v<T, Flushed>) {
    return flush(std::bit_cast<u32>(float(value)));
  } else if constexpr (std::is_same_v<T, float>) {
    return std::bit_cast<u32>(float(value));
  } else if constexpr (std::is_same_v<T, double>) {
    return std::bit_cast<u64>(double(value));
  } else if constexpr (std::is_same_v<T, bool>) {
    return u64(value) & 1;
  } else {
    return u64(T(value));
  }
}

// Keeps the low `width` bits of a value, and extends them with zeros or with their sign.
inline u64 extend(u64 bits, int width, bool is_signed) {
  const u64 sign = u64(is_signed) << (width - 1);
  return ((bits & ~u64(0) >> (64 - width)) ^ sign) - sign;
}

template <class Result, class... Sources, class Function, size_t... K>
Handler lanewise(Function function, std::index_sequence<K...>) {
  return [function](Warp& warp, const Instruction& instruction, Mask lanes) {
    const Function compute = function;  // a copy, which the stores below cannot alias
    u64* result = warp[instruction.operands[0]];
    const u64* sources[] = {warp[instruction.operands[K + 1]]...};
    each_lane(lanes, [&](int lane) {
      result[lane] = to_bits<Result>(compute(from_bits<Sources>(sources[K][lane])...));
    });
  };
}

// Returns the handler of an instruction that computes `result = function(sources...)` in each lane.
template <class Result, class... Sources, class Function>
Handler lanewise(Function function) {
  return lanewise<Result, Sources...>(function, std::index_sequence_for<Sources...>{});
}

// Calls `build` with a value of the C++ type that stands for one of an opcode's types.
template <class Build>
Handler with_integer_type(const Opcode& opcode, size_t k, Build build) {
  const bool is_signed = opcode.is_signed(k);
  switch (opcode.bits(k)) {
    case 16:
      return is_signed ? build(int16_t{}) : build(uint16_t{});
    case 32:
      return is_signed ? build(int32_t{}) : build(u32{});
    case 64:
      return is_signed ? build(int64_t{}) : build(u64{});
  }
  return {};
}

template <class Build>
Handler with_float_type(const Opcode& opcode, size_t k, Build build) {
  if (opcode.type(k) == "f64") return build(double{});
  if (opcode.type(k) == "f32") return opcode.has("ftz") ? build(Flushed{}) : build(float{});
  return {};
}

}  // namespace simulator
