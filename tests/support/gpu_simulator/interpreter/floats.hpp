// IEEE arithmetic, comparisons, and conversions between types.
#pragma once

#include <cfenv>
#include <cmath>
#include <map>

#include "approximations.hpp"
#include "opcode.hpp"

namespace simulator {

// Applies an opcode's rounding mode and saturation around a handler.
inline Handler with_float_modifiers(const Opcode& opcode, Handler handler) {
  if (!handler) return {};
  int mode = FE_TONEAREST;
  if (opcode.has("rz") || opcode.has("rzi")) mode = FE_TOWARDZERO;
  if (opcode.has("rm") || opcode.has("rmi")) mode = FE_DOWNWARD;
  if (opcode.has("rp") || opcode.has("rpi")) mode = FE_UPWARD;
  const bool saturates = opcode.has("sat") && opcode.is_float();
  if (saturates && opcode.type() != "f32") return {};
  if (mode == FE_TONEAREST && !saturates) return handler;
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    std::fesetround(mode);
    handler(warp, instruction, lanes);
    std::fesetround(FE_TONEAREST);
    if (!saturates) return;
    u64* result = warp[instruction.operands[0]];
    each_set_lane(lanes, [&](int lane) {
      const float value = from_bits<float>(result[lane]);
      result[lane] = to_bits<float>(value > 0 ? std::min(value, 1.0f) : 0.0f);
    });
  };
}

// A number wins against NaN, and -0 is less than +0.
template <class Real>
Real least(Real a, Real b) {
  return b != b || a < b || (a == b && std::copysign(Real(1), a) < 0) ? a : b;
}

template <class T>
Handler exact_float_handler(const std::string& name) {
  if (name == "add") return lanewise<T, T, T>(std::plus{});
  if (name == "sub") return lanewise<T, T, T>(std::minus{});
  if (name == "mul") return lanewise<T, T, T>(std::multiplies{});
  if (name == "div") return lanewise<T, T, T>(std::divides{});
  if (name == "neg") return lanewise<T, T>(std::negate{});
  if (name == "fma" || name == "mad") {
    return lanewise<T, T, T, T>([](auto a, auto b, auto c) { return std::fma(a, b, c); });
  }
  if (name == "rcp") return lanewise<T, T>([](auto a) { return 1 / a; });
  if (name == "sqrt") return lanewise<T, T>([](auto a) { return std::sqrt(a); });
  if (name == "abs") return lanewise<T, T>([](auto a) { return std::fabs(a); });
  if (name == "min") return lanewise<T, T, T>([](auto a, auto b) { return least(a, b); });
  if (name == "max") return lanewise<T, T, T>([](auto a, auto b) { return -least(-a, -b); });
  if (name == "copysign") {
    return lanewise<T, T, T>([](auto sign, auto a) { return std::copysign(a, sign); });
  }
  return {};
}

template <class T>
Handler class_test(const Opcode& opcode) {
  if (opcode.has("finite")) return lanewise<bool, T>([](auto a) { return std::isfinite(a); });
  if (opcode.has("infinite")) return lanewise<bool, T>([](auto a) { return std::isinf(a); });
  if (opcode.has("number")) return lanewise<bool, T>([](auto a) { return a == a; });
  if (opcode.has("notanumber")) return lanewise<bool, T>([](auto a) { return a != a; });
  return {};
}

inline Handler float_handler(const Opcode& opcode) {
  if (opcode.has("approx") || opcode.has("full")) return approximate_handler(opcode);
  if (opcode.has("NaN") || opcode.has("xorsign")) return {};
  return with_float_modifiers(opcode, with_float_type(opcode, 0, [&]<class T>(T) {
                                return opcode.name == "testp" ? class_test<T>(opcode)
                                                              : exact_float_handler<T>(opcode.name);
                              }));
}

inline Handler comparison_handler(const Opcode& opcode) {
  enum : u64 { kLess = 1, kEqual = 2, kGreater = 4, kUnordered = 8 };
  static const std::map<std::string, u64> kRelations = {
      {"eq", kEqual},   {"ne", kLess | kGreater},  {"lt", kLess},       {"le", kLess | kEqual},
      {"gt", kGreater}, {"ge", kGreater | kEqual}, {"lo", kLess},       {"ls", kLess | kEqual},
      {"hi", kGreater}, {"hs", kGreater | kEqual}, {"nan", kUnordered}, {"num", kUnordered - 1}};
  if (opcode.has("and") || opcode.has("or") || opcode.has("xor")) return {};
  const std::string& relation = opcode.modifiers.at(0);
  const u64 accepted = relation.ends_with('u') ? kRelations.at(relation.substr(0, 2)) | kUnordered
                                               : kRelations.at(relation);
  const auto build = [=]<class T>(T) {
    return lanewise<u64, T, T>([=](auto a, auto b) {
      const u64 found = a < b ? kLess : a == b ? kEqual : a > b ? kGreater : kUnordered;
      return u64((found & accepted) != 0);
    });
  };
  return opcode.is_float() ? with_float_type(opcode, 0, build)
                           : with_integer_type(opcode, 0, build);
}

// Rounds in the current mode, and saturates.
template <class Source>
Handler float_to_integer(const Opcode& opcode) {
  const int width = opcode.bits(0);
  const u64 sign_bit = u64(1) << (width - 1);
  const u64 lowest = opcode.is_signed() ? -sign_bit : 0;
  const u64 highest = opcode.is_signed() ? sign_bit - 1 : 2 * sign_bit - 1;
  const u64 from_nan = width == 64 || opcode.bits(1) == 64 ? sign_bit : 0;
  const double too_high = std::ldexp(1, width - opcode.is_signed());
  return lanewise<u64, Source>([=](double a) {
    const double whole = std::nearbyint(a);
    if (a != a) return from_nan;
    if (whole >= too_high) return highest;
    if (whole <= double(int64_t(lowest))) return lowest;
    return whole < 0 ? u64(int64_t(whole)) : u64(whole);
  });
}

template <class Result>
Handler conversion_to_float(const Opcode& opcode) {
  const int width = opcode.bits(1);
  if (opcode.type(1) == "f16") {
    return lanewise<Result, uint16_t>([](uint16_t a) { return float(std::bit_cast<_Float16>(a)); });
  }
  if (opcode.is_signed(1)) {
    return lanewise<Result, u64>([=](u64 a) { return int64_t(extend(a, width, true)); });
  }
  if (!opcode.is_float(1)) {
    return lanewise<Result, u64>([=](u64 a) { return extend(a, width, false); });
  }
  const bool to_whole =
      opcode.has("rni") || opcode.has("rzi") || opcode.has("rmi") || opcode.has("rpi");
  return with_float_type(opcode, 1, [&]<class Source>(Source) {
    if (to_whole) return lanewise<Result, Source>([](auto a) { return std::nearbyint(a); });
    return lanewise<Result, Source>([](auto a) { return a; });
  });
}

inline Handler conversion_handler(const Opcode& opcode) {
  if (opcode.types.size() != 2) return {};
  Handler handler;
  if (opcode.type() == "f16") {
    handler = with_float_type(opcode, 1, []<class T>(T) {
      return lanewise<uint16_t, T>([](auto a) { return std::bit_cast<uint16_t>(_Float16(a)); });
    });
  } else if (opcode.is_float(0)) {
    handler =
        with_float_type(opcode, 0, [&]<class T>(T) { return conversion_to_float<T>(opcode); });
  } else if (opcode.is_float(1)) {
    handler = with_float_type(opcode, 1, [&]<class T>(T) { return float_to_integer<T>(opcode); });
  } else if (!opcode.has("sat")) {
    const int width = opcode.bits(0);
    const int source_width = opcode.bits(1);
    const bool is_signed = opcode.is_signed(0);
    const bool source_is_signed = opcode.is_signed(1);
    handler = lanewise<u64, u64>(
        [=](u64 a) { return extend(extend(a, source_width, source_is_signed), width, is_signed); });
  }
  return with_float_modifiers(opcode, handler);
}

}  // namespace simulator
