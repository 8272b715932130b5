"""`norm(v)`: the Euclidean norm."""

from pfscheck.algorithms.primitives.graph import Primitive, ValueType
from pfscheck.core import reals
from pfscheck.core.arrays import row_norms

NORM = Primitive(
    parameter_types=(ValueType.VECTOR,),
    result_type=ValueType.SCALAR,
    compute_float=row_norms,
    compute_exact=reals.norm,
    build_term=lambda symbols, vector: symbols.norm(vector),
    format_coq=lambda vector: f"(norm {vector})",
)
