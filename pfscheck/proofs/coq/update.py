"""Print an algorithm's program in Coq, with the proof that it is the update of Model.v."""

from operator import attrgetter

from pfscheck.algorithms.primitives import COQ_DEFINITIONS
from pfscheck.algorithms.primitives.graph import INPUTS, Node
from pfscheck.algorithms.program import Program, compile_graph

_HEADER = """\
(* Written by pfscheck from the program that its simulations run. The theorem shows that it is Model.update. *)

From Coq Require Import Lra.
From PFS Require Import Model Vectors."""
# The model's term for each of `INPUTS`.
_INPUT_TERMS = ("x", "(grad_f t x)", ("(g x)", "(oracle t x)"), "(eta_ t)", "rho", "R")
_THEOREM = """\
Theorem program_is_update {run : Run} t x : program t x = update t x.
Proof.
  unfold program, update, polyak. cbv zeta.
  destruct (Req_EM_T (norm (oracle t x)) 0); f_equal; apply vector_ext; intro probe.
  - rewrite !dot_minus_l, !dot_scale_l. lra.
  - rewrite !dot_minus_l, !dot_scale_l, !dot_minus_r. do 4 f_equal. lra.
Qed."""


def render_update_module(program: Program) -> str:
    """Return the source of Update.v, which compiles only if `program` is the paper's update."""
    named_nodes: list[Node] = []
    names: list[str] = []
    lines = ["Definition program {run : Run} (t : nat) (x : vector d) : vector d :="]
    for name, node in program.assignments.items():
        format_node = compile_graph([node], attrgetter("format_coq"), [*INPUTS, *named_nodes])
        lines.append(f"  let {name} := {format_node(*_INPUT_TERMS, *names)[0]} in")
        named_nodes.append(node)
        names.append(name)
    lines.append("  x_next.")
    return "\n\n".join([_HEADER, *COQ_DEFINITIONS, "\n".join(lines), _THEOREM]) + "\n"
