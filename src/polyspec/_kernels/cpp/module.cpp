// The Python binding. polyspec/_kernels/cpu.py is its only caller, and sizes the arrays.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string_view.h>

#include <new>
#include <type_traits>

#include "cpu.hpp"

namespace nb = nanobind;
using namespace nb::literals;
using namespace polyspec;

namespace {

// ---- Instruction sets ----

template <class TaskJob>
struct Target {
  const char* name;
  bool (*run)(const CpuLaunch&, const TaskJob&);
  bool (*is_supported)();
};

bool always() { return true; }

#if defined(PS_X86_TARGETS)
bool has_avx2() {
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

bool has_avx512() {
  return has_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512vl");
}
#endif

// The fastest comes first.
template <class TaskJob>
struct Targets {
  static constexpr Target<TaskJob> kAll[] = {
#if defined(PS_X86_TARGETS)
      {"avx512", avx512::run<TaskJob>, has_avx512},
      {"avx2", avx2::run<TaskJob>, has_avx2},
      {"baseline", baseline::run<TaskJob>, always},
#elif defined(__aarch64__)
      {"neon", baseline::run<TaskJob>, always},
#else
      {"baseline", baseline::run<TaskJob>, always},
#endif
  };
};

nb::list supported_targets() {
  nb::list names;
  for (const auto& target : Targets<RootsJob>::kAll)
    if (target.is_supported()) names.append(target.name);
  return names;
}

template <class TaskJob>
const Target<TaskJob>& find_target(std::string_view name) {
  for (const auto& target : Targets<TaskJob>::kAll)
    if (name == target.name && target.is_supported()) return target;
  throw nb::value_error("this processor does not support that instruction set");
}

// ---- From a job of jobs.py to its struct ----

// An array becomes the address of its data, which the Python job keeps alive, and None a null.
template <class Field>
Field convert(nb::handle value) {
  if constexpr (std::is_pointer_v<Field>) {
    using Input = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;
    using Output = nb::ndarray<nb::c_contig, nb::device::cpu>;
    using Array = std::conditional_t<std::is_const_v<std::remove_pointer_t<Field>>, Input, Output>;
    if (value.is_none()) return nullptr;
    return static_cast<Field>(nb::cast<Array>(value, /*convert=*/false).data());
  } else if constexpr (std::is_enum_v<Field>) {
    return Field(nb::cast<int64>(value));
  } else {
    return nb::cast<Field>(value);
  }
}

// Sets a field of `job` from the attribute of `source` that has its name. The name is made into a
// Python string once, because that would be much of the cost of a small call.
#define PS_READ(field)                                                   \
  do {                                                                   \
    static const nb::handle name = PyUnicode_InternFromString(#field);   \
    job.field = convert<decltype(job.field)>(nb::getattr(source, name)); \
  } while (false)

void read_fields(nb::handle source, RootsJob& job) {
  PS_READ(coeffs);
  PS_READ(starts);
  PS_READ(acceptance);
  PS_READ(tolerance);
  PS_READ(roots);
  PS_READ(backward_error);
  PS_READ(status);
}

void read_fields(nb::handle source, EigenvaluesJob& job) {
  PS_READ(matrices);
  PS_READ(form);
  PS_READ(eigenvalues);
  PS_READ(status);
}

void read_fields(nb::handle source, ErrorsJob& job) {
  PS_READ(coeffs);
  PS_READ(roots);
  PS_READ(measure);
  PS_READ(coefficient_errors);
  PS_READ(backward_error);
}

void read_fields(nb::handle source, ResidualsJob& job) {
  PS_READ(coeffs);
  PS_READ(roots);
  PS_READ(residual);
  PS_READ(condition);
  PS_READ(log_weight);
}

void read_fields(nb::handle source, PolishJob& job) {
  PS_READ(coeffs);
  PS_READ(rounding);
  PS_READ(starts);
  PS_READ(roots);
  PS_READ(status);
}

void read_fields(nb::handle source, RealnessJob& job) {
  PS_READ(coeffs);
  PS_READ(roots);
  PS_READ(backward_error);
  PS_READ(is_single);
  PS_READ(is_complex);
  PS_READ(measurement_error);
  PS_READ(status);
}

void read_fields(nb::handle source, LinearisationJob& job) {
  PS_READ(coeffs);
  PS_READ(degree);
  PS_READ(passes);
  PS_READ(shift);
  PS_READ(eps);
  PS_READ(balanced);
  PS_READ(units);
  PS_READ(log_scale);
  PS_READ(log_factor);
  PS_READ(infinite);
  PS_READ(zero);
  PS_READ(matrices);
  PS_READ(inverse_norm);
}

void read_fields(nb::handle source, EigenpairsJob& job) {
  PS_READ(coeffs);
  PS_READ(units);
  PS_READ(polynomial);
  PS_READ(starts);
  PS_READ(degree);
  PS_READ(steps);
  PS_READ(eps);
  PS_READ(normwise_tolerance);
  PS_READ(entrywise_tolerance);
  PS_READ(values);
  PS_READ(error);
  PS_READ(radius);
  PS_READ(log_determinant);
  PS_READ(residual);
  PS_READ(slope);
  PS_READ(right);
  PS_READ(left);
}

void read_fields(nb::handle source, NormalsJob& job) {
  PS_READ(seed);
  PS_READ(first_sample);
  PS_READ(normals);
}

void read_fields(nb::handle source, BalancingJob& job) {
  PS_READ(subdiagonal);
  PS_READ(last_column);
  PS_READ(exponents);
}

// ---- Running ----

struct CancelFlag {
  int value = 0;
};

template <class TaskJob>
void run(nb::handle source, std::string_view target_name, bool is_single, bool is_complex,
         bool lanes_along_row, const CancelFlag& cancel) {
  const Target<TaskJob>& target = find_target<TaskJob>(target_name);
  const CpuLaunch launch{is_single, is_complex, lanes_along_row, &cancel.value};
  TaskJob job{};
  PS_READ(rows);
  PS_READ(n);
  read_fields(source, job);
  nb::gil_scoped_release released;
  if (!target.run(launch, job)) throw std::bad_alloc();
}

template <class TaskJob>
void define_task(nb::module_& module, const char* name) {
  module.def(name, run<TaskJob>, "job"_a, nb::kw_only(), "target"_a, "is_single"_a, "is_complex"_a,
             "lanes_along_row"_a, "cancel"_a);
}

}  // namespace

NB_MODULE(_native, module) {
  nb::class_<CancelFlag>(module, "CancelFlag").def(nb::init<>()).def("set", [](CancelFlag& flag) {
    __atomic_store_n(&flag.value, 1, __ATOMIC_RELAXED);
  });
  module.def("supported_targets", supported_targets);
  define_task<RootsJob>(module, "roots");
  define_task<EigenvaluesJob>(module, "eigenvalues");
  define_task<ErrorsJob>(module, "errors");
  define_task<ResidualsJob>(module, "residuals");
  define_task<PolishJob>(module, "polish");
  define_task<RealnessJob>(module, "realness");
  define_task<LinearisationJob>(module, "linearisation");
  define_task<EigenpairsJob>(module, "eigenpairs");
  define_task<NormalsJob>(module, "normals");
  define_task<BalancingJob>(module, "balancing");
}
