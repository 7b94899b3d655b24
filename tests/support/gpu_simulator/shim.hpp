// Just enough of CUDA to run a __global__ function on the CPU, under the sanitizers. Each thread is
// a fiber that runs until it must wait for others. Races are left to the interpreter.
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>
#include <vector>

#define __CUDACC__
#define __device__
#define __global__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
// Blocks take turns only while they wait for each other, when no shared value is live.
#define __shared__ static

#define UNCHECKED __attribute__((noinline, no_sanitize("address", "undefined")))

static struct {
  unsigned x;
} threadIdx, blockIdx, blockDim, gridDim;

namespace shim {

constexpr unsigned kLanes = 32;
constexpr size_t kStackBytes = 256 << 10;

enum State { kNew, kReady, kAtWarpBarrier, kAtBlockBarrier, kSleeping, kDone };

struct Fiber {
  State state = kNew;
  void* resume[5];
  char* stack;
  // At a warp's barrier, a lane offers a value to the members, and takes that of one of them.
  unsigned members, source;
  unsigned long long offered, taken;
  unsigned ballot;  // the members that offered something other than zero
};

struct Block {
  unsigned index;
  std::vector<Fiber> fibers;
  std::vector<char> shared_memory;
};

static Fiber* current;
static void* scheduler[5];
static void (*body)(void** arguments);
static void** body_arguments;
static void* dynamic_shared_memory;
static long long atomics_seen;

UNCHECKED static void jump(void** target) { __builtin_longjmp(target, 1); }

UNCHECKED static void suspend(State state) {
  current->state = state;
  if (!__builtin_setjmp(current->resume)) jump(scheduler);
}

UNCHECKED static void start() {
  body(body_arguments);
  suspend(kDone);
}

UNCHECKED static void advance(Fiber* fiber) {
  static ucontext_t context;
  current = fiber;
  if (__builtin_setjmp(scheduler)) return;
  if (current->state != kNew) jump(current->resume);
  getcontext(&context);
  context.uc_stack.ss_sp = current->stack;
  context.uc_stack.ss_size = kStackBytes;
  makecontext(&context, start, 0);
  setcontext(&context);
}

// Releases the lanes that wait at a warp's barrier with the given one, if they are all there.
UNCHECKED static bool release_lanes(Fiber* warp, unsigned lanes, unsigned members) {
  unsigned ballot = 0;
  for (unsigned rest = members; rest; rest &= rest - 1) {
    const unsigned lane = __builtin_ctz(rest);
    if (lane >= lanes || warp[lane].state != kAtWarpBarrier) return false;
    if (warp[lane].members != members) return false;
    ballot |= unsigned(warp[lane].offered != 0) << lane;
  }
  for (unsigned rest = members; rest; rest &= rest - 1) {
    Fiber& fiber = warp[__builtin_ctz(rest)];
    fiber.taken = members >> fiber.source & 1 ? warp[fiber.source].offered : ~0ull;
    fiber.ballot = ballot;
    fiber.state = kReady;
  }
  return members != 0;
}

// Runs a warp until each of its lanes has ended, or waits for something outside it.
UNCHECKED static void run_warp(Fiber* warp, unsigned first_thread, unsigned lanes) {
  for (bool released = true; released;) {
    for (unsigned lane = 0; lane < lanes; ++lane) {
      threadIdx.x = first_thread + lane;
      const State state = warp[lane].state;
      if (state == kNew || state == kReady || state == kSleeping) advance(warp + lane);
    }
    released = false;
    for (unsigned lane = 0; lane < lanes; ++lane) {
      if (warp[lane].state != kAtWarpBarrier) continue;
      released |= release_lanes(warp, lanes, warp[lane].members);
    }
  }
}

// Runs a block until it ends, one of its threads waits for another block, or a warp is stuck.
static State run_block(Block& block) {
  blockIdx.x = block.index;
  dynamic_shared_memory = block.shared_memory.data();
  while (true) {
    for (unsigned first = 0; first < blockDim.x; first += kLanes) {
      run_warp(&block.fibers[first], first, std::min(kLanes, blockDim.x - first));
    }
    int count[kDone + 1] = {};
    for (const Fiber& fiber : block.fibers) ++count[fiber.state];
    if (count[kSleeping]) return kSleeping;
    if (count[kAtWarpBarrier]) return kAtWarpBarrier;
    if (!count[kAtBlockBarrier]) return kDone;
    for (Fiber& fiber : block.fibers) {
      if (fiber.state == kAtBlockBarrier) fiber.state = kReady;
    }
  }
}

// Runs blocks that are resident together. Returns the fault, if there is one.
static const char* run_blocks(unsigned first, unsigned count, size_t shared_bytes) {
  static std::vector<char*> stacks;  // kept for the life of the process
  while (stacks.size() < count * blockDim.x) stacks.push_back(new char[kStackBytes]);
  auto stack = stacks.begin();
  std::vector<Block> blocks(count);
  for (Block& block : blocks) {
    block = {first++, std::vector<Fiber>(blockDim.x), std::vector<char>(shared_bytes, char(0xff))};
    for (Fiber& fiber : block.fibers) fiber.stack = *stack++;
  }
  while (true) {
    const long long before = atomics_seen;
    unsigned done = 0;
    for (Block& block : blocks) {
      const State state = run_block(block);
      if (state == kAtWarpBarrier) return "the mask names a lane that never arrives";
      done += state == kDone;
    }
    if (done == count) return nullptr;
    if (atomics_seen == before) return "blocks wait for ever";
  }
}

struct Launch {
  unsigned blocks, threads, shared_bytes, first_block, cooperative;
  void** arguments;
};

template <class... Parameters>
void call(void (*kernel)(Parameters...), void** arguments) {
  [&]<size_t... Index>(std::index_sequence<Index...>) {
    kernel(*static_cast<Parameters*>(arguments[Index])...);
  }(std::index_sequence_for<Parameters...>{});
}

template <auto Kernel>
const char* launch(const Launch& how) {
  gridDim.x = how.blocks;
  blockDim.x = how.threads;
  body = [](void** arguments) { call(Kernel, arguments); };
  body_arguments = how.arguments;
  if (how.cooperative) return run_blocks(0, how.blocks, how.shared_bytes);
  for (unsigned block = how.first_block; block < how.blocks; ++block) {
    if (const char* fault = run_blocks(block, 1, how.shared_bytes)) return fault;
  }
  return nullptr;
}

static unsigned lane() { return threadIdx.x % kLanes; }

template <class T>
T exchange(unsigned members, T value, unsigned source) {
  static_assert(sizeof value <= sizeof current->offered);
  current->members = members;
  current->source = source;
  current->offered = 0;
  memcpy(&current->offered, &value, sizeof value);
  suspend(kAtWarpBarrier);
  memcpy(&value, &current->taken, sizeof value);
  return value;
}

// A lane that would read from outside its segment keeps its own value.
template <class T>
T shuffle(unsigned members, T value, unsigned source, unsigned width) {
  return exchange(members, value, source / width == lane() / width ? source : lane());
}

template <class T, class Update>
T atomically(T* place, Update update) {
  ++atomics_seen;
  const T before = *place;
  *place = update(before);
  return before;
}

template <class T>
using Like = std::type_identity_t<T>;

}  // namespace shim

static void __syncthreads() { shim::suspend(shim::kAtBlockBarrier); }
static void __syncwarp(unsigned members = ~0u) { shim::exchange(members, 0, 0); }
static void __nanosleep(unsigned) { shim::suspend(shim::kSleeping); }
static void __threadfence() {}

static unsigned __ballot_sync(unsigned members, int predicate) {
  shim::exchange(members, predicate, 0);
  return shim::current->ballot;
}
static int __any_sync(unsigned members, int predicate) {
  return __ballot_sync(members, predicate) != 0;
}
static int __all_sync(unsigned members, int predicate) { return !__any_sync(members, !predicate); }

template <class T>
T __shfl_sync(unsigned members, T value, unsigned source, unsigned width = shim::kLanes) {
  return shim::exchange(members, value, shim::lane() / width * width + source % width);
}
template <class T>
T __shfl_xor_sync(unsigned members, T value, unsigned bits, unsigned width = shim::kLanes) {
  return shim::shuffle(members, value, shim::lane() ^ bits, width);
}
template <class T>
T __shfl_up_sync(unsigned members, T value, unsigned step, unsigned width = shim::kLanes) {
  return shim::shuffle(members, value, shim::lane() - step, width);
}
template <class T>
T __shfl_down_sync(unsigned members, T value, unsigned step, unsigned width = shim::kLanes) {
  return shim::shuffle(members, value, shim::lane() + step, width);
}

static int __popc(unsigned bits) { return __builtin_popcount(bits); }
static int __ffs(int bits) { return __builtin_ffs(bits); }
static int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }

template <class T>
T atomicAdd(T* place, shim::Like<T> value) {
  return shim::atomically(place, [=](T before) { return before + value; });
}
template <class T>
T atomicMin(T* place, shim::Like<T> value) {
  return shim::atomically(place, [=](T before) { return std::min(before, value); });
}
template <class T>
T atomicMax(T* place, shim::Like<T> value) {
  return shim::atomically(place, [=](T before) { return std::max(before, value); });
}
template <class T>
T atomicOr(T* place, shim::Like<T> value) {
  return shim::atomically(place, [=](T before) { return before | value; });
}
template <class T>
T atomicCAS(T* place, shim::Like<T> expected, shim::Like<T> value) {
  return shim::atomically(place, [=](T before) { return before == expected ? value : before; });
}
