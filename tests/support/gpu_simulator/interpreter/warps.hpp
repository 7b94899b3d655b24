// Running one warp. Its lanes go in lockstep until a branch parts them, and meet again at the
// branch's immediate post-dominator, unless some of them wait for the others at a collective.
#pragma once

#include "state.hpp"

namespace simulator {

class WarpRunner {
 public:
  explicit WarpRunner(Warp& warp) : warp_(warp), launch_(warp.grid->launch) {}

  // Issues up to `budget` instructions, and returns how many.
  u64 run(u64 budget) {
    remaining_ = budget;
    std::vector<Path>& runnable = warp_.runnable;
    while (remaining_ && (!runnable.empty() || abandon_a_join())) {
      if (launch_.shuffle_seed && runnable.size() > 1) {
        std::swap(runnable.back(), runnable[warp_.grid->random() % runnable.size()]);
      }
      Path path = std::move(runnable.back());
      runnable.pop_back();
      follow(path);
    }
    return budget - remaining_;
  }

  // Finishes the instruction at which a path waits, and merges the path with any that is level.
  void resume(const Path& path) {
    const Instruction& instruction = launch_.instructions[path.instruction];
    instruction.operation->execute(warp_, instruction, path.lanes);
    for (Path& other : warp_.runnable) {
      if (other.instruction != path.instruction + 1 || other.join != path.join) continue;
      other.lanes |= path.lanes;
      return;
    }
    warp_.runnable.push_back({path.instruction + 1, path.lanes, path.join});
  }

 private:
  // Runs a path until it ends, parts, waits, or has used the budget.
  void follow(Path& path) {
    const int stop = path.join ? path.join->instruction : kNowhere;
    for (; path.instruction != stop; --remaining_) {
      if (!remaining_) return warp_.runnable.push_back(std::move(path));
      const Instruction& instruction = launch_.instructions[path.instruction];
      launch_.faulting_instruction = path.instruction;
      ++launch_.issued[path.instruction];
      Mask lanes = path.lanes;
      if (instruction.guard != kNowhere) {
        const Mask ayes = true_lanes(warp_[instruction.guard]);
        lanes &= instruction.guard_is_negated ? ~ayes : ayes;
      }
      const Operation& operation = *instruction.operation;
      if (!lanes) {
        ++path.instruction;
      } else if (operation.flow == Flow::kStraight) {
        operation.execute(warp_, instruction, lanes);
        ++path.instruction;
      } else if (operation.flow == Flow::kBranch && lanes == path.lanes) {
        path.instruction = instruction.target;
      } else if (operation.flow == Flow::kCollective && offer(instruction, lanes)) {
        operation.execute(warp_, instruction, lanes);
        ++path.instruction;
      } else {
        --remaining_;
        return interrupt(path, instruction, lanes);
      }
    }
    path.join->arrived |= path.lanes;
    if (path.join->arrived == path.join->expected) leave(*path.join);
  }

  // Takes the given lanes off the path: they branch, exit or wait, and the others go on.
  void interrupt(Path& path, const Instruction& instruction, Mask lanes) {
    const Flow flow = instruction.operation->flow;
    const Mask others = path.lanes & ~lanes;
    const int meeting = flow == Flow::kBranch ? instruction.reconvergence : path.instruction + 1;
    const bool has_join = path.join && path.join->instruction == meeting;
    if (others && flow != Flow::kExit && meeting != kNowhere && !has_join) {
      path.join = std::make_shared<Join>(Join{meeting, path.lanes, 0, path.join});
    }
    if (flow == Flow::kExit) warp_.live &= ~lanes;
    if (flow == Flow::kBranch) warp_.runnable.push_back({instruction.target, lanes, path.join});
    if (flow == Flow::kBarrier) warp_.at_barrier.push_back({path.instruction, lanes, path.join});
    if (flow == Flow::kCollective) {
      warp_.at_collective.push_back({path.instruction, lanes, path.join});
      complete_collectives();
    }
    if (others) warp_.runnable.push_back({path.instruction + 1, others, path.join});
  }

  void leave(Join& join) {
    warp_.runnable.push_back({join.instruction, join.arrived, join.outer});
    join.expected &= ~join.arrived;
    join.arrived = 0;
  }

  // If no path can run, lanes that wait at a join must go on alone: others may be waiting for them.
  bool abandon_a_join() {
    for (const auto* waiting : {&warp_.at_collective, &warp_.at_barrier}) {
      for (const Path& path : *waiting) {
        for (Join* join = path.join.get(); join; join = join->outer.get()) {
          if (!join->arrived) continue;
          leave(*join);
          return true;
        }
      }
    }
    return false;
  }

  // Notes what the lanes bring to a collective operation. Returns whether they are all its members.
  bool offer(const Instruction& instruction, Mask lanes) {
    const u64* values = warp_[instruction.operands[instruction.result_count]];
    const u64* masks = warp_[instruction.operands[instruction.operand_count - 1]];
    Mask differences = 0;
    each_lane(lanes, [&](int lane) {
      warp_.offered[lane] = values[lane];
      warp_.members[lane] = Mask(masks[lane]);
      differences |= Mask(masks[lane]) ^ lanes;
    });
    if (!differences) return true;
    each_set_lane(lanes, [&](int lane) {
      if (!(warp_.members[lane] >> lane & 1)) throw Fault{"a lane is not in its own mask"};
    });
    return members_are_among(lanes, lanes);
  }

  // Tells whether each lane that `lanes` name is among `present`, and has named the same mask.
  bool members_are_among(Mask lanes, Mask present) const {
    bool agreed = true;
    each_set_lane(lanes, [&](int lane) {
      const Mask members = warp_.members[lane];
      agreed &= !(members & ~present);
      each_set_lane(members, [&](int other) { agreed &= warp_.members[other] == members; });
    });
    return agreed;
  }

  // Members may reach the same operation by different paths, and at different instructions.
  void complete_collectives() {
    const auto operation_of = [&](const Path& path) {
      return launch_.instructions[path.instruction].operation;
    };
    const Operation* operation = operation_of(warp_.at_collective.back());
    Mask present = 0;
    for (const Path& path : warp_.at_collective) {
      if (operation_of(path) == operation) present |= path.lanes;
    }
    std::erase_if(warp_.at_collective, [&](const Path& path) {
      if (!(path.lanes & present) || !members_are_among(path.lanes, present)) return false;
      resume(path);
      return true;
    });
  }

  Warp& warp_;
  Launch& launch_;
  u64 remaining_ = 0;
};

}  // namespace simulator
