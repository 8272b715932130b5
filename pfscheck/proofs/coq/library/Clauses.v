(* The hypotheses available to the kernel's proofs, as data: its axioms, its definitions and the four assumptions.
   The clauses follow pfscheck/proofs/axioms.py and definitions.py. Meaning.v proves each of them for the model. *)

From Coq Require Import List String ZArith.
From PFS Require Import Terms Logic.
Import ListNotations.
Open Scope string_scope.

Declare Scope term_scope.
Bind Scope term_scope with term.
Definition of_literal (z : Z) := Int z.
Definition to_literal (e : term) := match e with Int z => Some z | _ => None end.
Number Notation term of_literal to_literal : term_scope.
Local Notation "a + b" := (Add a b) : term_scope.
Local Notation "a - b" := (Sub a b) : term_scope.
Local Notation "a * b" := (Mul a b) : term_scope.
Local Notation "a / b" := (Div a b) : term_scope.
Local Notation "- a" := (Opp a) : term_scope.
Local Notation "a ^ n" := (Pow a n) : term_scope.
Local Notation "a < b" := (Compare Less a b) : term_scope.
Local Notation "a <= b" := (Compare LessEqual a b) : term_scope.
Local Notation "a == b" := (Compare Equal a b) (at level 70) : term_scope.
Local Open Scope term_scope.
Local Coercion Var : variable >-> term.

Section Clauses.

Let R := Real "R". Let G_f := Real "G_f". Let G_g := Real "G_g". Let sigma := Real "sigma".
Let epsilon := Real "epsilon". Let gamma := Real "gamma". Let xi := Real "xi". Let rho := Real "rho".
Let level := Real "level". Let e := Real "e". Let h := Real "h". Let r := Real "r".
Let T := Integer "T". Let d := Integer "d". Let t := Integer "t".
Let u := Vector "u". Let w := Vector "w". Let z := Vector "z". Let a := Vector "a". Let b := Vector "b".
Let probe := Vector "probe". Let e_1 := Vector "e_1". Let w_0 := Vector "w_0". Let slope := Vector "slope".

Let of_number name p := App name p 0 0 0.
Let of_vector name p := App name 0 0 p 0.
Let of_both name p q := App name p 0 q 0.

Let root := of_number "root". Let exp := of_number "exp". Let log := of_number "log".
Let maximum p q := App "maximum" p q 0 0. Let power p q := App "power" p q 0 0.
Let g := of_vector "g". Let clip := of_vector "clip".
Let f := of_both "f". Let grad_f := of_both "grad_f". Let F := of_both "F". Let pull p q := of_both "pull" q p.
Let x := of_number "x". Let s := of_number "s". Let eta := of_number "eta". Let best := of_number "best".
Let violation := of_number "violation". Let delta := of_number "delta". Let drift := of_number "drift".
Let M := of_number "M". Let eta_before := of_number "eta_before".
Let subdifferential p q := App "subdifferential" 0 0 p q.

Let squared p := Dot p p.
Let norm p := root (squared p).
Let is_subgradient p at_ := 0 < subdifferential at_ p.
Let vector_eq p q := Dot p probe == Dot q probe.
Let each_round over premises := rule (t :: over) ((1 <= t) :: (t <= T) :: premises).

Let grad := grad_f t (x t).
Let y := x t - eta t * grad.
Let nearest := of_both "project" level z.
Let nearest_in_half := App "project_half" level 0 a z.
Let kappa := of_both "kappa" level z.
Let theta := App "theta" level 0 a b.
Let from_outside := [g u < level; level < g z; level <= g nearest].
Let X_is_bounded := rule [w] [g w <= 0] (norm w <= R).

Definition axioms := Eval compute in [
  rule [z; a; u] [is_subgradient a z] (g z + Dot a (u - z) <= g u);
  rule [z] [] (is_subgradient (of_vector "subgradient" z) z);
  rule [z] [subdifferential z 0 <= 0] (g (of_vector "lower" z) < g z);
  each_round [z; u] [] (f t z + Dot (grad_f t z) (u - z) <= f t u);
  rule [z] [0 < R] (norm (clip z) <= R);
  rule [z; u] [0 < R; norm u <= R] (Dot (z - clip z) (u - clip z) <= 0);
  rule [level; z; u] [g u <= level] (g nearest <= level);
  rule [level; z; u] [g u <= level] (Dot (z - nearest) (u - nearest) <= 0);
  rule [a; level; z; u] [Dot a u <= level] (Dot a nearest_in_half <= level);
  rule [a; level; z; u] [Dot a u <= level] (Dot (z - nearest_in_half) (u - nearest_in_half) <= 0);
  rule [level; z; u] from_outside (0 < kappa);
  rule [level; z; u] from_outside (is_subgradient (kappa * (z - nearest)) nearest);
  rule [a; b; level] [g a < level; level < g b] (0 < theta);
  rule [a; b; level] [g a < level; level < g b] (g (a + theta * (b - a)) == level);
  each_round [u] [X_is_bounded; g u <= 0] (g (best t) <= 0);
  each_round [u] [X_is_bounded; g u <= 0] (F t (best t) <= F t u);
  exp 0 == 1;
  rule [e; h] [] (exp (e + h) == exp e * exp h);
  rule [e] [] (1 + e <= exp e);
  rule [e] [0 < e] (exp (log e) == e);
  rule [h] [0 <= h] (power h 0 == 1);
  rule [h; e] [0 <= h; 0 <= e] (power h (e + 1 / 2) == power h e * root h)
].

Let running_sum name summand := let total := of_number name in
  [total 0 == 0; each_round [] [] (total t == total (t - 1) + summand)].

Let active_sum name summand := let total := of_number name in
  [total 0 == 0;
   each_round [] [0 < violation t] (total t == total (t - 1) + summand);
   each_round [] [violation t <= 0] (total t == total (t - 1))].

Definition definitions := Eval compute in [
  1 <= T; squared e_1 == 1; 1 <= d;
  gamma == 1 - sigma ^ 2 / G_g ^ 2; xi == 1 - root gamma;
  0 <= rho; rho <= epsilon; norm (x 1) <= R;
  each_round [] [] (is_subgradient (s t) (x t));
  each_round [] [] (violation t == g (x t) + Dot (s t) (y - x t) + rho);
  rule [a; e] [0 < squared a] (pull a e == maximum e 0 / squared a);
  rule [a; e] [squared a <= 0] (pull a e == 0);
  each_round [probe] [] (vector_eq (x (t + 1)) (clip (y - pull (s t) (violation t) * s t)));
  each_round [] [0 < squared (s t)] (delta t == maximum (violation t) 0 ^ 2 / squared (s t));
  each_round [] [squared (s t) <= 0] (delta t == 0);
  rule [z] [] (of_vector "dist" z == norm (z - of_both "project" (- rho) z));
  M 0 == 0; each_round [] [] (M t == maximum (M (t - 1)) (norm grad));
  eta_before 1 == eta 1; each_round [] [] (eta_before (t + 1) == eta t);
  drift 1 == 0; each_round [] [] (drift (t + 1) == root gamma * drift t + eta t * norm grad)
].

Definition sums := Eval compute in (
  running_sum "G" (squared grad) ++ running_sum "P" (delta t) ++ running_sum "W" (delta t / (2 * eta t)) ++
  running_sum "B" (eta t * squared grad) ++ running_sum "loss" (f t (x t)) ++ running_sum "g_sum" (g (x t)) ++
  active_sum "A" (violation t ^ 2 / squared (s t)) ++ active_sum "V" (violation t ^ 2) ++
  [rule [u] [] (F 0 u == 0); each_round [u] [] (F t u == F (t - 1) u + f t u)])%list.

Definition assumption_1 := Eval compute in [0 < R; X_is_bounded].
Definition assumption_2 := Eval compute in [0 < G_f; each_round [z] [norm z <= R] (norm (grad_f t z) <= G_f)].
Definition assumption_3 := Eval compute in [0 < G_g; rule [z; a] [norm z <= R; is_subgradient a z] (norm a <= G_g)].
Definition assumption_4 := Eval compute in [
  0 < sigma; 0 < epsilon; g w_0 == - epsilon; rule [z; a] [g z == - epsilon; is_subgradient a z] (sigma <= norm a)
].

Definition subgradient_at_w := Eval compute in [is_subgradient (Vector "s_w") w].

Definition constant_gradient := Eval compute in [
  0 < r;
  rule [u] [] (g u == squared u / r ^ 2 - 1);
  each_round [probe] [] (vector_eq (s t) ((2 / r ^ 2) * x t));
  each_round [u] [] (f t u == Dot slope u);
  each_round [probe] [] (vector_eq grad slope);
  rule [probe] [] (vector_eq (x 1) 0)
].

End Clauses.
