// Integer arithmetic, and operations on bits.
#pragma once

#include "opcode.hpp"

namespace simulator {

template <class T>
T high_product(T a, T b) {
  using Wide = std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>;
  return T(Wide(a) * Wide(b) >> 8 * sizeof(T));
}

// add.cc, subc, madc.hi and the like, which chain through the carry flag.
template <class T>
Handler with_carry(const Opcode& opcode) {
  using Unsigned = std::make_unsigned_t<T>;
  const bool multiplies = opcode.name.starts_with("mad");
  const bool subtracts = opcode.name.starts_with("sub");
  const bool takes_carry = opcode.name.ends_with('c');
  const bool gives_carry = opcode.has("cc");
  const bool high = opcode.has("hi");
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    each_set_lane(lanes, [&](int lane) {
      const auto source = [&](int k) { return Unsigned(warp[instruction.operands[k]][lane]); };
      Unsigned left = source(1);
      if (multiplies) left = high ? high_product<T>(left, source(2)) : u64(left) * source(2);
      __int128 right = source(multiplies ? 3 : 2);
      if (takes_carry) right += warp[kCarry][lane];
      const __int128 sum = subtracts ? left - right : left + right;
      warp[instruction.operands[0]][lane] = u64(sum);
      if (gives_carry) warp[kCarry][lane] = sum >> 8 * sizeof(T) & 1;
    });
  };
}

template <class T>
T extract_field(T value, u32 start, u32 length) {
  constexpr u32 kWidth = 8 * sizeof(T);
  start &= 255;
  length &= 255;
  if (!length) return 0;
  return extend(u64(__int128(value) >> std::min(start, kWidth)), std::min(length, kWidth),
                std::is_signed_v<T>);
}

// The instructions whose result depends on the width of the type, or on whether it has a sign.
template <class T>
Handler typed_integer_handler(const Opcode& opcode) {
  using Unsigned = std::make_unsigned_t<T>;
  constexpr u32 kWidth = 8 * sizeof(T);
  const std::string& name = opcode.name;
  if (opcode.has("cc") || name == "addc" || name == "subc" || name == "madc") {
    return with_carry<T>(opcode);
  }
  if (name == "mul" && opcode.has("hi")) {
    return lanewise<T, T, T>([](T a, T b) { return high_product(a, b); });
  }
  if (name == "mad" && opcode.has("hi")) {
    return lanewise<T, T, T, u64>([](T a, T b, u64 c) { return high_product(a, b) + c; });
  }
  // The low half and the wide product differ only in how much of the result is read.
  if (name == "mul") return lanewise<u64, T, T>([](T a, T b) { return u64(a) * u64(b); });
  if (name == "mad") {
    return lanewise<u64, T, T, u64>([](T a, T b, u64 c) { return u64(a) * u64(b) + c; });
  }
  // The host traps where a GPU does not: on division by zero, and of the least integer by -1.
  static constexpr auto negates = [](T b) { return std::is_signed_v<T> && b == T(-1); };
  if (name == "div") {
    return lanewise<T, T, T>([](T a, T b) { return !b ? T(-1) : negates(b) ? T(-a) : T(a / b); });
  }
  if (name == "rem") {
    return lanewise<T, T, T>([](T a, T b) { return !b ? a : negates(b) ? T(0) : T(a % b); });
  }
  if (name == "abs") return lanewise<T, T>([](T a) { return a < 0 ? T(-a) : a; });
  if (name == "min") return lanewise<T, T, T>([](T a, T b) { return a < b ? a : b; });
  if (name == "max") return lanewise<T, T, T>([](T a, T b) { return a > b ? a : b; });
  if (name == "shr") {
    return lanewise<T, T, u32>(
        [](T a, u32 count) { return count < kWidth ? T(a >> count) : T(a < 0 ? -1 : 0); });
  }
  if (name == "clz") return lanewise<u32, Unsigned>([](auto a) { return std::countl_zero(a); });
  if (name == "popc") return lanewise<u32, Unsigned>([](auto a) { return std::popcount(a); });
  if (name == "brev") {
    return lanewise<T, u64>([](u64 a) {
      u64 reversed = 0;
      for (u32 k = 0; k < kWidth; ++k) reversed = reversed << 1 | (a >> k & 1);
      return reversed;
    });
  }
  if (name == "bfind") {
    return lanewise<u32, T>([as_shift = opcode.has("shiftamt")](T a) {
      const int position = int(std::bit_width(Unsigned(a < 0 ? ~a : a))) - 1;
      return as_shift && position >= 0 ? int(kWidth) - 1 - position : position;
    });
  }
  if (name == "bfe") {
    return lanewise<T, T, u32, u32>([](T a, u32 b, u32 c) { return extract_field(a, b, c); });
  }
  return {};
}

inline u64 insert_field(u64 field, u64 into, u32 start, u32 length) {
  start &= 255;
  length &= 255;
  if (!length || start >= 64) return into;
  const u64 place = extend(~u64(0), std::min(length, 64u), false) << start;
  return (into & ~place) | (field << start & place);
}

inline u32 permute_bytes(u32 low, u32 high, u32 selectors) {
  const u64 bytes = u64(high) << 32 | low;
  u32 result = 0;
  for (int k = 0; k < 4; ++k) {
    const u32 selector = selectors >> 4 * k;
    const u32 byte = bytes >> 8 * (selector & 7) & 255;
    const u32 sign = byte & 128 ? 255 : 0;
    result |= (selector & 8 ? sign : byte) << 8 * k;
  }
  return result;
}

inline u64 look_up_bits(u64 a, u64 b, u64 c, u64 truth_table) {
  u64 result = 0;
  for (int row = 0; row < 8; ++row) {
    if (truth_table >> row & 1)
      result |= (row & 4 ? a : ~a) & (row & 2 ? b : ~b) & (row & 1 ? c : ~c);
  }
  return result;
}

inline Handler integer_handler(const Opcode& opcode) {
  const std::string& name = opcode.name;
  if (opcode.has("sat")) return {};
  // The low bits of these results depend only on the low bits of the sources.
  if (!opcode.has("cc")) {
    if (name == "add") return lanewise<u64, u64, u64>(std::plus{});
    if (name == "sub") return lanewise<u64, u64, u64>(std::minus{});
  }
  if (name == "neg") return lanewise<u64, u64>(std::negate{});
  if (name == "and") return lanewise<u64, u64, u64>(std::bit_and{});
  if (name == "or") return lanewise<u64, u64, u64>(std::bit_or{});
  if (name == "xor") return lanewise<u64, u64, u64>(std::bit_xor{});
  if (name == "not") return lanewise<u64, u64>(std::bit_not{});
  if (name == "shl") {
    return lanewise<u64, u64, u32>([](u64 a, u64 count) { return count < 64 ? a << count : 0; });
  }
  if (name == "bfi") return lanewise<u64, u64, u64, u32, u32>(insert_field);
  if (name == "lop3") return lanewise<u64, u64, u64, u64, u64>(look_up_bits);
  if (name == "prmt" && opcode.modifiers.empty()) {
    return lanewise<u32, u32, u32, u32>(permute_bytes);
  }
  if (name == "shf") {
    const bool clamps = opcode.has("clamp");
    const bool rightward = opcode.has("r");
    return lanewise<u32, u32, u32, u32>([=](u32 low, u32 high, u32 count) {
      const u64 both = u64(high) << 32 | low;
      count = clamps ? std::min(count, 32u) : count % 32;
      return rightward ? both >> count : both << count >> 32;
    });
  }
  if (opcode.type() == "pred") return {};
  return with_integer_type(opcode, 0, [&]<class T>(T) { return typed_integer_handler<T>(opcode); });
}

}  // namespace simulator
