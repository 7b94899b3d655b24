// What the lanes of a warp, or the threads of a block, do together.
//
// A collective operation's last operand is the mask of its members. By the time its handler runs,
// the scheduler has put each member's first source in `warp.offered` and its mask in
// `warp.members`.
#pragma once

#include "memory.hpp"
#include "opcode.hpp"

namespace simulator {

inline void synchronise_lanes(Warp& warp, const Instruction&, Mask lanes) {
  if (!warp.grid->launch.detect_races) return;
  const Time now = ++warp.grid->now;
  while (lanes) {
    const Mask members = warp.members[std::countr_zero(lanes)];
    if (members == warp.launched) {
      warp.order.last_full_sync = now;
    } else {
      warp.order.synchronise(members, now);
    }
    lanes &= ~members;
  }
}

inline Handler shuffle(const Opcode& opcode) {
  const bool up = opcode.has("up");
  const bool down = opcode.has("down");
  const bool butterfly = opcode.has("bfly");
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    u64* result = warp[instruction.operands[0]];
    const u64* selector = warp[instruction.operands[2]];
    const u64* segments = warp[instruction.operands[3]];
    u64* found = warp[instruction.second_result];
    each_set_lane(lanes, [&](int lane) {
      const int step = selector[lane] % kLanes;
      const int segment_bits = (segments[lane] >> 8) % kLanes;
      const int segment_start = lane & segment_bits;
      const int limit = segment_start | (segments[lane] % kLanes & ~segment_bits);
      int source = segment_start | (step & ~segment_bits);
      if (up) source = lane - step;
      if (down) source = lane + step;
      if (butterfly) source = lane ^ step;
      const bool in_range = up ? source >= limit : source <= limit;
      if (!in_range) source = lane;
      // What a lane outside the mask gives is undefined, so it is poison.
      result[lane] = warp.members[lane] >> source & 1 ? warp.offered[source] : ~u64(0);
      found[lane] = in_range;
    });
  };
}

inline Handler vote(const Opcode& opcode) {
  const bool any = opcode.has("any");
  const bool all = opcode.has("all");
  const bool uniform = opcode.has("uni");
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    const Mask ayes = true_lanes(warp.offered);
    u64* result = warp[instruction.operands[0]];
    each_set_lane(lanes, [&](int lane) {
      const Mask ballot = ayes & warp.members[lane];
      const bool unanimous = ballot == warp.members[lane];
      result[lane] = any ? ballot != 0 : all ? unanimous : uniform ? unanimous || !ballot : ballot;
    });
  };
}

inline Handler match(const Opcode& opcode) {
  const bool all = opcode.has("all");
  const int width = opcode.bits();
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    each_set_lane(lanes, [&](int lane) {
      Mask peers = 0;
      each_set_lane(warp.members[lane], [&](int other) {
        peers |= Mask(!extend(warp.offered[lane] ^ warp.offered[other], width, false)) << other;
      });
      const bool unanimous = peers == warp.members[lane];
      warp[instruction.operands[0]][lane] = all && !unanimous ? 0 : peers;
      warp[instruction.second_result][lane] = unanimous;
    });
  };
}

inline Handler reduce_lanes(const Opcode& opcode) {
  const auto combine = combiner(opcode);
  if (!combine) return {};
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    while (lanes) {
      const int first = std::countr_zero(lanes);
      const Mask members = warp.members[first];
      u64 total = warp.offered[first];
      each_set_lane(members & ~(Mask(1) << first),
                    [&](int lane) { total = combine(total, warp.offered[lane]); });
      each_set_lane(members & lanes,
                    [&](int lane) { warp[instruction.operands[0]][lane] = total; });
      lanes &= ~members;
    }
  };
}

inline Handler collective_handler(const Opcode& opcode) {
  if (!opcode.has("sync")) return {};
  if (opcode.name == "shfl") return shuffle(opcode);
  if (opcode.name == "vote") return vote(opcode);
  if (opcode.name == "match") return match(opcode);
  if (opcode.name == "redux") return reduce_lanes(opcode);
  return synchronise_lanes;
}

// __syncthreads, and its forms that count a predicate.
inline Handler barrier_handler(const Opcode& opcode) {
  if (opcode.has("arrive")) return {};
  const bool counts = opcode.has("popc");
  const bool all = opcode.has("and");
  const int operand_count = opcode.has("red") ? 3 : 1;
  return [=](Warp& warp, const Instruction& instruction, Mask lanes) {
    if (instruction.operand_count != operand_count) {
      throw Fault{"a barrier for part of a block is not simulated"};
    }
    if (!instruction.result_count) return;
    const Block& block = *warp.block;
    const u64 result = counts ? block.votes : all ? block.votes == block.arrivals : block.votes > 0;
    each_set_lane(lanes, [&](int lane) { warp[instruction.operands[0]][lane] = result; });
  };
}

}  // namespace simulator
