cmake_minimum_required(VERSION 3.18...4.1)
project(polyspec_kernels LANGUAGES CXX)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "The kernels need the vector extensions of GCC or Clang.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
nanobind_add_module(_native cpp/module.cpp)

# Contraction and fast-math would destroy the error-free transformations.
function(add_instruction_set name)
  add_library(kernels_${name} OBJECT cpp/cpu.cpp)
  target_compile_definitions(kernels_${name} PRIVATE PS_TARGET=${name})
  target_compile_options(kernels_${name} PRIVATE
    -O2 -fno-fast-math -ffp-contract=off -fno-math-errno -fno-trapping-math ${ARGN})
  target_link_libraries(_native PRIVATE kernels_${name})
endfunction()

add_instruction_set(baseline)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" targets_x86_64)
if(targets_x86_64)
  add_instruction_set(avx2 -mavx2 -mfma)
  add_instruction_set(avx512 -mavx512f -mavx512dq -mavx512vl -mfma)
  target_compile_definitions(_native PRIVATE PS_X86_TARGETS)
endif()

install(TARGETS _native LIBRARY DESTINATION polyspec/_kernels)
