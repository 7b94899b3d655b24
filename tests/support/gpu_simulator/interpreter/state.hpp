// The state of a running kernel: its grid, blocks and warps.
#pragma once

#include <bit>
#include <functional>
#include <memory>
#include <random>
#include <type_traits>
#include <vector>

#include "launch.hpp"
#include "races.hpp"

namespace simulator {

// A value for each lane. One that is narrower than 64 bits lies in the low bits.
struct alignas(64) Register {
  u64 lanes[kLanes];
};

// The point at which the lanes that a branch has parted wait for each other.
struct Join {
  int instruction;
  Mask expected;
  Mask arrived;
  std::shared_ptr<Join> outer;
};

// Lanes that run together.
struct Path {
  int instruction;
  Mask lanes;
  std::shared_ptr<Join> join;
};

struct Grid {
  Launch& launch;
  std::minstd_rand random;
  Time now = 1;
  Shadow shadow;
  std::unordered_map<u64, Horizons> published;  // by the address of an atomic
};

struct Block;

struct Warp {
  Grid* grid;
  Block* block;
  int index;
  Register* registers;
  std::vector<char> local_memory;
  Mask launched;
  Mask live;
  std::vector<Path> runnable;
  std::vector<Path> at_collective;
  std::vector<Path> at_barrier;
  // What each lane brought to the collective operation at which it waits.
  u64 offered[kLanes];
  Mask members[kLanes];
  WarpOrder order;

  u64* operator[](int register_index) const { return registers[register_index].lanes; }
};

struct Block {
  u32 index;
  std::vector<Warp> warps;
  std::vector<char> shared_memory;
  Shadow shadow;
  BlockOrder order;
  // Of the threads at the last barrier, how many there were, and how many brought a true predicate.
  int arrivals;
  int votes;
};

using Handler = std::function<void(Warp&, const Instruction&, Mask)>;

enum class Flow { kStraight, kBranch, kExit, kCollective, kBarrier };

struct Operation {
  Flow flow;
  Handler execute;  // a collective operation or a barrier runs once its lanes have all arrived
};

template <class Visit>
inline void each_set_lane(Mask lanes, Visit visit) {
  for (; lanes; lanes &= lanes - 1) visit(std::countr_zero(lanes));
}

// The same, as vector instructions where the warp is full. No lane may depend on another.
template <class Visit>
inline void each_lane(Mask lanes, Visit visit) {
  if (lanes != kAllLanes) return each_set_lane(lanes, visit);
#pragma GCC ivdep
  for (int lane = 0; lane < kLanes; ++lane) visit(lane);
}

inline Mask true_lanes(const u64* predicate) {
  u64 lanes = 0;
  for (u64 lane = 0; lane < kLanes; ++lane) lanes |= (predicate[lane] & 1) << lane;
  return Mask(lanes);
}

}  // namespace simulator
