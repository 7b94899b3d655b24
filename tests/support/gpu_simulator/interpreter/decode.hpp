// From the text of an opcode to the operation that carries it out.
#pragma once

#include "collectives.hpp"
#include "floats.hpp"
#include "integers.hpp"
#include "memory.hpp"

namespace simulator {

// A move may also pack several registers into one, or unpack one into several.
inline Handler move_handler(const Opcode& opcode) {
  const int width = opcode.type() == "pred" ? 1 : opcode.bits();
  if (width > 64) return {};
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    const int* operands = instruction.operands;
    const int parts = instruction.operand_count - 1;
    const int part_width = width / parts;
    if (instruction.result_count == parts) {
      const u64* whole = warp[operands[parts]];
      for (int k = 0; k < parts; ++k) {
        u64* part = warp[operands[k]];
        each_lane(lanes, [=](int lane) { part[lane] = whole[lane] >> k * part_width; });
      }
      return;
    }
    u64* whole = warp[operands[0]];
    for (int k = 0; k < parts; ++k) {
      const u64* part = warp[operands[parts - k]];
      each_lane(lanes, [=](int lane) {
        whole[lane] = whole[lane] << part_width | extend(part[lane], part_width, false);
      });
    }
  };
}

inline Handler address_conversion_handler(const Opcode& opcode) {
  if (!opcode.has("shared")) return lanewise<u64, u64>(std::identity{});
  const u64 base = opcode.has("to") ? 0 : kSharedBase;
  return lanewise<u64, u32>([=](u32 offset) { return base + offset; });
}

inline Handler straight_handler(const Opcode& opcode) {
  const std::string& name = opcode.name;
  if (name == "nanosleep" || name == "prefetch") return [](Warp&, const Instruction&, Mask) {};
  if (name == "trap") {
    return [](Warp&, const Instruction&, Mask) { throw Fault{"the kernel trapped"}; };
  }
  if (name == "membar" || name == "fence") {
    return [](Warp& warp, const Instruction&, Mask) { warp.order.last_fence = ++warp.grid->now; };
  }
  if (name == "activemask") {
    return [](Warp& warp, const Instruction& instruction, Mask lanes) {
      each_set_lane(lanes, [&](int lane) { warp[instruction.operands[0]][lane] = lanes; });
    };
  }
  if (opcode.types.empty()) return {};
  if (name == "mov") return move_handler(opcode);
  if (name == "selp") {
    return lanewise<u64, u64, u64, bool>([](u64 a, u64 b, u64 first) { return first ? a : b; });
  }
  if (name == "setp") return comparison_handler(opcode);
  if (name == "cvt") return conversion_handler(opcode);
  if (name == "cvta") return address_conversion_handler(opcode);
  if (name == "ld" || name == "ldu" || name == "st") return transfer_handler(opcode);
  if (name == "atom" || name == "red") return atomic_handler(opcode);
  return opcode.is_float() ? float_handler(opcode) : integer_handler(opcode);
}

// An opcode that is not known is a fault only if it runs: libraries hold much code that never does.
inline Operation decode(const std::string& text) {
  const Opcode opcode(text);
  const std::string& name = opcode.name;
  if (name == "bra") return {Flow::kBranch};
  if (name == "exit" || name == "ret") return {Flow::kExit};
  Operation operation;
  if (name == "shfl" || name == "vote" || name == "match" || name == "redux" ||
      opcode.has("warp")) {
    operation = {Flow::kCollective, collective_handler(opcode)};
  } else if (name == "bar" || name == "barrier") {
    operation = {Flow::kBarrier, barrier_handler(opcode)};
  } else {
    operation = {Flow::kStraight, straight_handler(opcode)};
  }
  if (operation.execute) return operation;
  return {Flow::kStraight, [](Warp&, const Instruction&, Mask) {
            throw Fault{"this instruction is not simulated"};
          }};
}

}  // namespace simulator
