// Loads, stores and atomics, each checked for its bounds, its alignment and its races.
#pragma once

#include <cstring>
#include <map>

#include "opcode.hpp"

namespace simulator {

constexpr int kAnyDevice = -1;

// An array in device memory, which is the host's memory at the same address.
struct Region {
  u64 bytes;
  int device;
};

inline std::map<u64, Region> regions;  // by address

// A range of generic addresses, and where its bytes are.
struct Window {
  u64 begin = 0;
  u64 bytes = 0;
  char* host = nullptr;
  u64 lane_stride = 0;
  Shadow* shadow = nullptr;  // null if no race is possible, or none is looked for

  bool holds(u64 address, u64 count) const {
    return address - begin < bytes && address - begin + count <= bytes;
  }
};

[[gnu::noinline]] inline Window find_window(Warp& warp, int lane, u64 address, u64 count) {
  const Launch& launch = warp.grid->launch;
  const auto watched = [&](Shadow& shadow) { return launch.detect_races ? &shadow : nullptr; };
  const auto fault = [&](const std::string& what) {
    return Fault{what + ", by thread " + std::to_string(warp.index * kLanes + lane) + " of block " +
                 std::to_string(warp.block->index)};
  };
  Window window;
  const char* memory = "global";
  if (address >= kParameterBase) {
    memory = "parameter";
    window = {kParameterBase, launch.parameter_bytes, launch.parameters};
  } else if (address >= kLocalBase) {
    memory = "local";
    window = {kLocalBase, launch.local_bytes, warp.local_memory.data(), launch.local_bytes};
  } else if (address >= kSharedBase) {
    memory = "shared";
    std::vector<char>& shared = warp.block->shared_memory;
    window = {kSharedBase, shared.size(), shared.data(), 0, watched(warp.block->shadow)};
  } else if (const auto after = regions.upper_bound(address); after != regions.begin()) {
    const auto& [begin, region] = *std::prev(after);
    window = {begin, region.bytes, reinterpret_cast<char*>(begin), 0, watched(warp.grid->shadow)};
    const bool is_foreign = region.device != kAnyDevice && region.device != int(launch.device);
    if (is_foreign && window.holds(address, count)) {
      throw fault("access to the memory of device " + std::to_string(region.device));
    }
  }
  if (window.holds(address, count)) return window;
  throw fault(std::string("out-of-bounds access to ") + memory + " memory, at byte " +
              std::to_string(address - window.begin) + " of " + std::to_string(window.bytes));
}

// Passes on what a fence has published. See BlockOrder.
inline void synchronise_through(Warp& warp, u64 address, AccessKind kind) {
  auto& published = warp.grid->published;
  Horizons& acquired = warp.block->order.acquired;
  if (const auto found = published.find(address); found != published.end()) {
    merge(acquired, found->second);
  }
  if (kind == AccessKind::kAtomic && warp.order.last_fence) {
    merge(published[address], acquired);
    merge(published[address], {{warp.block->index, warp.order.last_fence}});
  }
}

// Finds the bytes that the lanes of one instruction address.
class Locator {
 public:
  Locator(Warp& warp, const Instruction& instruction, bool in_shared, AccessKind kind, u64 bytes)
      : warp_(warp),
        addresses_(warp[instruction.address]),
        offset_(instruction.offset),
        in_shared_(in_shared),
        bytes_(bytes),
        access_{warp.grid->now, warp.block->index, 0, kind,
                u32(&instruction - warp.grid->launch.instructions)} {}

  [[gnu::always_inline]] char* operator()(int lane) {
    u64 address = addresses_[lane] + offset_;
    if (in_shared_) address = kSharedBase + u32(address);
    if (!window_.holds(address, bytes_)) window_ = find_window(warp_, lane, address, bytes_);
    if (address & (bytes_ - 1)) throw Fault{"misaligned address"};
    if (window_.shadow) watch(lane, address);
    return window_.host + (address - window_.begin) + lane * window_.lane_stride;
  }

 private:
  void watch(int lane, u64 address) {
    // In a broadcast, two lanes speak for all: one of them is not the writer, and both are kept.
    repeats_ = address == last_address_ ? repeats_ + 1 : 0;
    last_address_ = address;
    if (repeats_ >= 2 && access_.kind == AccessKind::kRead && warp_.order.is_uniform()) return;
    record(lane, address);
  }

  [[gnu::noinline]] void record(int lane, u64 address) {
    access_.thread = warp_.index * kLanes + lane;
    const RaceCheck check{warp_.block->order, warp_.order};
    window_.shadow->each_history(address, bytes_,
                                 [&](History& history) { check.record(history, access_); });
    const bool is_strong =
        access_.kind == AccessKind::kAtomic || access_.kind == AccessKind::kVolatileRead;
    if (is_strong && address < kSharedBase) synchronise_through(warp_, address, access_.kind);
  }

  Warp& warp_;
  const u64* addresses_;
  int64_t offset_;
  bool in_shared_;
  u64 bytes_;
  Access access_;
  Window window_;
  u64 last_address_ = 0;
  int repeats_ = 0;
};

inline bool is_strong(const Opcode& opcode) {
  return opcode.has("volatile") || opcode.has("relaxed") || opcode.has("acquire") ||
         opcode.has("release");
}

template <class T>
Handler load(const Opcode& opcode) {
  const bool in_shared = opcode.has("shared");
  const AccessKind kind = is_strong(opcode) ? AccessKind::kVolatileRead : AccessKind::kRead;
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    const int count = instruction.operand_count;
    Locator locate(warp, instruction, in_shared, kind, count * sizeof(T));
    each_set_lane(lanes, [&](int lane) {
      const T* values = reinterpret_cast<T*>(locate(lane));
      for (int k = 0; k < count; ++k) warp[instruction.operands[k]][lane] = u64(values[k]);
    });
  };
}

template <class T>
Handler store(const Opcode& opcode) {
  const bool in_shared = opcode.has("shared");
  const AccessKind kind = is_strong(opcode) ? AccessKind::kAtomic : AccessKind::kWrite;
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    const int count = instruction.operand_count;
    Locator locate(warp, instruction, in_shared, kind, count * sizeof(T));
    each_set_lane(lanes, [&](int lane) {
      T* values = reinterpret_cast<T*>(locate(lane));
      for (int k = 0; k < count; ++k) values[k] = T(warp[instruction.operands[k]][lane]);
    });
  };
}

inline Handler transfer_handler(const Opcode& opcode) {
  const auto build = [&]<class T>(T) {
    return opcode.name == "st" ? store<T>(opcode) : load<T>(opcode);
  };
  if (opcode.bits() == 8) return opcode.is_signed() ? build(int8_t{}) : build(uint8_t{});
  return with_integer_type(opcode, 0, build);
}

// How an atomic, or a reduction over a warp, combines two values. Empty if it is unknown.
inline std::function<u64(u64, u64)> combiner(const Opcode& opcode) {
  const auto is_less = [width = opcode.bits(), is_signed = opcode.is_signed()](u64 a, u64 b) {
    a = extend(a, width, is_signed);
    b = extend(b, width, is_signed);
    return is_signed ? int64_t(a) < int64_t(b) : a < b;
  };
  if (opcode.has("add") && opcode.type() == "f64") {
    return
        [](u64 a, u64 b) { return to_bits<double>(from_bits<double>(a) + from_bits<double>(b)); };
  }
  if (opcode.has("add") && opcode.type() == "f32") {
    return [](u64 a, u64 b) {
      return to_bits<Flushed>(from_bits<Flushed>(a) + from_bits<Flushed>(b));
    };
  }
  if (opcode.is_float()) return {};
  if (opcode.has("add")) return std::plus{};
  if (opcode.has("and")) return std::bit_and{};
  if (opcode.has("or")) return std::bit_or{};
  if (opcode.has("xor")) return std::bit_xor{};
  if (opcode.has("min")) return [=](u64 a, u64 b) { return is_less(a, b) ? a : b; };
  if (opcode.has("max")) return [=](u64 a, u64 b) { return is_less(a, b) ? b : a; };
  if (opcode.has("inc")) return [=](u64 a, u64 b) { return is_less(a, b) ? a + 1 : 0; };
  if (opcode.has("exch") || opcode.has("cas")) return [](u64, u64 b) { return b; };
  return {};
}

inline Handler atomic_handler(const Opcode& opcode) {
  const auto combine = combiner(opcode);
  if (!combine || opcode.bits() > 64) return {};
  const bool in_shared = opcode.has("shared");
  const bool compares = opcode.has("cas");
  const int width = opcode.bits();
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    Locator locate(warp, instruction, in_shared, AccessKind::kAtomic, width / 8);
    const u64* expected = warp[instruction.operands[instruction.result_count]];
    const u64* operand = warp[instruction.operands[instruction.operand_count - 1]];
    u64* result = warp[instruction.result_count ? instruction.operands[0] : kDiscard];
    // The lanes take their turns in no promised order.
    const int scramble = warp.grid->launch.shuffle_seed ? warp.grid->random() % kLanes : 0;
    for (int turn = 0; turn < kLanes; ++turn) {
      const int lane = turn ^ scramble;
      if (!(lanes >> lane & 1)) continue;
      char* place = locate(lane);
      u64 before = 0;
      std::memcpy(&before, place, width / 8);
      const u64 after = combine(before, operand[lane]);
      if (!compares || before == extend(expected[lane], width, false)) {
        std::memcpy(place, &after, width / 8);
      }
      result[lane] = before;
    }
  };
}

}  // namespace simulator
