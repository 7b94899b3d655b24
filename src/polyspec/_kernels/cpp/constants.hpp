// The numbers that the kernels share with their definitions and launchers in Python.
//
// polyspec/_kernels/constants.py reads this file as text. So give each value a line of its own, as
// a plain decimal or hexadecimal literal. "Empirical" marks a value that no analysis fixes.
#pragma once

namespace polyspec {

using int64 = long long;
using uint64 = unsigned long long;
using uint32 = unsigned int;

// ---- Options and statuses ----

// How the root finder decides that a row is solved.
enum Acceptance : int64 {
  // By the min-max backward error, measured in the cheapest way.
  kAcceptMinMax = 0,
  // After plain iteration, by each root's residual. The later stages use kAcceptMinMax.
  kAcceptRootwise = 1,
  // By the min-max backward error, measured exactly as the errors task would measure the result.
  kAcceptSortedMinMax = 2,
};

// What the eigenvalue task reads.
enum MatrixForm : int64 {
  kGeneralMatrices = 0,
  kCompanionCoefficients = 1,
};

// What the errors task gives: the error in each coefficient, or one kind of backward error.
enum ErrorMeasure : int64 {
  kCoefficientErrors = 0,
  kComponentwiseError = 1,
  kNormwiseError = 2,
  kMinMaxError = 3,
};

// The values of polyspec.Status that kernels report. These and the three exponents below belong to
// polyspec/_core, which lies below the kernels; test_constants.py holds the copies equal.
enum Status {
  kOk = 0,
  kNonFinite = 1,
  kNoConvergence = 3,
  kOutOfRange = 4,
  kAmbiguous = 7,
  kInaccurate = 8,
};

// Stands for the exponent, and the logarithm, of zero.
constexpr double kNoExponent = -1073741824.0;

// Below every true exponent, and above kNoExponent even after true ones are added to that.
constexpr double kExponentFloor = -536870912.0;

// Any nonzero double times 2 to this power overflows, and times its reciprocal underflows.
constexpr double kSaturatingExponent = 4096.0;

// ---- Layout ----

// From this degree the lanes or threads share one polynomial, rather than having one each. It does
// not depend on the batch, because the two layouts round differently.
constexpr int kSharedRowDegree = 96;

// Above this, a row's state no longer fits in a CUDA thread's 255 registers. A complex matrix stops
// fitting one order earlier.
constexpr int kLargestRegisterOrder = 4;

// Under CUDA, the root finder gives a row one thread up to the first of these degrees. Any task may
// give it one warp up to the second, after which too few warps would fit in shared memory.
constexpr int kLargestThreadDegree = 32;
constexpr int kLargestWarpDegree = 255;

// The threads in a CUDA warp, and in a block of several.
constexpr int kWarpThreads = 32;
constexpr int kBlockThreads = 128;

// The scratch that each task needs for a row, in columns of n + 1 real numbers.
constexpr int kRootsColumns = 16;
constexpr int kErrorsColumns = 13;
constexpr int kResidualsColumns = 9;
constexpr int kPolishColumns = 14;
constexpr int kRealnessColumns = 4;
constexpr int kBalancingColumns = 3;
constexpr int kColumnsBesideMatrix = 5;  // of the eigenvalue task

// ---- The stages of the root finder ----

// The most sweeps of Aberth's iteration in each stage. Empirical.
constexpr int kPlainSweeps = 60;
constexpr int kCompensatedSweeps = 30;
constexpr int kDitheredSweeps = 100;

// The dithered stage is tried with relative changes of 2, 8 and 32 eps, but at most n eps, which
// leaves most of the tolerance on the backward error for the roots themselves.
constexpr int kDitherAttempts = 3;
constexpr int kFirstDitherSize = 2;
constexpr int kDitherGrowthBits = 2;

// The Newton polygon only estimates the roots' moduli. So a row is tried unless an estimate is
// outside the normal range, at either end, by a mantissa's length plus this many bits.
constexpr int kUnsolvableRangeBits = 20;

// A row that fails with a root within this many bits of the ends of the normal range is reported
// as out of range, and not as unconverged.
constexpr int kNearRangeEndBits = 4;

// Starting points stay this many bits inside the normal range.
constexpr int kStartMarginBits = 2;

// The direction of the first starting point, in revolutions: 7/64, which is off both axes.
constexpr double kFirstDirection = 0.109375;

// A root is perturbed by a relative amount of at most 1 / (this times n), which is small beside
// the spacing of n roots on a circle.
constexpr int kPerturbationDivisor = 64;

// Under kAcceptRootwise, each |p(z)| may be this many times the noise level.
constexpr int kRootwiseNoiseFactor = 2;

// ---- Aberth's iteration ----

// Stands for the error estimate of a root that has not converged. True estimates are not negative.
constexpr double kMoving = -1.0;

// In plain arithmetic the scaled coefficients stay this many bits, and a mantissa's length, inside
// the normal range, so that their sums do not overflow and their rounding errors do not underflow.
constexpr int kCoefficientMarginBits = 12;

// An iterate may stray this many bits beyond the range that plain arithmetic allows the roots.
constexpr int kIterateSlackBits = 8;

// The rounding error of Horner's rule is taken as this times n eps times the sum of |a_k| |z|^k.
constexpr int kPlainNoiseFactor = 4;

// That of the compensated rule is taken as this times n eps^2 times the same sum.
constexpr int kCompensatedNoiseFactor = 2;

// A relative gap between roots is capped this many bits below the square root of the largest
// number, so that its squared modulus is finite.
constexpr int kGapMarginBits = 2;

// A root whose residual is at the noise level takes a last step only if the square of the relative
// step is at most eps over this. A larger step is noise.
constexpr int kLastStepDivisor = 16;

// Where a step would leave the range, the iterate is multiplied by this complex number instead,
// which halves it and rotates it.
constexpr double kSidestepReal = 0.3;
constexpr double kSidestepImaginary = 0.4;

// ---- Weierstrass's corrections ----

// The compensated Horner rule errs by at most this times ((n + 1) eps)^2 times the sum of
// |a_k| |z|^k. Half of that is to spare, for the low parts of the coefficients.
constexpr int kHornerErrorFactor = 16;

// In units of n eps: covers the rounding in a correction's n distances and n + 1 terms.
constexpr int kProductErrorFactor = 16;

// Added to each correction's error, for whatever underflows. It also keeps roots that are so close
// together that a product of their distances could underflow from being certified.
constexpr double kUnderflowError = 1e-305;

// The corrections isolate the roots if their sizes, each over its root's gap, add up to at most
// this.
constexpr double kLargestCrowding = 0.125;

// In units of eps |z|: a root is certified with this error before its rounding. That is less than
// half a last place, so a real root that is a double comes out exactly.
constexpr double kCertifiedError = 0.125;

// Each sweep squares the crowding, so these suffice from the largest.
constexpr int kPolishSweeps = 5;

// The number of real roots is proved at this crowding towards the real axis. The proof needs 1/2,
// and the rest covers the rounding of the bound.
constexpr double kRealnessCrowding = 0.4;

// ---- Expanding a product of linear factors ----

// In any order of the factors, rounding errors grow by less than 2^n. Up to these degrees, in
// double and in single precision, that is harmless and the roots are not reordered.
constexpr int kUnorderedDegreeDouble = 32;
constexpr int kUnorderedDegreeSingle = 16;

// The Leja order adds this times |z| / n to each distance, which keeps equal roots apart.
constexpr double kLejaResolution = 0.25;

// Mantissas grow less than fourfold a step, so they stay far from overflow for this many.
constexpr int kStepsBetweenRescaling = 8;

// ---- Balancing and eigenvalues ----

// Parlett and Reinsch's test: a step must bring the sum of the two norms below this share of it.
constexpr double kBalancingGain = 0.95;

// Balancing stops after kBalancingPassesPerOrder * n + kBalancingExtraPasses passes. Empirical.
constexpr int kBalancingPassesPerOrder = 10;
constexpr int kBalancingExtraPasses = 50;

// Norms are capped at the largest number over this, so that their sum is finite.
constexpr int kNormCeilingDivisor = 4;

// Matrices are scaled to this many bits below the square root of the largest number, so that sums
// of products of entries stay in range.
constexpr int kProductMarginBits = 12;

// ---- Matrix polynomials ----

// The longest Jordan chain at 0 or infinity that is counted in full: that of a rigid constraint.
constexpr int kLongestChain = 4;

// In that count, a number is zero if it is within this times n eps of the terms that went into it.
// The rounding errors of a product B B^T and of the elimination stay below that.
constexpr int kCancellation = 4;

// The scratch of a point, in real matrices and real vectors.
constexpr int kEigenpairMatrices = 7;
constexpr int kEigenpairVectors = 11;

// Inverse iteration starts from the vector of 1 / (i + this), which has no symmetry.
constexpr double kStartOffset = 2.718281828;

// The solves for each vector. The first finds its large entries, and the second its small ones.
constexpr int kInverseIterations = 2;

// Newton's method stops at this share of the tolerances. Rounding errors are still well below it.
constexpr double kNewtonStoppingShare = 0.25;

// ---- Normal numbers ----

// Threefry-2x64-20. The rotations are a macro because device code cannot index a host array.
constexpr int kThreefryRounds = 20;
constexpr int kThreefryRoundsPerKey = 4;
constexpr uint64 kThreefryKeyParity = 0x1bd11bdaa9fc1a22;
#define PS_THREEFRY_ROTATIONS {16, 42, 12, 31, 16, 32, 24, 21}

// The random bits in a uniform number. With half a unit added, it is still exact in a double.
constexpr int kUniformBits = 52;

// Written out, because the last place of a library's log(2) is up to the platform.
constexpr double kLogOfTwo = 0.6931471805599453;

// The terms that take the series for the logarithm, and for the cosine and sine, to double
// precision.
constexpr int kLogarithmTerms = 11;
constexpr int kCosineTerms = 8;

}  // namespace polyspec
