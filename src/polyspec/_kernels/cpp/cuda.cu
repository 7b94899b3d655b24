// The GPU entry point. polyspec/_kernels/cuda_source.py compiles it once for each variant, with:
//
//   PS_HEADER          the header of the task
//   PS_TASK, PS_REAL   the task and its number type
//   PS_EACH_FIELD(F)   F(name) for each field of the job, in the launcher's order
//   PS_COLUMNS(n)      the launcher's scratch for a row, in columns of n + 1 numbers
//   PS_LAYOUT_...      defined for one value of Layout
//   PS_ROWS_...        defined for one value of Rows
//   PS_FIXED_ORDER     the order of a row, if it stays in one thread's registers
#include "cuda_team.hpp"
#include PS_HEADER

using namespace polyspec;
using namespace polyspec::device;

using TaskJob = PS_TASK::TaskJob;

#define PS_PLUS_SIZE(name) +sizeof(TaskJob::name)
#define PS_PARAMETER(name) , decltype(TaskJob::name) name
#define PS_ASSIGN(name) job.name = name;

static_assert(sizeof(TaskJob) == 0 PS_EACH_FIELD(PS_PLUS_SIZE),
              "the launcher leaves out a field of the job");
static_assert(PS_TASK::columns(7) == PS_COLUMNS(7) && PS_TASK::columns(8) == PS_COLUMNS(8),
              "the launcher and the kernel disagree about the scratch");

// The rows of one launch, one for each of its teams.
struct Assignment {
  uint32* queue;  // the number of hard rows, and then those rows in no particular order
  int64 first;    // the row, or the place in the queue, of team 0
  int64 teams;

#ifdef PS_ROWS_HARD
  PS_FN bool has_row(int64 team) const { return team < teams && first + team < queue[0]; }
  PS_FN int64 row(int64 team) const { return queue[1 + first + team]; }
#else
  PS_FN bool has_row(int64 team) const { return team < teams; }
  PS_FN int64 row(int64 team) const { return first + team; }
#endif

  template <class Task, class Team>
  PS_FN void run(Team team, const TaskJob& job) const {
#if defined(PS_ROWS_EASY)
    if (Task::run_if_easy(team, job)) return;
    team.each_item(0, 1, [&](int) { queue[1 + atomicAdd(queue, 1u)] = uint32(team.row); });
#elif defined(PS_ROWS_HARD)
    Task::run_hard(team, job);
#else
    Task::run(team, job);
#endif
  }
};

#if defined(PS_LAYOUT_WARP) || defined(PS_LAYOUT_PACKED)
extern __shared__ double shared_memory[];
constexpr int kThreads = kWarpThreads;
#else
constexpr int kThreads = kBlockThreads;
#endif

// The job's fields follow `teams`, as one parameter each.
extern "C" __global__ void __launch_bounds__(kThreads)
    run_task([[maybe_unused]] PS_REAL* scratch, [[maybe_unused]] uint64* arrivals, uint32* queue,
             int64 first_team, int64 teams PS_EACH_FIELD(PS_PARAMETER)) {
  TaskJob job;
  PS_EACH_FIELD(PS_ASSIGN)
  [[maybe_unused]] const Assignment assignment{queue, first_team, teams};
  [[maybe_unused]] const int64 thread = int64(blockIdx.x) * kThreads + threadIdx.x;
  [[maybe_unused]] const int64 length = PS_TASK::columns(int(n)) * (n + 1);

#if defined(PS_LAYOUT_STRIDED)
  PS_TASK::run(job);

#elif defined(PS_LAYOUT_REGISTERS) && !defined(PS_ROWS_HARD)
  if (!assignment.has_row(thread)) return;
  PS_REAL registers[PS_TASK::columns(PS_FIXED_ORDER) * (PS_FIXED_ORDER + 1)];
  using Team = AcrossRows<PS_REAL, Fixed<PS_FIXED_ORDER> >;
  assignment.run<PS_TASK>(Team{{}, assignment.row(thread), rows, registers, {}}, job);

#elif defined(PS_LAYOUT_REGISTERS) || defined(PS_LAYOUT_THREAD)
  const bool has_row = assignment.has_row(thread);
  const unsigned working_lanes = __ballot_sync(kWholeWarp, has_row);
  if (!has_row) return;
#ifdef PS_LAYOUT_THREAD
  using Team = OneThread<PS_REAL>;
  const int lane = Warp{}.rank();
  PS_REAL* own = scratch + (thread - lane) * length + lane;
#else  // registers cannot be indexed, so each hard row would wait for the moving roots of the
       // others
  using Team = OneThread<PS_REAL, 1>;
  PS_REAL own[PS_TASK::columns(kLargestRegisterOrder) * (kLargestRegisterOrder + 1)];
#endif
  assignment.run<PS_TASK>(Team{{int(n), assignment.row(thread), rows, own, {}}, working_lanes},
                          job);

#elif defined(PS_LAYOUT_WARP)
  if (!assignment.has_row(blockIdx.x)) return;
  PS_REAL* own = reinterpret_cast<PS_REAL*>(shared_memory);
  const Together<PS_REAL, Warp> team{{int(n), assignment.row(blockIdx.x)}, own, {}};
  assignment.run<PS_TASK>(team, job);

#elif defined(PS_LAYOUT_PACKED)
  if (!assignment.has_row(blockIdx.x)) return;
  PS_REAL* own = scratch + blockIdx.x * length;
  const Together<PS_REAL, Warp> team{{int(n), assignment.row(blockIdx.x)}, own, {}};
  PS_TASK::run_packed(team, reinterpret_cast<PS_REAL*>(shared_memory), job);

#elif defined(PS_LAYOUT_BLOCK)
  const int blocks = int(gridDim.x / uint32(teams));
  const int64 index = blockIdx.x / blocks;
  if (!assignment.has_row(index)) return;
  // A row's scratch ends with one number for each of its blocks.
  PS_REAL* own = scratch + index * (length + blocks);
  uint64* own_arrivals = blocks > 1 ? arrivals + index : nullptr;
  const Blocks threads{int(blockIdx.x % blocks), blocks, own + length, own_arrivals};
  const Together<PS_REAL, Blocks> team{{int(n), assignment.row(index)}, own, threads};
  assignment.run<PS_TASK>(team, job);
#endif
}
