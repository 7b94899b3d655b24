// Runs a task over its rows on one thread. Compiled once for each instruction set.
#include "cpu.hpp"

#include <stdlib.h>

#include "cpu_team.hpp"
#include "eigenpairs.hpp"
#include "eigenvalues.hpp"
#include "linearisation.hpp"
#include "normals.hpp"
#include "polish.hpp"
#include "realness.hpp"
#include "residuals.hpp"
#include "roots.hpp"

namespace polyspec::PS_TARGET {
namespace {

template <class Task, class Team, class TaskJob>
__attribute__((flatten, noinline)) void run_team(Team team, const TaskJob& job) {
  Task::run(team, job);
}

template <class Task, class V, class TaskJob>
bool run_rows(const CpuLaunch& launch, const TaskJob& job) {
  const int n = int(job.n);
  const bool along_row = Task::kRunsAlongRow && launch.lanes_along_row;
  const int64 vectors_per_column = along_row ? AlongRow<V>::vectors_per_column(n) : n + 1;
  const int64 vectors = Task::columns(n) * vectors_per_column;
  // Zeroed, because lanes that run past the end of a column compute with what they find there.
  void* memory = calloc(vectors + 1, sizeof(V));
  if (!memory) return false;
  const size_t aligned_address = (reinterpret_cast<size_t>(memory) | (sizeof(V) - 1)) + 1;
  V* scratch = reinterpret_cast<V*>(aligned_address);
  const int rows_at_once = along_row ? 1 : Lanes<V>::width;
  for (int64 row = 0; row < job.rows; row += rows_at_once) {
    if (__atomic_load_n(launch.cancel, __ATOMIC_RELAXED)) break;
    if (!along_row) {
      run_team<Task>(AcrossRows<V>{n, row, job.rows, scratch, {}}, job);
    } else if constexpr (Task::kRunsAlongRow) {
      run_team<Task>(AlongRow<V>{{n, row}, reinterpret_cast<Real<V>*>(scratch), launch.cancel},
                     job);
    }
  }
  free(memory);
  return true;
}

template <template <bool> class Task, class V, class TaskJob>
bool run_real_or_complex(const CpuLaunch& launch, const TaskJob& job) {
  return launch.is_complex ? run_rows<Task<true>, V>(launch, job)
                           : run_rows<Task<false>, V>(launch, job);
}

template <template <bool> class Task, class TaskJob>
bool run_in_either_precision(const CpuLaunch& launch, const TaskJob& job) {
  return launch.is_single ? run_real_or_complex<Task, Floats>(launch, job)
                          : run_real_or_complex<Task, Doubles>(launch, job);
}

}  // namespace

template <>
bool run(const CpuLaunch& launch, const RootsJob& job) {
  return run_in_either_precision<RootsTask>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const EigenvaluesJob& job) {
  return run_in_either_precision<EigenvaluesTask>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const ErrorsJob& job) {
  return run_real_or_complex<ErrorsTask, Doubles>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const ResidualsJob& job) {
  return run_real_or_complex<ResidualsTask, Doubles>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const PolishJob& job) {
  return run_real_or_complex<PolishTask, Doubles>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const RealnessJob& job) {
  return run_rows<RealnessTask, Floats>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const LinearisationJob& job) {
  return run_real_or_complex<LinearisationTask, Doubles>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const EigenpairsJob& job) {
  return run_real_or_complex<EigenpairsTask, Doubles>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const NormalsJob& job) {
  return run_rows<NormalsTask, Doubles>(launch, job);
}

template <>
bool run(const CpuLaunch& launch, const BalancingJob& job) {
  return run_rows<BalancingTask, Doubles>(launch, job);
}

}  // namespace polyspec::PS_TARGET
