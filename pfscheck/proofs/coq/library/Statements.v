(* Each result in the terms of Model.v, with its location in the paper. Theorems.v proves exactly these. *)

From PFS Require Import Model.

(** * Bounds and choices of parameters that several results share *)

Section Shared.
Context {run : Run}.

(* Theorem 1 (I), and the earlier bound that it refines, after n rounds. *)
Definition refined_bound := 2 * R ^ 2 / eta + eta / 2 * G T - 1 / (2 * eta) * P T + G_f * rho / sigma * T.
Definition earlier_bound (n : nat) := 2 * R ^ 2 / eta + eta / 2 * G_f ^ 2 * n + G_f * rho / sigma * n.

(* The first term of Theorem 2 (I), and the first term of both feasibility bounds. *)
Definition leading_term := (2 * R ^ 2 / c + c) * sqrt (G T + eps0).
Definition transient (t : nat) := G_g * power gamma ((t - 1) / 2) * dist x_1 X_rho.

(* The hypotheses of Corollaries 1, 2, 3 and 5. *)
Definition margin alpha := 0 < alpha <= epsilon /\ g x_1 <= - alpha.
Definition schedule_1 alpha := margin alpha /\ rho = alpha / sqrt T /\ eta = xi * alpha / (G_f * G_g * sqrt T).
Definition schedule_2 := rho = epsilon / sqrt T /\ eta = xi * epsilon / (2 * G_f * G_g * sqrt T).
Definition schedule_3 := rho = 0 /\ eta = 2 * R / (G_f * sqrt T).
Definition schedule_5 alpha :=
  margin alpha /\ c = R * sqrt 2 /\ rho = alpha / sqrt T /\
  eps0 = 2 * G_g ^ 2 * G_f ^ 2 * R ^ 2 * T / (xi ^ 2 * alpha ^ 2).

(* Corollary 1's regret coefficient, and Corollary 2's burn-in and its condition on T. *)
Definition bracket alpha :=
  2 * G_g * R ^ 2 / (xi * alpha) + xi * alpha / (2 * G_g) * (G T / (G_f ^ 2 * T)) + alpha / sigma.
Definition burn_in := 1 + 2 * G_g ^ 2 / sigma ^ 2 * ln (4 * G_g * R * sqrt T / epsilon).
Definition long_enough := 4 * R * G_g / (epsilon * xi) <= sqrt T.

End Shared.

(* Under the assumptions, each minimiser and projection that Model.v names exists, and so has no arbitrary value. *)
Definition minimisers_exist := forall run : Run,
  assumptions ->
  (forall n, round n -> minimises (total_cost n) X (x_star n)) /\
  (forall z, minimises (fun u => ‖z - u‖) ball (projection ball z)) /\
  (forall z, minimises (fun u => ‖z - u‖) X_rho (projection X_rho z)) /\
  (forall z t, minimises (fun u => ‖z - u‖) (H t) (projection (H t) z)).

(** * The results *)

(* After Assumption 4: Slater's condition implies it. The paper gives no constants, so these are derived here. *)
Definition slater_statement := forall (run : Run) z,
  (1 <= d)%nat -> convex g -> assumption_1 ->
  0 < epsilon < - g z -> sigma = (- g z - epsilon) / (R + ‖z‖) ->
  assumption_4 /\ forall w a, - epsilon <= g w <= 0 -> subgradient g w a -> sigma <= ‖a‖.

(* Definition 1: its two forms agree. Model.v takes the second as the definition. *)
Definition definition_1_statement := forall run : Run,
  assumptions -> any_of_the_three ->
  forall t, round t -> delta t = ‖y t - projection (H t) (y t)‖ ^ 2.

(* Theorem 1 (I). *)
Definition theorem_1_regret_statement := forall run : Run,
  assumptions -> ogd ->
  regret T <= 2 * R ^ 2 / eta + eta / 2 * G T - 1 / (2 * eta) * P T + G_f * rho / sigma * T.

(* Theorem 1 (II). *)
Definition theorem_1_feasibility_statement := forall run : Run,
  assumptions -> ogd ->
  forall t, iterate t -> g (x t) <= G_g * power gamma ((t - 1) / 2) * dist x_1 X_rho + eta * G_g * G_f / xi - rho.

(* After Theorem 1: the earlier bound. *)
Definition prior_bound_statement := forall run : Run,
  assumptions -> ogd ->
  regret T <= earlier_bound T.

(* Corollary 1. *)
Definition corollary_1_feasibility_statement := forall (run : Run) alpha,
  assumptions -> ogd -> schedule_1 alpha ->
  forall t, round t -> g (x t) <= 0.

(* Corollary 1. *)
Definition corollary_1_regret_statement := forall (run : Run) alpha,
  assumptions -> ogd -> schedule_1 alpha ->
  regret T <= bracket alpha * G_f * sqrt T - G_f * G_g * sqrt T / (2 * xi * alpha) * P T.

(* Corollary 2. *)
Definition corollary_2_feasibility_statement := forall run : Run,
  assumptions -> ogd -> schedule_2 ->
  forall t, iterate t -> burn_in <= t -> g (x t) <= 0.

(* Corollary 2. *)
Definition corollary_2_regret_statement := forall run : Run,
  assumptions -> ogd -> schedule_2 ->
  regret T <= (4 * G_f * G_g * R ^ 2 / (xi * epsilon) + xi * epsilon * G_f / (4 * G_g) + G_f * epsilon / sigma) * sqrt T
              - G_f * G_g * sqrt T / (xi * epsilon) * P T.

(* Corollary 2, its last sentence. *)
Definition corollary_2_cumulative_statement := forall run : Run,
  assumptions -> ogd -> schedule_2 -> long_enough ->
  Σ (t <= T) g (x t) <= 0.

(* Corollary 3. *)
Definition corollary_3_regret_statement := forall run : Run,
  assumptions -> ogd -> schedule_3 ->
  regret T <= R * G_f * sqrt T + R * G T / (G_f * sqrt T) - G_f * sqrt T / (4 * R) * P T.

(* Corollary 3. *)
Definition corollary_3_feasibility_statement := forall run : Run,
  assumptions -> ogd -> schedule_3 ->
  forall t, iterate t ->
  g (x t) <= 2 * R * G_g * exp (- (sigma ^ 2 * (t - 1) / (2 * G_g ^ 2))) + 2 * R * G_g / (xi * sqrt T).

(* Corollary 4. *)
Definition corollary_4_statement := forall run : Run,
  assumptions -> ogd ->
  earlier_bound T - refined_bound = Delta T /\
  0 <= eta / 2 * (G_f ^ 2 * T - G T) /\ 0 <= 1 / (2 * eta) * P T /\
  (Delta T = 0 <-> (forall t, round t -> ‖grad t‖ = G_f) /\ P T = 0).

(* Proposition 1. *)
Definition proposition_1_statement := forall run : Run,
  assumptions -> any_of_the_three ->
  P T = Σ (t <= T) if_active t (violation t ^ 2 / ‖s t‖ ^ 2) /\
  1 / G_g ^ 2 * (Σ (t <= T) if_active t (violation t ^ 2)) <= P T.

(* Proposition 2 (a). *)
Definition proposition_2_a_statement := forall run : Run,
  assumptions -> ogd -> (forall t, round t -> violation t <= 0) ->
  P T = 0 /\ regret T <= 2 * R ^ 2 / eta + eta / 2 * G T + G_f * rho / sigma * T.

(* Proposition 2 (b). The paper has every violation equal to a constant. Here it need only be at least v. *)
Definition proposition_2_b_statement := forall (run : Run) v,
  assumptions -> ogd -> 0 < v -> (forall t, round t -> v <= violation t) ->
  v ^ 2 * T / G_g ^ 2 <= P T /\
  regret T <= 2 * R ^ 2 / eta + eta / 2 * G T + G_f * rho / sigma * T - v ^ 2 * T / (2 * eta * G_g ^ 2).

(* After Proposition 2: the certificate at any round. *)
Definition anytime_certificate_statement := forall run : Run,
  assumptions -> ogd ->
  forall t, round t -> regret t <= earlier_bound t - Delta t.

(* Theorem 2 (I). *)
Definition theorem_2_regret_statement := forall run : Run,
  assumptions -> ada ->
  regret T <= (2 * R ^ 2 / c + c) * sqrt (G T + eps0) + c * G_f ^ 2 / (2 * sqrt eps0)
              - Σ (t <= T) delta t / (2 * eta_ t) + G_f * rho / sigma * T.

(* Theorem 2 (I), the sentence on the optimal scale. *)
Definition optimal_scale_statement := forall run : Run,
  assumptions -> ada ->
  2 * R * sqrt (2 * (G T + eps0)) <= leading_term /\
  (c = R * sqrt 2 -> leading_term = 2 * R * sqrt (2 * (G T + eps0))).

(* Theorem 2 (II). *)
Definition theorem_2_feasibility_statement := forall run : Run,
  assumptions -> ada ->
  forall t, iterate t ->
  g (x t) <= G_g * power gamma ((t - 1) / 2) * dist x_1 X_rho + c * G_g * G_f / (xi * sqrt eps0) - rho.

(* Remark 2: with the current gradient in the step size there is no overhead. *)
Definition current_gradient_statement := forall run : Run,
  assumptions -> ada_current ->
  regret T <= leading_term - W T + G_f * rho / sigma * T.

(* Corollary 5. *)
Definition corollary_5_feasibility_statement := forall (run : Run) alpha,
  assumptions -> ada -> schedule_5 alpha ->
  forall t, round t -> g (x t) <= 0.

(* Corollary 5. *)
Definition corollary_5_regret_statement := forall (run : Run) alpha,
  assumptions -> ada -> schedule_5 alpha ->
  regret T <= 2 * R * sqrt (2 * G T + 2 * eps0) - W T + G_f * alpha / sigma * sqrt T.

(* Lemma 1. *)
Definition lemma_1_statement := forall run : Run,
  assumptions -> any_of_the_three ->
  forall t u, round t -> X_rho u -> ‖x (t + 1) - u‖ ^ 2 <= ‖y t - u‖ ^ 2 - delta t.

(* Lemma 2. It needs neither a run nor Assumptions 1 and 2. *)
Definition lemma_2_statement := forall run : Run,
  (1 <= d)%nat -> convex g -> assumption_3 -> assumption_4 -> 0 <= rho <= epsilon ->
  forall z, ball z -> dist z X_rho <= 1 / sigma * [g z + rho]₊.

(* Lemma 3. *)
Definition lemma_3_statement := forall run : Run,
  assumptions ->
  forall z a, ball z -> subgradient g z a -> a <> zero ->
  dist (projection ball (z - ([g z + rho]₊ / ‖a‖ ^ 2) * a)) X_rho ^ 2 <= gamma * dist z X_rho ^ 2.

(* Lemma 4, with the round's own step size, since the proof of Theorem 2 uses it too. *)
Definition lemma_4_statement := forall run : Run,
  assumptions -> any_of_the_three ->
  forall t, round t -> dist (x (t + 1)) X_rho <= sqrt gamma * dist (x t) X_rho + eta_ t * ‖grad t‖.

(* Lemma 5. *)
Definition lemma_5_statement := forall run : Run,
  assumptions -> ogd ->
  forall t, round t -> dist (x (t + 1)) X_rho <= power gamma (t / 2) * dist x_1 X_rho + eta * G_f / xi.

(* After Corollary 2: "the running sum of constraint values is non-positive", read as the sum over all T rounds. *)
Definition text_running_sum_statement := forall run : Run,
  assumptions -> ogd -> schedule_2 -> long_enough ->
  Σ (t <= T) g (x t) <= 0.

(* After Theorem 2: later corrections weigh more. The step is nonincreasing, and with c = R sqrt 2 it is at most
   Corollary 3's just when S_t has reached G_f^2 T / 2. *)
Definition text_later_weights_statement := forall run : Run,
  assumptions -> ada ->
  forall t, round t ->
  ((2 <= t)%nat -> eta_ t <= eta_ (t - 1)) /\
  (c = R * sqrt 2 -> (eta_ t <= 2 * R / (G_f * sqrt T) <-> G_f ^ 2 * T / 2 <= eps0 + G (t - 1))).

(* Against the abstract's O(sqrt G_T) regret with every round feasible: with Corollary 5's parameters and a small
   constant gradient, G_T stays G_f^2 while the regret grows as sqrt T. Examples.v has such a run for every T. *)
Definition text_adaptive_rate_statement := forall (run : Run) alpha r slope,
  assumptions -> ada -> schedule_5 alpha -> constant_gradient r slope ->
  ‖slope‖ = G_f / sqrt T -> 2 * xi * alpha <= G_g * r ->
  G T = G_f ^ 2 /\ r * G_f * sqrt T / 2 <= regret T.

(* Against the class with P_T = Omega(T), after Proposition 2: with Corollary 3's parameters, if the mean squared
   violation is at least v^2, then T is bounded. *)
Definition text_linear_correction_statement := forall (run : Run) v,
  assumptions -> ogd -> schedule_3 -> v ^ 2 * T <= Σ (t <= T) if_active t (violation t ^ 2) ->
  v ^ 2 * T <= G_g ^ 2 * R ^ 2 * (12 + 8 / xi).

(* Against the "constant-scale" regret, after Proposition 2: on the constant-gradient run it grows as sqrt T. The
   iterate reaches the boundary in m steps. Examples.v has such a run for every m. *)
Definition text_constant_regret_statement := forall (run : Run) r slope (m : nat),
  assumptions -> ogd -> schedule_3 -> constant_gradient r slope ->
  ‖slope‖ = G_f -> round m -> r * sqrt T / (2 * R) = m ->
  r * G_f * (r * sqrt T / (2 * R) + 1) / 2 <= regret T.

(* Against an interior best margin, after Corollary 1: for a fixed G_T, the bracket is minimal at alpha = epsilon. *)
Definition text_interior_alpha_statement := forall (run : Run) alpha,
  assumptions -> ogd -> 0 < alpha < epsilon ->
  bracket epsilon < bracket alpha.

(* Against Table 1's feasibility with no G_f: whatever c, eps0 and rho are, one large gradient makes x_2 infeasible. *)
Definition text_feasible_without_bound_statement := forall (run : Run) r slope,
  assumptions -> ada -> constant_gradient r slope -> ‖slope‖ = R * sqrt eps0 / c -> r < R ->
  0 < g (x 2).

(* Beyond the paper: feasibility by the observed gradients, in rounds 1 to T never weaker than Theorems 1 and 2. *)
Definition extension_feasibility_statement := forall run : Run,
  assumptions -> any_of_the_three ->
  forall t, round t -> g (x t) <= transient t + G_g * drift t - rho /\ drift t <= eta_ 1 * G_f / xi.

(* Beyond Proposition 2: the correction is bounded. *)
Definition extension_bounded_correction_statement := forall run : Run,
  assumptions -> ogd ->
  P T <= 2 * dist x_1 X_rho ^ 2 + (1 + 2 / xi) * eta ^ 2 * G T /\
  (schedule_3 -> P T <= R ^ 2 * (12 + 8 / xi)).

(* Beyond Theorem 2: any bound B on the observed gradients replaces G_f in the overhead, and c sqrt eps0 is saved. *)
Definition extension_adaptive_regret_statement := forall (run : Run) B,
  assumptions -> ada -> (forall t, round t -> ‖grad t‖ <= B) ->
  regret T <= leading_term - c * sqrt eps0 + c * B ^ 2 / (2 * sqrt eps0) - W T + G_f * rho / sigma * T.

(* Beyond Theorems 1 and 2: any positive step sizes. The regret bound needs nonincreasing steps. *)
Definition extension_any_step_statement := forall run : Run,
  assumptions -> (forall t, round t -> 0 < eta_ t) ->
  (forall t, round t -> g (x t) <= transient t + G_g * drift t - rho) /\
  ((forall t, (2 <= t <= T)%nat -> eta_ t <= eta_ (t - 1)) ->
   regret T <= 2 * R ^ 2 / eta_ T + (Σ (t <= T) eta_ t * ‖grad t‖ ^ 2) / 2 - W T
               + rho / sigma * (Σ (t <= T) ‖grad t‖)).

(* Half of Remark 3's open problem: a step size that needs no G_f and keeps every round feasible. *)
Definition extension_unknown_gradient_bound_statement := forall run : Run,
  assumptions -> 0 < c -> (forall t, round t -> eta_ t = xi * rho / (G_g * Rmax (M t) c)) ->
  (0 < rho -> X_rho x_1 -> forall t, round t -> g (x t) <= 0) /\
  (forall alpha, margin alpha -> rho = alpha / sqrt T ->
   regret T <= (2 * G_g * R ^ 2 / (xi * alpha) + xi * alpha / (2 * G_g) + alpha / sigma) * Rmax (M T) c * sqrt T).
