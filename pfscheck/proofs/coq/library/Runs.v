(* Support for Theorems.v: tactics, constructions of one run from another, and bounds.
   The kernel's proofs cover x_t for t <= T. The paper's statements also cover any point of the ball, and x_{T+1}. *)

From Coq Require Import Lra Lia Psatz ClassicalEpsilon.
From PFS Require Import Model Vectors Convex Textbook Meaning Statements.

(** * From the kernel's form of a formula to the paper's *)

Ltac solve_algebra :=
  unfold Rdiv;
  repeat match goal with
  | |- context [/ (?a ^ ?n)] => rewrite <- (pow_inv a n)
  | |- context [/ (?a * ?b)] => rewrite (Rinv_mult a b)
  end; lra.

Ltac unify_arguments F :=
  repeat match goal with
  | |- context [F ?a] =>
      match goal with
      | |- context [F ?b] => tryif constr_eq a b then fail else replace (F a) with (F b)
        by (f_equal; solve_algebra || vector_ring)
      end
  end.

(* Prove a goal that is equivalent to [Hfact] by the field axioms. *)
Ltac convert_fact Hfact :=
  generalize Hfact;
  unfold refined_bound, earlier_bound, leading_term, transient, bracket, burn_in, long_enough, Delta, W, X_rho;
  change (x 1) with x_1; unify_arguments sqrt; unify_arguments exp; unify_arguments ln; unify_arguments (power gamma);
    unify_arguments (@norm d); clear; solve_algebra.

Ltac destruct_hypotheses :=
  repeat match goal with
  | Hfact : assumptions |- _ => destruct Hfact as (? & ? & ? & ? & ?)
  | Hfact : schedule_1 _ |- _ => destruct Hfact as (? & ? & ?)
  | Hfact : schedule_2 |- _ => destruct Hfact
  | Hfact : schedule_3 |- _ => destruct Hfact
  | Hfact : schedule_5 _ |- _ => destruct Hfact as (? & ? & ? & ?)
  | Hfact : margin _ |- _ => destruct Hfact
  | Hfact : _ < _ <= _ |- _ => destruct Hfact
  | Hfact : _ < _ < _ |- _ => destruct Hfact
  end.

Ltac solve_premise := first [assumption | match goal with Hfact : ?P |- _ => convert_fact Hfact end].

(* The lemma of Proofs.v, with each of its premises taken from the hypotheses. *)
Ltac specialize_lemma lemma name :=
  pose proof lemma as name;
  repeat match type of name with
  | ?P -> _ => let p := fresh in assert (p : P) by (clear name; solve_premise); specialize (name p); clear p
  end.

Ltac apply_lemma lemma := destruct_hypotheses; let Hproved :=
  fresh in specialize_lemma lemma Hproved; convert_fact Hproved.

(** * Runs constructed from a run *)

Section Runs.
Context {run : Run}.

Lemma zero_cost_convex (z : vector d) : convex (fun _ : vector d => 0) /\ subgradient (fun _ => 0) z zero.
Proof. split; intro; intros; expand_dot; lra. Qed.

(* One round with zero cost, from the point z, where the oracle returns a. *)
Definition one_round (z a : vector d) (shrinkage : real) : Run := {|
  d := d; T := 1; g := g; f := fun _ _ => 0; grad_f := fun _ _ => zero;
  oracle := fun _ u => if excluded_middle_informative (u = z) then a else choose_subgradient g u;
  R := R; G_f := 1; G_g := G_g; sigma := sigma; epsilon := epsilon;
  x_1 := z; rho := shrinkage; eta_ := fun _ => 1; eta := 1; c := 1; eps0 := 1 |}.

Lemma one_round_valid z a shrinkage :
  (1 <= d)%nat -> convex g -> ball z -> subgradient g z a -> 0 <= shrinkage <= epsilon ->
  let one := one_round z a shrinkage in
  @setting one /\ @assumption_2 one /\ @ogd one /\ @any_of_the_three one /\ @round one 1 /\ @s one 1 = a.
Proof.
  intros. assert (@ogd one) by (split; simpl; auto with real).
  repeat (easy || apply zero_cost_convex || split); simpl; auto with real.
  - intros _ u. destruct excluded_middle_informative as [->|]; [easy | now apply subgradient_exists].
  - intros. rewrite norm_zero. lra.
  - now left.
  - unfold s. simpl. now destruct excluded_middle_informative.
Qed.

(* The same run with one more round, which has zero cost and the given step size. *)
Definition extend_run (step : real) : Run := {|
  d := d; T := T + 1; g := g; oracle := oracle;
  f := fun t => if t <=? T then f t else fun _ => 0; grad_f := fun t => if t <=? T then grad_f t else fun _ => zero;
  R := R; G_f := G_f; G_g := G_g; sigma := sigma; epsilon := epsilon;
  x_1 := x_1; rho := rho; eta_ := fun t => if t <=? T then eta_ t else step; eta := eta; c := c; eps0 := eps0 |}.

Lemma extend_run_iterates step t : (t <= T + 1)%nat -> @x (extend_run step) t = @x run t.
Proof.
  induction t; intros range; [easy|]. cbn [x]. rewrite IHt by lia. unfold update. simpl.
  now destruct (Nat.leb_spec t T); [|lia].
Qed.

Lemma extend_run_assumptions step : assumptions -> @assumptions (extend_run step).
Proof.
  intros ((? & ? & ? & ? & costs & ?) & ? & [? bounded] & ?). split; [|split; [easy|split; [|easy]]].
  - repeat (split; [easy || simpl; lia|]). split; [|easy]. intros t [? _]. simpl.
    destruct (Nat.leb_spec t T); [now apply costs | split; [apply (zero_cost_convex zero) | apply zero_cost_convex]].
  - split; [easy|]. intros t u [? _] ?. simpl.
    destruct (Nat.leb_spec t T); [now apply bounded | rewrite norm_zero; lra].
Qed.

Lemma extend_run_ogd : ogd -> @ogd (extend_run eta).
Proof.
  intros [? steps]. split; [easy|]. intros t [? _]. simpl. destruct (Nat.leb_spec t T); [now apply steps | easy].
Qed.

Lemma extend_run_ada : ada -> @ada (extend_run (c / sqrt (eps0 + G T))).
Proof.
  intros (? & ? & steps). do 2 (split; [easy|]). intros t [low high]. simpl in high.
  replace (@G (extend_run _) (t - 1)) with (G (t - 1)).
  - simpl. destruct (Nat.leb_spec t T); [now apply steps | now replace (t - 1)%nat with T by lia].
  - apply sum_ext. intros k range. unfold grad. rewrite extend_run_iterates by lia. simpl.
    now destruct (Nat.leb_spec k T); [|lia].
Qed.

(** * Bounds *)

Lemma x_in_ball t : setting -> ball (x t).
Proof.
  intros (_ & _ & _ & _ & _ & start & _). destruct t; [easy|]. simpl. destruct (t =? 0); [easy|].
  unfold update. destruct Req_EM_T; now apply (projection_onto_ball _ x_1).
Qed.

Lemma X_rho_inhabited : assumptions -> exists u, X_rho u /\ ball u.
Proof.
  intros ((_ & _ & _ & _ & _ & _ & ?) & [_ bounded] & _ & _ & (_ & ? & [u ?] & _)).
  exists u. split; [|apply bounded]; unfold X_rho, X; lra.
Qed.

Lemma inside_X_rho z : assumptions -> X_rho z -> dist z X_rho = 0.
Proof.
  intros [(_ & _ & g_convex & _) _] Hmember. unfold dist.
  rewrite (projection_unique g (- rho) X_rho g_convex (fun _ => iff_refl _) z z Hmember) by (intros; expand_dot; lra).
  replace (z - z)%V with (@zero d) by vector_ring. apply norm_zero.
Qed.

Lemma assumption_2_at_iterates t : setting -> assumption_2 -> round t -> ‖grad t‖ <= G_f.
Proof. intros Hall [_ bounded] Hrange. now apply bounded, x_in_ball. Qed.

Lemma P_nonneg n : 0 <= P n.
Proof.
  unfold P. induction n; cbn [sum_to]; [lra|]. enough (0 <= delta (S n)) by lra. unfold delta.
  destruct Req_EM_T; [lra|].
  apply Rmult_le_pos; [nra | left; apply Rinv_0_lt_compat; nra].
Qed.

Lemma H_iff t u : H t u <-> ⟨s t, u⟩ <= ⟨s t, x t⟩ - g (x t) - rho.
Proof. unfold H. expand_dot. lra. Qed.

Lemma H_inhabited t : assumptions -> exists u, H t u.
Proof.
  intros Hall. destruct (X_rho_inhabited Hall) as [u [Hmember _]]. destruct Hall as [(_ & _ & _ & Horacle & _) _].
  exists u. specialize (Horacle t (x t) u). unfold H, X_rho, s in *. lra.
Qed.

Lemma projection_onto_H t z :
  assumptions -> projection (H t) z = project (fun w => ⟨s t, w⟩) (⟨s t, x t⟩ - g (x t) - rho) z.
Proof.
  intros [u Hmember%H_iff]%(H_inhabited t). apply (projection_unique _ _ _ (linear_convex _ _) (H_iff t)).
  - apply H_iff. now apply (projection_onto_sublevel (fun w => ⟨s t, w⟩) _ z u (linear_convex _ _)).
  - intros v Hrange%H_iff. now apply (projection_onto_sublevel (fun w => ⟨s t, w⟩) _ z v (linear_convex _ _)).
Qed.

Lemma xi_positive : assumption_3 -> assumption_4 -> 0 < xi.
Proof.
  intros [? _] [? _]. assert (0 < sigma ^ 2 / G_g ^ 2) by (apply Rdiv_lt_0_compat; nra).
  unfold xi, gamma. destruct (Rle_dec 0 (1 - sigma ^ 2 / G_g ^ 2)); [|rewrite sqrt_neg_0; lra].
  pose proof (sqrt_lt_1_alt (1 - sigma ^ 2 / G_g ^ 2) 1). rewrite sqrt_1 in *. lra.
Qed.

Lemma sqrt_T_positive : setting -> 0 < sqrt T.
Proof. intros (_ & ? & _). now apply sqrt_lt_R0, lt_0_INR. Qed.

Lemma exp_monotone a b : a <= b -> exp a <= exp b.
Proof. intros [less | ->]; [left; now apply exp_increasing | lra]. Qed.

Lemma transient_bound t :
  assumptions -> iterate t -> transient t <= 2 * R * G_g * exp (- (sigma ^ 2 * (t - 1) / (2 * G_g ^ 2))).
Proof.
  intros Hall [first%(le_INR 1) _]. simpl in first. destruct (X_rho_inhabited Hall) as [u [Hmember small]].
  destruct Hall as ((_ & _ & g_convex & _ & _ & start & _) & [? _] & _ & [? _] & _). set (decay := exp _).
  assert (Hnear : dist x_1 X_rho <= 2 * R).
  { apply Rle_trans with (‖x_1 - u‖);
      [now apply (projection_is_nearest g (- rho) X_rho g_convex (fun _ => iff_refl _) x_1 u)|].
    apply norm_le_iff in small, start; try lra. apply norm_le_iff; [lra|].
    generalize (square_of_sum _ 1 x_1 u). expand_dot. rewrite (dot_comm _ u x_1). lra. }
  assert (Hdecay : 0 <= power gamma ((t - 1) / 2) <= decay).
  { assert (0 < decay) by apply exp_pos. unfold power. destruct Rlt_dec as [positive|]; [|destruct Req_EM_T; [|lra]].
    - split; [left; apply exp_pos | apply exp_monotone]. pose proof (exp_ineq1_le (ln gamma)) as tangent.
      rewrite exp_ln in tangent by easy. unfold gamma in tangent at 2. unfold Rdiv in *. rewrite Rinv_mult. nra.
    - unfold decay. replace (t - 1) with 0 by lra. unfold Rdiv. rewrite Rmult_0_r, Rmult_0_l, Ropp_0, exp_0. lra. }
  assert (0 <= dist x_1 X_rho) by apply norm_nonneg.
  assert (power gamma ((t - 1) / 2) * dist x_1 X_rho <= decay * (2 * R)) by nra. unfold transient. nra.
Qed.

(* Corollaries 2 and 3 at x_{T+1}. A longer run would have other parameters, so they come from Theorem 1 (II). *)
Lemma bound_after_burn_in t :
  assumptions -> schedule_2 -> iterate t -> burn_in <= t -> transient t + eta * G_g * G_f / xi - rho <= 0.
Proof.
  intros Hall [-> ->] range Hburn_in. pose proof (transient_bound t Hall range) as small.
  destruct Hall as (root%sqrt_T_positive & [? _] & [? _] & third & fourth). pose proof (xi_positive third fourth).
  destruct third as [? _], fourth as (? & ? & _). unfold burn_in in Hburn_in.
  set (ratio := 4 * G_g * R * sqrt T / epsilon) in *.
  assert (0 < ratio) by (apply Rdiv_lt_0_compat; repeat apply Rmult_lt_0_compat; lra).
  assert (decay : exp (- (sigma ^ 2 * (t - 1) / (2 * G_g ^ 2))) <= / ratio).
  { rewrite <- (exp_ln ratio), <- exp_Ropp by easy. apply exp_monotone, Ropp_le_contravar.
    apply Rmult_le_reg_l with (2 * G_g ^ 2 / sigma ^ 2); [apply Rdiv_lt_0_compat; nra|].
    replace (_ * (sigma ^ 2 * _ / _)) with (t - 1) by (field; lra). lra. }
  apply (Rmult_le_compat_l (2 * R * G_g)) in decay; [|nra].
  replace (2 * R * G_g * / ratio) with (epsilon / sqrt T / 2) in decay by (unfold ratio; field; lra).
  replace (_ * G_g * G_f / xi) with (epsilon / sqrt T / 2) by (field; lra). lra.
Qed.

Lemma bound_with_zero_rho t : assumptions -> schedule_3 -> iterate t ->
  transient t + eta * G_g * G_f / xi - rho <=
  2 * R * G_g * exp (- (sigma ^ 2 * (t - 1) / (2 * G_g ^ 2))) + 2 * R * G_g / (xi * sqrt T).
Proof.
  intros Hall [shrinkage ->] range. pose proof (transient_bound t Hall range).
  destruct Hall as (root%sqrt_T_positive & _ & [? _] & third & fourth). pose proof (xi_positive third fourth).
  replace (_ * G_g * G_f / xi) with (2 * R * G_g / (xi * sqrt T)) by (field; lra). lra.
Qed.

Lemma nonincreasing_iff :
  (forall t, (2 <= t <= T)%nat -> eta_ t <= eta_ (t - 1)) <-> forall t, round t -> eta_ t <= eta_before t.
Proof.
  unfold eta_before, round. split; intros steps t range.
  - destruct (Nat.eq_dec t 1) as [->|]; [simpl; lra|]. rewrite Nat.max_r by lia. apply steps. lia.
  - rewrite <- (Nat.max_r 1 (t - 1)) by lia. apply steps. lia.
Qed.

End Runs.
