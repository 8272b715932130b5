(* One theorem for each statement of Statements.v. The lemma NAME_n of Proofs.v is the kernel's proof of part n.
   Each statement is named by its absolute name, which an imported definition cannot shadow. *)

From Coq Require Import Lra Lia.
From PFS Require Import Vectors Textbook Meaning Runs Proofs Statements Model.

Theorem slater : PFS.Statements.slater_statement.
Proof.
  intros run z dimension g_convex first [positive Hdepth] value.
  enough (0 < sigma /\ (exists u, g u = - epsilon) /\
          forall w a, - epsilon <= g w <= 0 -> subgradient g w a -> sigma <= ‖a‖) as (? & ? & Hnorm).
  { repeat split; auto. intros u a ?. apply Hnorm. lra. }
  assert (ball zero) by (destruct first; unfold ball; rewrite norm_zero; lra).
  destruct (one_round_valid zero (choose_subgradient g zero) 0) as (Hall & _ & steps & _);
    auto using subgradient_exists; try lra.
  set (one := one_round _ _ _) in *. rewrite value. repeat split.
  - exact (slater_2 one z Hall first steps positive Hdepth).
  - eexists. exact (slater_3 one z Hall first steps positive Hdepth).
  - intros w a [low high] tangent. exact (slater_1 one a w z Hall first steps tangent positive Hdepth low high).
Qed.

Theorem definition_1 : PFS.Statements.definition_1_statement.
Proof.
  intros run ? ? t ?. rewrite projection_onto_H by easy. destruct_hypotheses. rewrite (definition_1_1 run t) by easy.
  unify_arguments (project (fun w => ⟨s t, w⟩)). unfold y. do 2 f_equal. vector_ring.
Qed.

Theorem theorem_1_regret : PFS.Statements.theorem_1_regret_statement.
Proof. intros run ? ?. apply_lemma (theorem_1_regret_1 run). Qed.

Theorem theorem_1_feasibility : PFS.Statements.theorem_1_feasibility_statement.
Proof.
  assert (in_rounds : forall (run : Run) t,
            assumptions -> ogd -> round t -> g (x t) <= transient t + eta * G_g * G_f / xi - rho).
  { intros run t ? ? ?. apply_lemma (theorem_1_feasibility_1 run t). }
  intros run Hall steps t range. rewrite <- (extend_run_iterates eta) by apply range.
  exact (in_rounds (extend_run eta) t (extend_run_assumptions _ Hall) (extend_run_ogd steps) range).
Qed.

Theorem prior_bound : PFS.Statements.prior_bound_statement.
Proof. intros run ? ?. apply_lemma (prior_bound_1 run). Qed.

Theorem corollary_1_feasibility : PFS.Statements.corollary_1_feasibility_statement.
Proof. intros run alpha ? ? ? t ?. apply_lemma (corollary_1_feasibility_1 run t alpha). Qed.

Theorem corollary_1_regret : PFS.Statements.corollary_1_regret_statement.
Proof. intros run alpha ? ? ?. apply_lemma (corollary_1_regret_1 run alpha). Qed.

Theorem corollary_2_feasibility : PFS.Statements.corollary_2_feasibility_statement.
Proof.
  intros run Hall steps schedule t range Hburn_in. destruct (Nat.le_gt_cases t T).
  - assert (round t) by now destruct range. apply_lemma (corollary_2_feasibility_1 run t).
  - exact (Rle_trans _ _ _ (theorem_1_feasibility run Hall steps t range) (bound_after_burn_in t Hall schedule range
    Hburn_in)).
Qed.

Theorem corollary_2_regret : PFS.Statements.corollary_2_regret_statement.
Proof. intros run ? ? ?. apply_lemma (corollary_2_regret_1 run). Qed.

Theorem corollary_2_cumulative : PFS.Statements.corollary_2_cumulative_statement.
Proof. intros run ? ? ? ?. apply_lemma (corollary_2_cumulative_1 run). Qed.

Theorem corollary_3_regret : PFS.Statements.corollary_3_regret_statement.
Proof. intros run ? ? ?. apply_lemma (corollary_3_regret_1 run). Qed.

Theorem corollary_3_feasibility : PFS.Statements.corollary_3_feasibility_statement.
Proof.
  intros run Hall steps schedule t range. destruct (Nat.le_gt_cases t T).
  - assert (round t) by now destruct range. apply_lemma (corollary_3_feasibility_1 run t).
  - exact (Rle_trans _ _ _ (theorem_1_feasibility run Hall steps t range) (bound_with_zero_rho t Hall schedule range)).
Qed.

Theorem corollary_4 : PFS.Statements.corollary_4_statement.
Proof.
  intros run ? ?. split; [apply_lemma (corollary_4_1 run)|].
  split; [apply_lemma (corollary_4_2 run)|]. assert (sign :
    0 <= 1 / (2 * eta) * P T) by apply_lemma (corollary_4_3 run).
  split; [easy|]. split; [intros Hnone; split | intros [? ?]; apply_lemma (corollary_4_4 run)].
  - intros t Hrange. assert (‖grad t‖ <= G_f) as [less|] by (destruct_hypotheses; now apply assumption_2_at_iterates);
    [|easy].
    enough (0 < Delta T) by lra. apply_lemma (corollary_4_5 run t).
  - destruct (P_nonneg T); [|easy]. enough (0 < Delta T) by lra. apply_lemma (corollary_4_6 run).
Qed.

Theorem proposition_1 : PFS.Statements.proposition_1_statement.
Proof.
  intros run ? ?. split; [apply_lemma (proposition_1_1 run)|]. destruct_hypotheses.
  rewrite (proposition_1_1 run) by easy.
  apply_lemma (proposition_1_2 run).
Qed.

Theorem proposition_2_a : PFS.Statements.proposition_2_a_statement.
Proof. intros run ? ? ?. split; [apply_lemma (proposition_2_a_1 run) | apply_lemma (proposition_2_a_2 run)]. Qed.

Theorem proposition_2_b : PFS.Statements.proposition_2_b_statement.
Proof. intros run v ? ? ? ?. split; [apply_lemma (proposition_2_b_1 run v) | apply_lemma (proposition_2_b_2 run v)].
  Qed.

Theorem anytime_certificate : PFS.Statements.anytime_certificate_statement.
Proof. intros run ? ? t ?. apply_lemma (anytime_certificate_1 run t). Qed.

Theorem theorem_2_regret : PFS.Statements.theorem_2_regret_statement.
Proof. intros run ? ?. apply_lemma (theorem_2_regret_1 run). Qed.

Theorem optimal_scale : PFS.Statements.optimal_scale_statement.
Proof. intros run ? ?. split; [apply_lemma (optimal_scale_1 run) | intros ?; apply_lemma (optimal_scale_2 run)]. Qed.

Theorem theorem_2_feasibility : PFS.Statements.theorem_2_feasibility_statement.
Proof.
  assert (in_rounds : forall (run : Run) t,
            assumptions -> ada -> round t -> g (x t) <= transient t + c * G_g * G_f / (xi * sqrt eps0) - rho).
  { intros run t ? ? ?. apply_lemma (theorem_2_feasibility_1 run t). }
  intros run Hall steps t range. rewrite <- (extend_run_iterates (c / sqrt (eps0 + G T))) by apply range.
  exact (in_rounds (extend_run _) t (extend_run_assumptions _ Hall) (extend_run_ada steps) range).
Qed.

Theorem current_gradient : PFS.Statements.current_gradient_statement.
Proof. intros run ? ?. apply_lemma (current_gradient_1 run). Qed.

Theorem corollary_5_feasibility : PFS.Statements.corollary_5_feasibility_statement.
Proof. intros run alpha ? ? ? t ?. apply_lemma (corollary_5_feasibility_1 run t alpha). Qed.

Theorem corollary_5_regret : PFS.Statements.corollary_5_regret_statement.
Proof. intros run alpha ? ? ?. apply_lemma (corollary_5_regret_1 run alpha). Qed.

Theorem lemma_1 : PFS.Statements.lemma_1_statement.
Proof. intros run ? ? t u ? ?. unfold y. apply_lemma (lemma_1_1 run t u). Qed.

Theorem lemma_2 : PFS.Statements.lemma_2_statement.
Proof.
  intros run dimension g_convex third fourth shrinkage z Hmember.
  destruct (one_round_valid z (choose_subgradient g z) rho) as (Hall & _ & _ & steps & first & _);
    auto using subgradient_exists.
  assert (Hproved : dist z X_rho <= [g z + rho]₊ / sigma) by exact (lemma_2_1 _ 1 Hall third fourth steps first). lra.
Qed.

Theorem lemma_3 : PFS.Statements.lemma_3_statement.
Proof.
  intros run ((? & _ & ? & _ & _ & _ & ?) & bounded & _ & third & fourth) z a Hmember tangent nonzero.
  destruct (one_round_valid z a rho) as (Hall & second & _ & steps & first & Horacle_eq); auto.
  pose proof (lemma_3_1 _ 1 Hall bounded second third fourth steps first) as Hproved. rewrite Horacle_eq in Hproved.
  apply norm_positive in nonzero. specialize (Hproved nonzero). unfold pull in Hproved. cbn [d one_round] in Hproved.
  destruct Req_EM_T; [lra | rewrite Rplus_comm; exact Hproved].
Qed.

Theorem lemma_4 : PFS.Statements.lemma_4_statement.
Proof. intros run ? ? t ?. apply_lemma (lemma_4_1 run t). Qed.

Theorem lemma_5 : PFS.Statements.lemma_5_statement.
Proof. intros run ? ? t ?. apply_lemma (lemma_5_1 run t). Qed.

Theorem text_running_sum : PFS.Statements.text_running_sum_statement.
Proof. intros run ? ? ? ?. apply_lemma (text_running_sum_1 run). Qed.

Theorem text_later_weights : PFS.Statements.text_later_weights_statement.
Proof.
  intros run ? ? t Hrange. split; [|intros ?; split; intros ?].
  - intros ?. apply nonincreasing_iff; [|now destruct Hrange]. intros k ?. apply_lemma (text_later_weights_1 run k).
  - apply Rnot_lt_le. intros ?. enough (2 * R / (G_f * sqrt T) < eta_ t) by lra.
    apply_lemma (text_later_weights_3 run t).
  - apply_lemma (text_later_weights_2 run t).
Qed.

Theorem text_adaptive_rate : PFS.Statements.text_adaptive_rate_statement.
Proof.
  intros run alpha r slope ? ? ? ? ? ?.
  split; [apply_lemma (text_adaptive_rate_2 run alpha r slope) | apply_lemma (text_adaptive_rate_1 run alpha r slope)].
Qed.

Theorem text_linear_correction : PFS.Statements.text_linear_correction_statement.
Proof.
  intros run v ? ? ? ?. apply Rnot_lt_le. intros ?. destruct_hypotheses.
  now specialize_lemma (text_linear_correction_1 run v) conflict.
Qed.

Theorem text_constant_regret : PFS.Statements.text_constant_regret_statement.
Proof. intros run r slope m ? ? ? ? ? [? ?]%round_bounds ?. apply_lemma (text_constant_regret_1 run m r slope). Qed.

Theorem text_interior_alpha : PFS.Statements.text_interior_alpha_statement.
Proof. intros run alpha ? ? ?. apply_lemma (text_interior_alpha_1 run alpha). Qed.

Theorem text_feasible_without_bound : PFS.Statements.text_feasible_without_bound_statement.
Proof. intros run r slope ? ? ? ? ?. apply_lemma (text_feasible_without_bound_1 run r slope). Qed.

Theorem extension_feasibility : PFS.Statements.extension_feasibility_statement.
Proof.
  intros run ? ? t ?. split; [apply_lemma (extension_feasibility_1 run t) | apply_lemma (extension_feasibility_2 run
    t)].
Qed.

Theorem extension_bounded_correction : PFS.Statements.extension_bounded_correction_statement.
Proof.
  intros run ? ?.
  split; [apply_lemma (extension_bounded_correction_1 run) | intros ?;
    apply_lemma (extension_bounded_correction_2 run)].
Qed.

Theorem extension_adaptive_regret : PFS.Statements.extension_adaptive_regret_statement.
Proof. intros run B ? ? ?. apply_lemma (extension_adaptive_regret_1 run B). Qed.

Theorem extension_any_step : PFS.Statements.extension_any_step_statement.
Proof.
  intros run ? ?. split; [intros t ?; apply_lemma (extension_any_step_2 run t)|].
  rewrite nonincreasing_iff. intros ?. apply_lemma (extension_any_step_1 run).
Qed.

Theorem extension_unknown_gradient_bound : PFS.Statements.extension_unknown_gradient_bound_statement.
Proof.
  intros run Hall ? ?. assert (0 < c /\ forall t, round t -> eta_ t = xi * rho / (G_g * Rmax (M t) c)) by easy. split.
  - intros ? start t ?. apply (inside_X_rho _ Hall) in start. apply_lemma (extension_unknown_gradient_bound_1 run t).
  - intros alpha ? ?. apply_lemma (extension_unknown_gradient_bound_2 run alpha).
Qed.
