// The Python binding. polyspec/_kernels/cpu.py is its only caller, and sizes the arrays.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string_view.h>

#include <new>

#include "cpu.hpp"

namespace nb = nanobind;
using namespace nb::literals;
using namespace polyspec;

namespace {

struct Target {
  const char* name;
  CpuEntry* run;
  bool supported;
};

#if defined(PS_X86_TARGETS)
bool has_avx2() {
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

bool has_avx512() {
  return has_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512vl");
}

const Target kTargets[] = {{"avx512", avx512::run, has_avx512()},
                           {"avx2", avx2::run, has_avx2()},
                           {"baseline", baseline::run, true}};
#elif defined(__aarch64__)
const Target kTargets[] = {{"neon", baseline::run, true}};
#else
const Target kTargets[] = {{"baseline", baseline::run, true}};
#endif

nb::list supported_targets() {
  nb::list names;
  for (const Target& target : kTargets)
    if (target.supported) names.append(target.name);
  return names;
}

CpuEntry* find_entry(std::string_view name) {
  for (const Target& target : kTargets)
    if (target.supported && name == target.name) return target.run;
  throw nb::value_error("this processor does not support that instruction set");
}

struct CancelFlag {
  int value = 0;
};

using Input = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;
using Output = nb::ndarray<nb::c_contig, nb::device::cpu>;

void run(std::string_view target, int task, bool is_single, bool is_complex, bool lanes_along_row,
         const CancelFlag& cancel, Input input, Input points, Output values, Output measures,
         Output status, int64 rows, int64 n, int64 option, double tolerance, uint64 seed,
         uint64 first_sample) {
  CpuEntry* entry = find_entry(target);
  const CpuLaunch launch{Task(task), is_single, is_complex, lanes_along_row, &cancel.value};
  const Job job{input.data(),
                points.data(),
                values.data(),
                measures.data(),
                static_cast<signed char*>(status.data()),
                rows,
                n,
                option,
                tolerance,
                seed,
                first_sample};
  nb::gil_scoped_release released;
  if (!entry(launch, job)) throw std::bad_alloc();
}

}  // namespace

NB_MODULE(_native, module) {
  nb::class_<CancelFlag>(module, "CancelFlag").def(nb::init<>()).def("set", [](CancelFlag& flag) {
    __atomic_store_n(&flag.value, 1, __ATOMIC_RELAXED);
  });
  module.def("supported_targets", supported_targets);
  module.def("run", run, "target"_a, "task"_a, "is_single"_a, "is_complex"_a, "lanes_along_row"_a,
             "cancel"_a, "input"_a.noconvert().none(), "points"_a.noconvert().none(),
             "values"_a.noconvert().none(), "measures"_a.noconvert().none(),
             "status"_a.noconvert().none(), "rows"_a, "n"_a, "option"_a, "tolerance"_a, "seed"_a,
             "first_sample"_a);
}
