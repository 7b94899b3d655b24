"""The numbers that the kernels share with their definitions and launchers.

Their one home is ``cpp/constants.hpp``, which gives the reason for each. It is read as text, so
this needs no compiler and no compiled module.
"""

import enum
import re
from pathlib import Path

SOURCE_FOLDER = Path(__file__).with_name("cpp")

_HEADER = (SOURCE_FOLDER / "constants.hpp").read_text(encoding="utf-8")
_LITERALS: dict[str, str] = dict(re.findall(r" (k\w+) = ([-.\w]+)[,;]", _HEADER))


def _integer(name: str) -> int:
    return int(_LITERALS[name], base=0)


def _real(name: str) -> float:
    return float(_LITERALS[name])


def _integer_list(macro: str) -> tuple[int, ...]:
    (entries,) = re.findall(rf"#define {macro} \{{(.+)\}}", _HEADER)
    return tuple(int(entry) for entry in entries.split(","))


class Acceptance(enum.IntEnum):
    """How the root finder decides that a row is solved."""

    MINMAX = _integer("kAcceptMinMax")
    """By the min-max backward error, measured in the cheapest way."""
    ROOTWISE = _integer("kAcceptRootwise")
    """After plain iteration, by each root's residual; the backward error is then NaN."""
    SORTED_MINMAX = _integer("kAcceptSortedMinMax")
    """By the min-max backward error of the sorted roots, from the general expansion. In double
    precision it has the bits that `Launcher.backward_errors` gives for the result."""


class MatrixForm(enum.IntEnum):
    """What the eigenvalue task reads."""

    GENERAL = _integer("kGeneralMatrices")
    COMPANION = _integer("kCompanionCoefficients")


class ErrorMeasure(enum.IntEnum):
    """What the errors task gives."""

    COEFFICIENTS = _integer("kCoefficientErrors")
    COMPONENTWISE = _integer("kComponentwiseError")
    NORMWISE = _integer("kNormwiseError")
    MINMAX = _integer("kMinMaxError")


# Layout
SHARED_ROW_DEGREE = _integer("kSharedRowDegree")
LARGEST_REGISTER_ORDER = _integer("kLargestRegisterOrder")
LARGEST_THREAD_DEGREE = _integer("kLargestThreadDegree")
LARGEST_WARP_DEGREE = _integer("kLargestWarpDegree")
WARP_THREADS = _integer("kWarpThreads")
BLOCK_THREADS = _integer("kBlockThreads")
ROOTS_COLUMNS = _integer("kRootsColumns")
ERRORS_COLUMNS = _integer("kErrorsColumns")
RESIDUALS_COLUMNS = _integer("kResidualsColumns")
POLISH_COLUMNS = _integer("kPolishColumns")
REALNESS_COLUMNS = _integer("kRealnessColumns")
BALANCING_COLUMNS = _integer("kBalancingColumns")
COLUMNS_BESIDE_MATRIX = _integer("kColumnsBesideMatrix")

# The stages of the root finder
PLAIN_SWEEPS = _integer("kPlainSweeps")
COMPENSATED_SWEEPS = _integer("kCompensatedSweeps")
DITHERED_SWEEPS = _integer("kDitheredSweeps")
DITHER_SIZES = tuple(
    _integer("kFirstDitherSize") << (_integer("kDitherGrowthBits") * attempt)
    for attempt in range(_integer("kDitherAttempts"))
)
UNSOLVABLE_RANGE_BITS = _integer("kUnsolvableRangeBits")
NEAR_RANGE_END_BITS = _integer("kNearRangeEndBits")
START_MARGIN_BITS = _integer("kStartMarginBits")
FIRST_DIRECTION = _real("kFirstDirection")
PERTURBATION_DIVISOR = _integer("kPerturbationDivisor")
ROOTWISE_NOISE_FACTOR = _integer("kRootwiseNoiseFactor")

# Aberth's iteration
MOVING = _real("kMoving")
COEFFICIENT_MARGIN_BITS = _integer("kCoefficientMarginBits")
ITERATE_SLACK_BITS = _integer("kIterateSlackBits")
PLAIN_NOISE_FACTOR = _integer("kPlainNoiseFactor")
COMPENSATED_NOISE_FACTOR = _integer("kCompensatedNoiseFactor")
GAP_MARGIN_BITS = _integer("kGapMarginBits")
LAST_STEP_DIVISOR = _integer("kLastStepDivisor")
SIDESTEP = complex(_real("kSidestepReal"), _real("kSidestepImaginary"))

# Weierstrass's corrections
HORNER_ERROR_FACTOR = _integer("kHornerErrorFactor")
PRODUCT_ERROR_FACTOR = _integer("kProductErrorFactor")
UNDERFLOW_ERROR = _real("kUnderflowError")
LARGEST_CROWDING = _real("kLargestCrowding")
CERTIFIED_ERROR = _real("kCertifiedError")
POLISH_SWEEPS = _integer("kPolishSweeps")
REALNESS_CROWDING = _real("kRealnessCrowding")

# Expanding a product of linear factors
UNORDERED_DEGREE_DOUBLE = _integer("kUnorderedDegreeDouble")
UNORDERED_DEGREE_SINGLE = _integer("kUnorderedDegreeSingle")
LEJA_RESOLUTION = _real("kLejaResolution")
STEPS_BETWEEN_RESCALING = _integer("kStepsBetweenRescaling")

# Balancing and eigenvalues
BALANCING_GAIN = _real("kBalancingGain")
BALANCING_PASSES_PER_ORDER = _integer("kBalancingPassesPerOrder")
BALANCING_EXTRA_PASSES = _integer("kBalancingExtraPasses")
NORM_CEILING_DIVISOR = _integer("kNormCeilingDivisor")
PRODUCT_MARGIN_BITS = _integer("kProductMarginBits")

# Matrix polynomials
LONGEST_CHAIN = _integer("kLongestChain")
CANCELLATION = _integer("kCancellation")
EIGENPAIR_MATRICES = _integer("kEigenpairMatrices")
EIGENPAIR_VECTORS = _integer("kEigenpairVectors")
START_OFFSET = _real("kStartOffset")
INVERSE_ITERATIONS = _integer("kInverseIterations")
NEWTON_STOPPING_SHARE = _real("kNewtonStoppingShare")

# Normal numbers
THREEFRY_ROUNDS = _integer("kThreefryRounds")
THREEFRY_ROUNDS_PER_KEY = _integer("kThreefryRoundsPerKey")
THREEFRY_KEY_PARITY = _integer("kThreefryKeyParity")
THREEFRY_ROTATIONS = _integer_list("PS_THREEFRY_ROTATIONS")
UNIFORM_BITS = _integer("kUniformBits")
LOG_OF_TWO = _real("kLogOfTwo")
LOGARITHM_TERMS = _integer("kLogarithmTerms")
COSINE_TERMS = _integer("kCosineTerms")
