// What Python hands to the interpreter. native.py has the same records.
#pragma once

#include <cstdint>
#include <string>

namespace simulator {

using u32 = uint32_t;
using u64 = uint64_t;
using Mask = u32;  // a bit for each lane of a warp

constexpr int kLanes = 32;
constexpr Mask kAllLanes = ~Mask(0);
constexpr int kNowhere = -1;
constexpr int kMaxOperands = 8;

// The first registers of every kernel, in the order of SPECIAL_REGISTERS in assembler.py.
enum SpecialRegister {
  kDiscard,
  kThreadIndex,
  kBlockSize = kThreadIndex + 3,
  kBlockIndex = kBlockSize + 3,
  kGridSize = kBlockIndex + 3,
  kLaneIndex = kGridSize + 3,
  kLowerLanes,
  kCarry,
  kDynamicSharedStart,
};

// Generic addresses from these values up name the other memories. No host address is so high.
constexpr u64 kSharedBase = u64(1) << 60;
constexpr u64 kLocalBase = u64(2) << 60;
constexpr u64 kParameterBase = u64(3) << 60;

struct Operation;

// Every operand is a register: constants are loaded into registers before a kernel starts.
struct Instruction {
  const Operation* operation;
  int64_t offset;  // added to the address
  int address;
  int guard;  // or kNowhere
  int guard_is_negated;
  int target;
  int reconvergence;  // where the lanes that a branch parts meet again, or kNowhere
  int second_result;  // the predicate after a `|`
  int result_count;
  int operand_count;
  int operands[kMaxOperands];  // the results, and then the sources
};

struct Constant {
  u64 register_index;
  u64 bits;
};

struct Launch {
  const Instruction* instructions;
  const Constant* constants;
  char* parameters;
  u64* issued;  // for each instruction, how often a warp issued it
  u64 constant_count;
  u64 register_count;
  u64 parameter_bytes;
  u64 local_bytes;
  u64 static_shared_bytes;
  u64 dynamic_shared_bytes;
  u64 grid[3];
  u64 block[3];
  u64 device;
  u64 first_block;
  u64 cooperative;
  u64 detect_races;
  u64 shuffle_seed;  // zero to run everything in order

  // Results.
  u64 barriers;
  int64_t faulting_instruction;
  int64_t earlier_instruction;  // the other side of a race
  char fault[256];
};

// Thrown when a kernel does something that is an error, or undefined, on a GPU.
struct Fault {
  std::string message;
  int earlier_instruction = kNowhere;
};

}  // namespace simulator
