(* The interpretation of the kernel's symbols in the model, and a proof that every clause of Clauses.v is then true. *)

From Coq Require Import Lra Lia List String ClassicalEpsilon.
From PFS Require Import Model Vectors Convex Textbook Terms Logic Kernel.
From PFS Require Clauses.
Import ListNotations.
Open Scope string_scope.
Open Scope R_scope.

(** * Rounds as real numbers *)

Definition index (a : real) := Z.to_nat (up a - 1).

Lemma index_IZR z : index (IZR z) = Z.to_nat z.
Proof. unfold index. rewrite <- (tech_up (IZR z) (z + 1)) by (rewrite plus_IZR; lra). f_equal. lia. Qed.

Lemma index_INR (t : nat) : index t = t.
Proof. rewrite INR_IZR_INZ, index_IZR. lia. Qed.

Lemma index_next (t : nat) : index (t + 1) = (t + 1)%nat.
Proof. rewrite INR_IZR_INZ, <- plus_IZR, index_IZR. lia. Qed.

Lemma index_previous (t : nat) : index (t - 1) = (t - 1)%nat.
Proof. rewrite INR_IZR_INZ, <- minus_IZR, index_IZR. lia. Qed.

Ltac simplify_indices :=
  repeat match goal with
  | |- context [index (INR ?t)] => rewrite (index_INR t)
  | |- context [index (INR ?t + 1)] => rewrite (index_next t)
  | |- context [index (INR ?t - 1)] => rewrite (index_previous t)
  | |- context [index (IZR ?z)] => let n := eval compute in (Z.to_nat z) in rewrite (index_IZR z : _ = n)
  end.

Section Symbols.
Context {run : Run}.

Lemma round_bounds t : round t <-> 1 <= t /\ t <= T.
Proof. unfold round. change 1 with (INR 1). split; intros []; split; auto using le_INR, INR_le. Qed.

Lemma as_round z : 1 <= IZR z -> IZR z <= T -> exists t : nat, IZR z = t /\ round t.
Proof.
  intros low high. assert (E : IZR z = Z.to_nat z) by (apply le_IZR in low; rewrite INR_IZR_INZ; f_equal; lia).
  exists (Z.to_nat z). now rewrite round_bounds, <- E.
Qed.

(** * The symbols *)

Definition pull (a : vector d) (e : real) := if Req_EM_T (‖a‖) 0 then 0 else [e]₊ / ‖a‖ ^ 2.
Definition eta_before t := eta_ (Nat.max 1 (t - 1)).
Definition level_point := choose_vector (fun u => g u = - epsilon).

(* [extra_sums] interprets the sums that one claim or its proof introduces. *)
Definition real_symbol (extra_sums : string -> nat -> real) name (a b : real) (u v : vector d) : real :=
  match name with
  | "root" => sqrt a | "radical" => power b (1 / a) | "maximum" => Rmax a b
  | "exp" => exp a | "log" => ln a | "power" => power a b
  | "g" => g u | "f" => f (index a) u | "F" => total_cost (index a) u
  | "subdifferential" => is_subgradient g u v | "kappa" => kappa g a u | "theta" => theta g u v a
  | "pull" => pull u a | "dist" => dist u X_rho
  | "eta" => eta_ (index a) | "eta_before" => eta_before (index a)
  | "violation" => violation (index a) | "delta" => delta (index a) | "drift" => drift (index a)
  | "G" => G (index a) | "P" => P (index a) | "W" => W (index a) | "M" => M (index a)
  | "A" => Σ (t <= index a) if_active t (violation t ^ 2 / ‖s t‖ ^ 2)
  | "V" => Σ (t <= index a) if_active t (violation t ^ 2)
  | "B" => Σ (t <= index a) eta_ t * ‖grad t‖ ^ 2
  | "loss" => Σ (t <= index a) f t (x t)
  | "g_sum" => Σ (t <= index a) g (x t)
  | _ => extra_sums name (index a)
  end.

Definition vector_symbol name (a b : real) (u v : vector d) : vector d :=
  match name with
  | "x" => x (index a) | "s" => s (index a) | "best" => x_star (index a) | "grad_f" => grad_f (index a) u
  | "subgradient" => choose_subgradient g u | "lower" => descent_point g u
  | "clip" => projection ball u | "project" => project g a u | "project_half" => project (fun w => ⟨u, w⟩) a v
  | _ => zero
  end.

Definition model_interpretation (extra_sums : string -> nat -> real) : interpretation d.
Proof. now refine (Build_interpretation d (real_symbol extra_sums) vector_symbol _ _ _). Defined.

(* [free] has the values of the other variables: the round, and those that a claim quantifies over. *)
Definition constants (free : variable -> real * vector d) v : real * vector d :=
  match v with
  | Real "R" => (R, zero) | Real "G_f" => (G_f, zero) | Real "G_g" => (G_g, zero)
  | Real "sigma" => (sigma, zero) | Real "epsilon" => (epsilon, zero) | Real "gamma" => (gamma, zero)
  | Real "xi" => (xi, zero) | Real "rho" => (rho, zero)
  | Real "eta" => (eta, zero) | Real "c" => (c, zero) | Real "eps0" => (eps0, zero)
  | Vector "e_1" => (0, first_axis) | Vector "w_0" => (0, level_point)
  | _ => assign (assign free (Integer "T") (INR T, zero)) (Integer "d") (INR d, zero) v
  end.

Definition empty_valuation (v : variable) : real * vector d := (0, zero).
Definition with_real name (a : real) free := assign free (Real name) (a, @zero d).
Definition with_vector name (u : vector d) free := assign free (Vector name) (0, u).
Definition with_integer name (k : nat) free := assign free (Integer name) (INR k, @zero d).

Lemma empty_valuation_sorted : well_sorted empty_valuation.
Proof. intros []; simpl; unfold empty_valuation; eauto. Qed.

Lemma with_integer_sorted name k free : well_sorted free -> well_sorted (with_integer name k free).
Proof. intros. apply assign_well_sorted; [easy|]. rewrite INR_IZR_INZ. simpl. eauto. Qed.

Lemma constants_sorted free : well_sorted free -> well_sorted (constants free).
Proof.
  intros sorted [| name |]; try exact I. apply (with_integer_sorted "d" d (with_integer "T" T free)).
  now apply with_integer_sorted.
Qed.

Lemma x_next t : (1 <= t)%nat -> x (t + 1) = projection ball (y t - pull (s t) (violation t) * s t).
Proof.
  intros first. rewrite Nat.add_1_r. cbn [x]. destruct (Nat.eqb_spec t 0); [lia|].
  unfold update, pull. fold (s t) (grad t) (y t) (violation t). destruct Req_EM_T; f_equal. vector_ring.
Qed.

Lemma drift_next t : (1 <= t)%nat -> drift (t + 1) = sqrt gamma * drift t + eta_ t * ‖grad t‖.
Proof.
  intros first. unfold drift. rewrite Nat.add_sub, sum_last, Nat.sub_diag, <- sum_scale by easy. f_equal; [|ring].
  apply sum_ext. intros k range. replace (t - k)%nat with (S (t - 1 - k)) by lia. simpl. ring.
Qed.

End Symbols.

(* Evaluate a reified statement to the proposition that it denotes. *)
Ltac eval_statement :=
  lazy [holds related has_sort eval_real eval_vector rule fold_right model_interpretation real_function vector_function
    real_symbol
        vector_symbol constants empty_valuation with_real with_vector with_integer assign variable_eqb compare_variables
        compare_names compare_bits fst snd];
  simplify_indices.

(* Introduce the variables and premises of a clause, with a round as a natural number. *)
Ltac intro_clause :=
  repeat match goal with
  | |- forall a, (exists z, a = _) -> _ => let z := fresh "z" in intros ? [z ->]; cbn [fst]
  | |- forall a : _ * _, True -> _ => intros [? ?] _
  | |- 1 <= IZR ?z -> IZR ?z <= _ -> _ =>
      let low := fresh in let high := fresh in let t := fresh "t" in let Hrange := fresh "Hrange" in
      intros low high; destruct (as_round z low high) as [t [-> Hrange]]; clear low high; simplify_indices
  end.

Ltac simplify_clause := eval_statement; intro_clause; cbn [fst snd]; simplify_indices.

Ltac split_clauses := repeat (apply Forall_cons; [simplify_clause|]); [..|apply Forall_nil].

Section Clauses.
Context {run : Run} (extra_sums : string -> nat -> real) (free : variable -> real * vector d).
Notation all_hold := (Forall (holds (model_interpretation extra_sums) (constants free))).

Lemma axioms_hold : setting -> all_hold Clauses.axioms.
Proof.
  intros Hall. pose proof Hall as (_ & _ & g_convex & _).
  assert (centre : 0 < R -> ball zero) by (unfold ball; rewrite norm_zero; lra).
  assert (bounded : (forall w : real * vector d, True -> g (snd w) <= 0 -> ‖snd w‖ <= R) -> forall w, X w -> ball w).
  { intros Hfact w. apply (Hfact (0, w) I). }
  split_clauses; rewrite ?is_subgradient_iff.
  - intros. now apply subgradient_inequality, is_subgradient_iff.
  - now apply subgradient_exists.
  - intros Hnone. apply fermat. rewrite <- is_subgradient_iff. lra.
  - now apply convex_cost.
  - intros Hmember%centre. now apply (projection_onto_ball _ zero).
  - intros _. apply projection_onto_ball.
  - now apply projection_onto_sublevel.
  - now apply projection_onto_sublevel.
  - apply (projection_onto_sublevel (fun w => ⟨_, w⟩)), linear_convex.
  - apply (projection_onto_sublevel (fun w => ⟨_, w⟩)), linear_convex.
  - now apply normal_cone.
  - now apply normal_cone.
  - now apply intermediate_value.
  - now apply intermediate_value.
  - intros Hfact Hmember. now apply (minimiser t _ Hall (proj2 Hrange) (bounded Hfact) Hmember).
  - intros Hfact Hmember. now apply (minimiser t _ Hall (proj2 Hrange) (bounded Hfact) Hmember).
  - apply exponential.
  - apply exponential.
  - apply exponential.
  - apply logarithm.
  - apply power_steps.
  - intros sign. now apply power_steps.
Qed.

Lemma definitions_hold : setting -> all_hold Clauses.definitions.
Proof.
  intros (dimension & horizon & _ & Horacle & _ & start & shrinkage).
  assert (by_length : forall (a : vector d) p q, (0 < ‖a‖ ^ 2 -> (if Req_EM_T (‖a‖) 0 then p else q : real) = q) /\
                                                 (‖a‖ ^ 2 <= 0 -> (if Req_EM_T (‖a‖) 0 then p else q : real) = p)).
  { intros. pose proof (norm_nonneg _ a). destruct Req_EM_T; split; intros; nra. }
  split_clauses.
  - now apply (le_INR 1).
  - now apply first_axis_length.
  - now apply (le_INR 1).
  - reflexivity.
  - reflexivity.
  - easy.
  - easy.
  - exact start.
  - apply is_subgradient_iff, Horacle.
  - reflexivity.
  - rewrite <- norm_squared. apply by_length.
  - rewrite <- norm_squared. apply by_length.
  - now rewrite x_next by apply Hrange.
  - rewrite <- norm_squared. apply by_length.
  - rewrite <- norm_squared. apply by_length.
  - reflexivity.
  - reflexivity.
  - destruct t, Hrange; [lia|]. simpl. now rewrite Nat.sub_0_r.
  - reflexivity.
  - unfold eta_before. destruct Hrange. f_equal. lia.
  - reflexivity.
  - apply drift_next, Hrange.
Qed.

Lemma sums_hold : all_hold Clauses.sums.
Proof.
  split_clauses; try (clear; reflexivity).
  all: rewrite <- ?norm_squared; unfold G, P, W, total_cost; rewrite (sum_last t) by apply Hrange.
  all: try reflexivity; intros sign; unfold if_active at 2; destruct Rlt_dec; lra.
Qed.

Lemma assumption_1_holds : assumption_1 -> all_hold Clauses.assumption_1.
Proof. intros [? bounded]. split_clauses; [easy | apply bounded]. Qed.

Lemma assumption_2_holds : assumption_2 -> all_hold Clauses.assumption_2.
Proof. intros [? bounded]. split_clauses; [easy | now apply bounded]. Qed.

Lemma assumption_3_holds : assumption_3 -> all_hold Clauses.assumption_3.
Proof. intros [? bounded]. split_clauses; [easy | rewrite is_subgradient_iff; apply bounded]. Qed.

Lemma assumption_4_holds : assumption_4 -> all_hold Clauses.assumption_4.
Proof.
  intros (? & ? & Hlevel & Hnorm).
  split_clauses; [easy | easy | apply (epsilon_spec _ _ Hlevel) | rewrite is_subgradient_iff; apply Hnorm].
Qed.

Lemma subgradient_at_w_holds :
  subgradient g (snd (free (Vector "w"))) (snd (free (Vector "s_w"))) -> all_hold Clauses.subgradient_at_w.
Proof. intros. split_clauses. now apply is_subgradient_iff. Qed.

Lemma constant_gradient_holds :
  constant_gradient (fst (free (Real "r"))) (snd (free (Vector "slope"))) -> all_hold Clauses.constant_gradient.
Proof.
  intros (radius & start & constraint & Horacle & costs & gradients).
  split_clauses; unfold s; cbn [x Nat.eqb]; now rewrite ?constraint, ?Horacle, ?costs, ?gradients, ?start,
    ?norm_squared.
Qed.

Definition base_clauses := (Clauses.axioms ++ Clauses.definitions ++ Clauses.sums)%list.

Lemma apply_checked_proof assumed goal proof (conclusion : Prop) :
  check_proof (base_clauses ++ assumed) goal proof = accepted -> setting -> well_sorted free ->
  all_hold assumed -> (holds (model_interpretation extra_sums) (constants free) goal -> conclusion) -> conclusion.
Proof.
  intros checked Hall sorted Hfact prove_conclusion.
  apply prove_conclusion, (check_proof_sound _ _ _ checked); [now apply constants_sorted|].
  unfold base_clauses. rewrite !Forall_app. auto using axioms_hold, definitions_hold, sums_hold.
Qed.

Definition in_each_round name := let k := Integer name in
  rule [k] [Compare LessEqual (Int 1) (Var k); Compare LessEqual (Var k) (Var (Integer "T"))].

Lemma in_each_round_iff name p : name = "t" \/ name = "k" ->
  holds (model_interpretation extra_sums) (constants free) (in_each_round name p) <->
  forall k, round k -> holds (model_interpretation extra_sums) (with_integer name k (constants free)) p.
Proof.
  intros [-> | ->]; (split; [intros Hall k [low high]%round_bounds | intros Hall a [z ->] low high]).
  1, 3: apply Hall; [rewrite INR_IZR_INZ; simpl; eauto | exact low | exact high].
  all: destruct (as_round z low high) as [k [-> Hrange]]; now apply Hall.
Qed.

End Clauses.

(** * The tactics with which Proofs.v derives a statement about the model from an accepted proof *)

Ltac apply_certificate checked Hall Hfact :=
  refine (apply_checked_proof _ _ _ _ _ _ checked Hall _ Hfact _);
  [repeat first [apply empty_valuation_sorted | apply with_integer_sorted | apply assign_well_sorted; [|exact I]] |].

Ltac prove_conclusion := eval_statement; exact (fun Hproved => Hproved).

Ltac prove_false := eval_statement; intros absurd; destruct (Rlt_irrefl _ absurd).

Ltac prove_each_round :=
  rewrite in_each_round_iff by auto; intros Hproved ? Hrange; generalize (Hproved _ Hrange); prove_conclusion.

Ltac prove_premise_group clauses_hold Hfact := apply Forall_app; split; [apply clauses_hold; exact Hfact|].

Ltac prove_premise Hfact := apply Forall_cons; [eval_statement; exact Hfact|].

Ltac prove_premise_round Hfact := prove_premise (proj1 (proj1 (round_bounds _) Hfact));
  prove_premise (proj2 (proj1 (round_bounds _) Hfact)).

Ltac prove_premise_each_round Hfact :=
  apply Forall_cons; [apply in_each_round_iff; [auto | intros ? Hmember; eval_statement; exact (Hfact _ Hmember)]|].

Ltac prove_premise_sum name :=
  apply Forall_cons; [eval_statement; reflexivity|];
  apply Forall_cons; [apply in_each_round_iff; [auto | intros ? [first _]; eval_statement;
    exact (sum_last _ _ first)]|].
