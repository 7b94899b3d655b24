// The `.approx` instructions. Each errs on purpose, by up to what the PTX ISA allows, so that no
// kernel can lean on its last bits. The error depends on the argument alone, as it does on a GPU.
#pragma once

#include <cmath>
#include <numbers>

#include "opcode.hpp"

namespace simulator {

// Returns a number in [-1, 1) that looks random.
inline double noise(u32 bits) {
  bits = (bits ^ bits >> 15) * 0x2c1b3c6d;
  bits = (bits ^ bits >> 12) * 0x297a2d39;
  return int32_t(bits ^ bits >> 15) * 0x1p-31;
}

// Returns a float within `allowed` of the exact value. Zeros and infinities, in or out, are exact.
inline float perturbed(float argument, double exact, double allowed) {
  const float candidate = float(exact + allowed * noise(std::bit_cast<u32>(argument)));
  const bool is_special = argument == 0 || exact == 0;
  return !is_special && std::fabs(candidate - exact) <= allowed ? candidate : float(exact);
}

// The spacing of the normal floats around a value.
inline double ulp(double value) {
  return std::bit_cast<double>(std::bit_cast<u64>(value) & 0x7ff0000000000000) * 0x1p-23;
}

inline double trigonometric_error(float angle) {
  return std::fabs(angle) <= 2 * std::numbers::pi ? std::exp2(-20.5) : std::exp2(-14.7);
}

template <class T>
Handler approximate_single(const std::string& name) {
  const auto within_ulps = [](double ulps, auto function) {
    return lanewise<T, T>([=](float a) {
      const double exact = function(double(a));
      return perturbed(a, exact, ulps * ulp(exact));
    });
  };
  const auto within_relative = [](double error, auto function) {
    return lanewise<T, T>([=](float a) {
      const double exact = function(double(a));
      return perturbed(a, exact, error * std::fabs(exact));
    });
  };
  if (name == "rcp") return within_ulps(1, [](double a) { return 1 / a; });
  if (name == "ex2") return within_ulps(2, [](double a) { return std::exp2(a); });
  if (name == "sqrt") return within_relative(0x1p-23, [](double a) { return std::sqrt(a); });
  if (name == "rsqrt") {
    return within_relative(std::exp2(-22.9), [](double a) { return 1 / std::sqrt(a); });
  }
  if (name == "lg2") {
    return lanewise<T, T>([](float a) {
      const double exact = std::log2(double(a));
      return perturbed(a, exact, 0x1p-22 * std::max(1.0, std::fabs(exact)));
    });
  }
  if (name == "sin" || name == "cos") {
    return lanewise<T, T>([is_sine = name == "sin"](float a) {
      const double exact = is_sine ? std::sin(double(a)) : std::cos(double(a));
      return perturbed(a, exact, trigonometric_error(a));
    });
  }
  return {};
}

// div.approx multiplies by a reciprocal that may have underflowed; div.full scales first.
template <class T>
Handler approximate_division(bool full_range) {
  return lanewise<T, T, T>([=](float a, float b) {
    const bool underflows = !full_range && std::fabs(b) > 0x1p126f;
    const double exact = underflows ? a * std::copysign(0.0, b) : double(a) / b;
    return perturbed(b, exact, 2 * ulp(exact));
  });
}

// rcp and rsqrt.approx.ftz.f64 read and write only the upper word, which has 20 bits of fraction.
template <class Function>
Handler approximate_double(Function function) {
  return lanewise<u64, u64>([=](u64 bits) {
    const auto flushed = [](u32 word) { return word & 0x7ff00000 ? word : word & 0x80000000; };
    const u32 argument = flushed(bits >> 32);
    const double exact = function(std::bit_cast<double>(u64(argument) << 32));
    const u32 truncated = flushed(std::bit_cast<u64>(exact) >> 32);
    const bool rounds_up = std::isnormal(exact) && noise(argument) > 0;
    return u64(truncated + rounds_up) << 32;
  });
}

inline Handler approximate_handler(const Opcode& opcode) {
  const std::string& name = opcode.name;
  if (opcode.type() == "f64") {
    const auto reciprocal_root = [](double a) { return 1 / std::sqrt(a); };
    if (name == "rcp") return approximate_double([](double a) { return 1 / a; });
    if (name != "rsqrt") return {};
    // Without .ftz it is a routine of nearly full precision.
    if (!opcode.has("ftz")) return lanewise<double, double>(reciprocal_root);
    return approximate_double(reciprocal_root);
  }
  if (opcode.type() != "f32") return {};
  const auto build = [&]<class T>(T) {
    return name == "div" ? approximate_division<T>(opcode.has("full"))
                         : approximate_single<T>(name);
  };
  return opcode.has("ftz") ? build(Flushed{}) : build(float{});
}

}  // namespace simulator
