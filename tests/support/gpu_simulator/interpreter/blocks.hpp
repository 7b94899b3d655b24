// Running a grid: starting its blocks, giving their warps turns, and releasing their barriers.
#pragma once

#include <numeric>

#include "warps.hpp"

namespace simulator {

constexpr char kPoison = char(0xff);  // NaN as a float, and -1 as an integer

// A shuffled schedule interleaves this many blocks, and gives a warp turns of up to this length.
constexpr u64 kInterleavedBlocks = 3;
constexpr u64 kLongestTurn = 2000;

// Minutes of simulation, which only a kernel that never ends should need.
constexpr u64 kMaxInstructions = u64(1) << 32;

class GridRunner {
 public:
  explicit GridRunner(Launch& launch)
      : launch_(launch),
        grid_{launch, std::minstd_rand(launch.shuffle_seed)},
        threads_(launch.block[0] * launch.block[1] * launch.block[2]),
        unstarted_(launch.grid[0] * launch.grid[1] * launch.grid[2] - launch.first_block) {
    std::iota(unstarted_.rbegin(), unstarted_.rend(), u32(launch.first_block));
    if (launch.shuffle_seed) std::ranges::shuffle(unstarted_, grid_.random);
    const u64 at_once = launch.shuffle_seed ? kInterleavedBlocks : 1;
    resident_.resize(launch.cooperative ? unstarted_.size() : std::min(at_once, unstarted_.size()));
    allocate_warps();
  }

  void run() {
    std::vector<Block*> running;
    for (Block& block : resident_) {
      start(block);
      running.push_back(&block);
    }
    while (!running.empty()) {
      std::erase_if(running, [&](Block* block) {
        if (advance(*block)) return false;
        if (unstarted_.empty()) return true;
        start(*block);
        return false;
      });
      if (issued_ > kMaxInstructions) throw Fault{"the kernel does not end"};
    }
  }

 private:
  void allocate_warps() {
    // Kept between launches, since fresh pages would cost more than most kernels do.
    static std::vector<Register> register_file;
    const u64 warps_per_block = (threads_ + kLanes - 1) / kLanes;
    const u64 needed = resident_.size() * warps_per_block * launch_.register_count;
    if (register_file.size() < needed) register_file.resize(needed);
    Register* registers = register_file.data();
    for (Block& block : resident_) {
      block.warps.resize(warps_per_block);
      for (int index = 0; Warp& warp : block.warps) {
        warp.grid = &grid_;
        warp.block = &block;
        warp.index = index++;
        warp.registers = registers;
        registers += launch_.register_count;
        load_constants(warp);
      }
    }
  }

  static std::array<u64, 3> coordinates(u32 index, const u64 (&shape)[3]) {
    if (index < shape[0]) return {index, 0, 0};
    return {index % shape[0], index / shape[0] % shape[1], index / shape[0] / shape[1]};
  }

  static void fill(Warp& warp, int register_index, u64 bits) {
    std::fill_n(warp[register_index], kLanes, bits);
  }

  void load_constants(Warp& warp) const {
    for (u64 k = 0; k < launch_.constant_count; ++k) {
      fill(warp, launch_.constants[k].register_index, launch_.constants[k].bits);
    }
    fill(warp, kDynamicSharedStart, launch_.static_shared_bytes);
    for (int axis = 0; axis < 3; ++axis) {
      fill(warp, kBlockSize + axis, launch_.block[axis]);
      fill(warp, kGridSize + axis, launch_.grid[axis]);
    }
    warp.launched = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      const u32 thread = warp.index * kLanes + lane;
      const auto position = coordinates(thread, launch_.block);
      for (int axis = 0; axis < 3; ++axis) warp[kThreadIndex + axis][lane] = position[axis];
      warp[kLaneIndex][lane] = lane;
      warp[kLowerLanes][lane] = (Mask(1) << lane) - 1;
      warp.launched |= Mask(thread < threads_) << lane;
    }
  }

  void start(Block& block) {
    block.index = unstarted_.back();
    unstarted_.pop_back();
    block.shared_memory.assign(launch_.static_shared_bytes + launch_.dynamic_shared_bytes, kPoison);
    if (launch_.detect_races) block.shadow.clear();
    block.order = {};
    const auto position = coordinates(block.index, launch_.grid);
    for (Warp& warp : block.warps) {
      for (int axis = 0; axis < 3; ++axis) fill(warp, kBlockIndex + axis, position[axis]);
      warp.local_memory.assign(kLanes * launch_.local_bytes, kPoison);
      warp.live = warp.launched;
      warp.runnable.push_back({0, warp.launched, nullptr});
      warp.order.last_fence = 0;
    }
  }

  // Gives each warp a turn. Returns whether the block has more to do.
  bool advance(Block& block) {
    const size_t count = block.warps.size();
    const size_t first = launch_.shuffle_seed ? grid_.random() % count : 0;
    bool all_wait = true;
    for (size_t k = 0; k < count; ++k) {
      const u64 turn = launch_.shuffle_seed ? 1 + grid_.random() % kLongestTurn : kLongestTurn;
      const u64 issued = WarpRunner(block.warps[(first + k) % count]).run(turn);
      issued_ += issued;
      all_wait &= issued < turn;
    }
    return !all_wait || release_barrier(block);
  }

  // Called when no warp can run. Returns false if that is because they have all ended.
  bool release_barrier(Block& block) {
    block.arrivals = 0;
    block.votes = 0;
    int barrier = kNowhere;
    for (Warp& warp : block.warps) {
      if (!warp.at_collective.empty()) report_missing_lanes(warp);
      for (const Path& path : warp.at_barrier) {
        if (block.arrivals && path.instruction != barrier) {
          launch_.faulting_instruction = path.instruction;
          throw Fault{"the threads of a block wait at different barriers"};
        }
        barrier = path.instruction;
        const Instruction& instruction = launch_.instructions[barrier];
        block.arrivals += std::popcount(path.lanes);
        if (!instruction.result_count) continue;
        const u64* predicate = warp[instruction.operands[instruction.operand_count - 1]];
        block.votes += std::popcount(path.lanes & true_lanes(predicate));
      }
    }
    if (!block.arrivals) return false;
    ++launch_.barriers;
    block.order.last_barrier = ++grid_.now;
    for (Warp& warp : block.warps) {
      for (const Path& path : warp.at_barrier) WarpRunner(warp).resume(path);
      warp.at_barrier.clear();
    }
    return true;
  }

  [[noreturn]] void report_missing_lanes(const Warp& warp) const {
    const Path& path = warp.at_collective.front();
    launch_.faulting_instruction = path.instruction;
    Mask named = 0;
    each_set_lane(path.lanes, [&](int lane) { named |= warp.members[lane]; });
    if (named & ~warp.launched) throw Fault{"the mask names a lane that the block does not have"};
    if (named & ~warp.live) throw Fault{"the mask names a lane that has exited"};
    throw Fault{"the mask names a lane that waits elsewhere, or with another mask"};
  }

  Launch& launch_;
  Grid grid_;
  u64 threads_;
  std::vector<u32> unstarted_;  // the next block comes last
  std::vector<Block> resident_;
  u64 issued_ = 0;
};

}  // namespace simulator
