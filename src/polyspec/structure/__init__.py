"""Multiple roots and Jordan forms."""

from polyspec.structure.chains import CompanionJordan, companion_jordan
from polyspec.structure.eigentriplets import Eigentriplet, refine_eigentriplet
from polyspec.structure.forms import JordanForm, StaircaseForm, jordan_form, staircase_form
from polyspec.structure.initial_value import ExponentialSum, solve_initial_value
from polyspec.structure.multiple_roots import MultipleRoots, multiroots, refine_multiroots
from polyspec.structure.ode import solve_ode
from polyspec.structure.partitions import bundle_codimension, segre_from_weyr, weyr_from_segre
from polyspec.structure.vandermonde import confluent_vandermonde, confluent_vandermonde_inverse

__all__ = [
    "CompanionJordan",
    "Eigentriplet",
    "ExponentialSum",
    "JordanForm",
    "MultipleRoots",
    "StaircaseForm",
    "bundle_codimension",
    "companion_jordan",
    "confluent_vandermonde",
    "confluent_vandermonde_inverse",
    "jordan_form",
    "multiroots",
    "refine_eigentriplet",
    "refine_multiroots",
    "segre_from_weyr",
    "solve_initial_value",
    "solve_ode",
    "staircase_form",
    "weyr_from_segre",
]
