"""Multiple roots and Jordan forms."""

from polyspec.structure.chains import CompanionJordan, companion_jordan
from polyspec.structure.initial_value import ExponentialSum, solve_initial_value
from polyspec.structure.vandermonde import confluent_vandermonde, confluent_vandermonde_inverse

__all__ = [
    "CompanionJordan",
    "ExponentialSum",
    "companion_jordan",
    "confluent_vandermonde",
    "confluent_vandermonde_inverse",
    "solve_initial_value",
]
