(* The setting of the paper: R^d, the four assumptions, the algorithms and the quantities of a run.
   This file holds definitions only. With Statements.v it is all that a reader has to compare with the paper. *)

From Coq Require Export Reals.
From Coq Require Import ClassicalEpsilon.
Open Scope R_scope.

(* The paper needs the letter R for a radius. A natural number is coerced where a real is expected. *)
Notation real := Rdefinitions.R.
Coercion INR : nat >-> real.

(** * R^d *)

Fixpoint vector (d : nat) : Type := match d with O => unit | S n => (real * vector n)%type end.

Fixpoint zero {d} : vector d := match d with O => tt | S _ => (0, zero) end.

Fixpoint plus {d} : vector d -> vector d -> vector d :=
  match d with O => fun _ _ => tt | S _ => fun u v => (fst u + fst v, plus (snd u) (snd v)) end.

Fixpoint scale {d} (a : real) : vector d -> vector d :=
  match d with O => fun _ => tt | S _ => fun u => (a * fst u, scale a (snd u)) end.

Fixpoint dot {d} : vector d -> vector d -> real :=
  match d with O => fun _ _ => 0 | S _ => fun u v => fst u * fst v + dot (snd u) (snd v) end.

Definition minus {d} (u v : vector d) := plus u (scale (-1) v).
Definition norm {d} (u : vector d) := sqrt (dot u u).

Declare Scope vector_scope.
Delimit Scope vector_scope with V.
Bind Scope vector_scope with vector.
Notation "u + v" := (plus u v) : vector_scope.
Notation "u - v" := (minus u v) : vector_scope.
Notation "a * u" := (scale a%R u) : vector_scope.
Notation "⟨ u , v ⟩" := (dot u%V v%V) (at level 0, format "⟨ u ,  v ⟩").
Notation "‖ u ‖" := (norm u%V) (at level 20, u at level 50, format "‖ u ‖").

(** * Sums, powers, convexity and projections *)

(* a(1) + ... + a(n). Σ binds less tightly than a product, and more tightly than + and -. *)
Fixpoint sum_to (n : nat) (a : nat -> real) : real := match n with O => 0 | S k => sum_to k a + a (S k) end.
Notation "'Σ' ( t <= n ) a" := (sum_to n (fun t : nat => a)) (at level 45, t name, n at level 50, a at level 45).

(* a^b for a >= 0 and any real b. As in the paper, 0^0 is 1. *)
Definition power (a b : real) := if Rlt_dec 0 a then exp (b * ln a) else if Req_EM_T b 0 then 1 else 0.

Notation "[ a ]₊" := (Rmax a 0) (at level 0).
Definition minimum (a b : real) := - Rmax (- a) (- b).
Definition absolute (a : real) := Rmax a (- a).

Definition convex {d} (h : vector d -> real) :=
  forall u v a, 0 <= a <= 1 -> h (a * u + (1 - a) * v)%V <= a * h u + (1 - a) * h v.

(* s is in ∂h(z). The gradient of a convex function is one: see [gradient_is_subgradient] in Textbook.v. *)
Definition subgradient {d} (h : vector d -> real) (z s : vector d) := forall u, h z + ⟨s, u - z⟩ <= h u.

(* A minimiser of h over C. [minimisers_exist] in Statements.v states that one exists wherever it is used. *)
Definition minimises {d} (h : vector d -> real) (C : vector d -> Prop) u := C u /\ forall v, C v -> h u <= h v.
Definition argmin {d} (h : vector d -> real) C := ClassicalEpsilon.epsilon (inhabits zero) (minimises h C).

Definition projection {d} C (z : vector d) := argmin (fun u => ‖z - u‖) C.
Definition dist {d} (z : vector d) C := ‖z - projection C z‖.

(** * A run *)

(* The data of a problem and of an algorithm on it. Nothing is assumed about them here. In what follows, a name such
   as g or T means that field of the implicit argument [run]. *)
Class Run := {
  d : nat;                                (* the dimension *)
  T : nat;                                (* the number of rounds *)
  g : vector d -> real;                   (* the constraint *)
  oracle : nat -> vector d -> vector d;   (* the subgradient of g returned in round t at a point *)
  f : nat -> vector d -> real;            (* the cost of round t *)
  grad_f : nat -> vector d -> vector d;   (* its gradient *)
  R : real; G_f : real; G_g : real; sigma : real; epsilon : real;
  x_1 : vector d;
  rho : real;
  eta_ : nat -> real;                     (* the step size of round t *)
  eta : real; c : real; eps0 : real       (* the parameters of the step-size rules *)
}.

Section Run.
Context {run : Run}.

(* A run has the rounds 1 to T, and its last update gives one more iterate. *)
Definition round (t : nat) := (1 <= t <= T)%nat.
Definition iterate (t : nat) := (1 <= t <= T + 1)%nat.

Definition ball (u : vector d) := ‖u‖ <= R.
Definition X (u : vector d) := g u <= 0.
Definition X_rho (u : vector d) := g u <= - rho.

(* Section 3, and what Algorithms 1 and 2 require of x_1 and rho. *)
Definition setting :=
  (1 <= d)%nat /\ (1 <= T)%nat /\
  convex g /\ (forall t z, subgradient g z (oracle t z)) /\
  (forall t, round t -> convex (f t) /\ forall z, subgradient (f t) z (grad_f t z)) /\
  ball x_1 /\ 0 <= rho <= epsilon.

Definition assumption_1 := 0 < R /\ forall u, X u -> ball u.
Definition assumption_2 := 0 < G_f /\ forall t u, round t -> ball u -> ‖grad_f t u‖ <= G_f.
Definition assumption_3 := 0 < G_g /\ forall u s, ball u -> subgradient g u s -> ‖s‖ <= G_g.
Definition assumption_4 :=
  0 < sigma /\ 0 < epsilon /\ (exists u, g u = - epsilon) /\
  forall u s, g u = - epsilon -> subgradient g u s -> sigma <= ‖s‖.

Definition assumptions := setting /\ assumption_1 /\ assumption_2 /\ assumption_3 /\ assumption_4.

(* After Assumption 4. *)
Definition gamma := 1 - sigma ^ 2 / G_g ^ 2.
Definition xi := 1 - sqrt gamma.

(* One round of Algorithms 1 and 2, from the point z. *)
Definition update (t : nat) (z : vector d) : vector d :=
  let s := oracle t z in
  let y := (z - eta_ t * grad_f t z)%V in
  if Req_EM_T (‖s‖) 0 then projection ball y
  else projection ball (y - ([g z + ⟨s, y - z⟩ + rho]₊ / ‖s‖ ^ 2) * s).

(* x(1) = x_1 and x(t + 1) = update t x(t). The value x(0) is never used. *)
Fixpoint x (t : nat) : vector d := match t with O => x_1 | S k => if k =? 0 then x_1 else update k (x k) end.

Definition grad t := grad_f t (x t).
Definition s t := oracle t (x t).
Definition y t := (x t - eta_ t * grad t)%V.
Definition violation t := g (x t) + ⟨s t, y t - x t⟩ + rho.

(* The half-space H_t, and Definitions 1 and 2. G n and P n are the paper's calligraphic G and P after n rounds. *)
Definition H t (u : vector d) := g (x t) + ⟨s t, u - x t⟩ + rho <= 0.
Definition delta t := if Req_EM_T (‖s t‖) 0 then 0 else [violation t]₊ ^ 2 / ‖s t‖ ^ 2.
Definition P n := Σ (t <= n) delta t.
Definition G n := Σ (t <= n) ‖grad t‖ ^ 2.

(* The regret of the first n rounds, against the best point of X for those rounds. *)
Definition total_cost n (u : vector d) := Σ (t <= n) f t u.
Definition x_star n := argmin (total_cost n) X.
Definition regret n := Σ (t <= n) f t (x t) - total_cost n (x_star n).

(* The step sizes of Algorithm 1, of Algorithm 2, whose S_t is eps0 + G (t - 1), and of Remark 2's variant. *)
Definition ogd := 0 < eta /\ forall t, round t -> eta_ t = eta.
Definition ada := 0 < c /\ 0 < eps0 /\ forall t, round t -> eta_ t = c / sqrt (eps0 + G (t - 1)).
Definition ada_current := 0 < c /\ 0 < eps0 /\ forall t, round t -> eta_ t = c / sqrt (eps0 + G t).
Definition any_of_the_three := ogd \/ ada \/ ada_current.

(* The sum that Theorem 2 subtracts, and Corollary 4's improvement. *)
Definition W n := Σ (t <= n) delta t / (2 * eta_ t).
Definition Delta (n : nat) := eta / 2 * (G_f ^ 2 * n - G n) + P n / (2 * eta).

(* Proposition 1 sums over the active rounds: this is a in such a round, and 0 in any other. *)
Definition if_active t (a : real) := if Rlt_dec 0 (violation t) then a else 0.

(* Beyond the paper: the largest norm of the first n gradients, and the earlier steps discounted by their age. *)
Fixpoint M (n : nat) : real := match n with O => 0 | S k => Rmax (M k) (‖grad (S k)‖) end.
Definition drift t := Σ (k <= t - 1) sqrt gamma ^ (t - 1 - k) * eta_ k * ‖grad k‖.

(* The paper's constant-gradient experiment: X is the ball of radius r, every cost is <slope, .>, and x_1 = 0. *)
Definition constant_gradient (r : real) (slope : vector d) :=
  0 < r /\ x_1 = zero /\
  (forall u, g u = ‖u‖ ^ 2 / r ^ 2 - 1) /\ (forall t u, oracle t u = ((2 / r ^ 2) * u)%V) /\
  (forall t u, f t u = ⟨slope, u⟩) /\ (forall t u, grad_f t u = slope).

End Run.
