(* The eleven facts that pfscheck's kernel takes as axioms, as theorems about R^d.
   Each has the name that `pfscheck show` prints. Each existential is Skolemised by a choice function. *)

From Coq Require Import Lra Lia Psatz Classical ClassicalEpsilon.
From PFS Require Import Model Vectors Convex.

Definition choose_vector {d} (pred : vector d -> Prop) := ClassicalEpsilon.epsilon (inhabits zero) pred.
Definition choose_real (pred : real -> Prop) := ClassicalEpsilon.epsilon (inhabits 0) pred.

Section ConvexFunction.
Context {d} (h : vector d -> real).

Definition is_subgradient z a := if excluded_middle_informative (subgradient h z a) then 1 else 0.

Lemma is_subgradient_iff z a : 0 < is_subgradient z a <-> subgradient h z a.
Proof. unfold is_subgradient. destruct excluded_middle_informative; split; easy || lra. Qed.

Theorem subgradient_inequality z a u : 0 < is_subgradient z a -> h z + ⟨a, u - z⟩ <= h u.
Proof. now intros tangent%is_subgradient_iff. Qed.

Definition choose_subgradient z := choose_vector (subgradient h z).

Theorem subgradient_exists z : convex h -> subgradient h z (choose_subgradient z).
Proof. intros. unfold choose_subgradient, choose_vector. now apply epsilon_spec, has_subgradient. Qed.

Definition descent_point z := choose_vector (fun u => h u < h z).

Theorem fermat z : ~ subgradient h z zero -> h (descent_point z) < h z.
Proof.
  intros [u Hge]%not_all_ex_not. apply (epsilon_spec _ (fun u => h u < h z)). exists u. revert Hge. expand_dot. lra.
Qed.

(* Model.v takes the gradient of a cost to be a subgradient. A gradient in the ordinary sense is one. *)
Theorem gradient_is_subgradient z a :
  convex h -> (forall w, derivable_pt_lim (fun e => h (z + e * w)%V) 0 ⟨a, w⟩) -> subgradient h z a.
Proof.
  intros h_convex derivative u. enough (⟨a, u - z⟩ - (h u - h z) <= 0) by lra. apply (le_0_of_le_multiples _ 1).
  intros e range. destruct (derivative (u - z)%V e) as [[width positive] Hnear]; [lra|]. simpl in Hnear.
  assert (exists b, 0 < b <= 1 /\ b < width) as [b ?]
    by (destruct (Rle_dec width 1); [exists (width / 2)|exists 1]; lra).
  specialize (Hnear b ltac:(lra) ltac:(rewrite Rabs_right; lra)). apply Rabs_def2 in Hnear.
  pose proof (convex_on_line d h z (u - z) b h_convex ltac:(lra)) as Hchord.
  replace (z + (u - z))%V with u in Hchord by vector_ring.
  rewrite Rplus_0_l in Hnear. replace (z + 0 * (u - z))%V with z in Hnear by vector_ring.
  set (value := h (z + b * (u - z))%V) in *. assert ((value - h z) / b * b = value - h z) by (field; lra).
  assert ((value - h z) / b <= h u - h z) by (apply Rmult_le_reg_r with b; lra). lra.
Qed.

Definition project level z := projection (fun u => h u <= level) z.

Theorem projection_onto_sublevel level z u :
  convex h -> h u <= level -> h (project level z) <= level /\ ⟨z - project level z, u - project level z⟩ <= 0.
Proof. intros h_convex. now apply (projection_is_obtuse h level (fun u => h u <= level)). Qed.

Definition kappa level z :=
  choose_real (fun k => 0 < k /\ subgradient h (project level z) (k * (z - project level z))).

Theorem normal_cone level z u :
  convex h -> h u < level -> level < h z -> level <= h (project level z) ->
  0 < kappa level z /\ subgradient h (project level z) (kappa level z * (z - project level z)).
Proof.
  intros h_convex Hmember Hgt on_level. unfold kappa, choose_real. apply epsilon_spec.
  pose proof (fun v => projection_onto_sublevel level z v h_convex) as obtuse.
  set (p := project level z) in *. set (n := (z - p)%V) in *.
  assert (h p = level) by (destruct (obtuse u); lra).
  assert (0 < ⟨n, n⟩).
  { apply Rnot_le_lt. intros E%dot_is_zero. replace z with (n + p)%V in Hgt by (unfold n; vector_ring).
    rewrite E in Hgt. replace (zero + p)%V with p in Hgt by vector_ring. lra. }
  assert (strict : forall v, 0 <= ⟨n, v - p⟩ -> level <= h v).
  { intros v Hside. enough (level - h v <= 0) by lra. apply (le_0_of_le_multiples _ (h (v + n)%V - h v)).
    intros e range.
    pose proof (convex_on_line d h v n e h_convex ltac:(lra)). enough (level < h (v + e * n)%V) by lra.
    apply Rnot_le_lt. intros [_ angle]%obtuse. revert Hside angle. clearbody n. expand_dot. nra. }
  assert (⟨n, u - p⟩ < 0) by (apply Rnot_le_lt; intros F%strict; lra).
  destruct (hahn_banach_step d (fun v => h v - level) (fun v => ⟨n, v - p⟩) u z) as [k Hge].
  - intros v w a range. specialize (h_convex v w a range). lra.
  - intros v w a. clearbody n. expand_dot. ring.
  - easy.
  - intros v E. specialize (strict v). lra.
  - exists k. split; [specialize (Hge u); nra|]. intros v. specialize (Hge v). rewrite dot_scale_l. lra.
Qed.

Definition theta a b level := choose_real (fun e => 0 < e /\ h (a + e * (b - a))%V = level).

Theorem intermediate_value a b level :
  convex h -> h a < level -> level < h b -> 0 < theta a b level /\ h (a + theta a b level * (b - a))%V = level.
Proof.
  intros h_convex Hle Hge. unfold theta, choose_real. apply epsilon_spec.
  assert (start : (a + 0 * (b - a))%V = a) by vector_ring.
  assert (prove_conclusion : (a + 1 * (b - a))%V = b) by vector_ring.
  destruct (IVT (fun e => h (a + e * (b - a))%V - level) 0 1) as [e [[[positive | <-] _] E]];
    rewrite ?start, ?prove_conclusion in *; try lra.
  - apply (continuity_minus _ (fun _ => level)); [now apply continuous_on_a_line | now apply continuity_const].
  - exists e. lra.
Qed.

End ConvexFunction.

Theorem convex_cost {run : Run} t z u : setting -> round t -> f t z + ⟨grad_f t z, u - z⟩ <= f t u.
Proof. intros (_ & _ & _ & _ & costs & _) now. now apply costs. Qed.

Theorem projection_onto_ball {run : Run} z u :
  ball u -> ball (projection ball z) /\ ⟨z - projection ball z, u - projection ball z⟩ <= 0.
Proof.
  intros Hmember. apply (projection_is_obtuse _ (R ^ 2) ball (square_convex d)); [|easy].
  intros v. apply norm_le_iff. eapply Rle_trans; [apply norm_nonneg | apply Hmember].
Qed.

Theorem minimiser {run : Run} n u :
  setting -> (n <= T)%nat -> (forall w, X w -> ball w) -> X u -> minimises (total_cost n) X (x_star n).
Proof.
  intros (_ & _ & g_convex & _ & costs & _) range bounded Hmember.
  apply argmin_minimises, (has_minimiser d _ g u (R ^ 2)); try easy.
  - intros v w a Hweight. unfold total_cost. induction n; simpl; [lra|].
    destruct (costs (S n)) as [f_convex _]; [unfold round; lia|].
    specialize (f_convex v w a Hweight). specialize (IHn ltac:(lia)). lra.
  - intros w Hrange%bounded. apply norm_le_iff; [|easy]. eapply Rle_trans; [apply norm_nonneg | apply Hrange].
Qed.

Theorem exponential : exp 0 = 1 /\ (forall a b, exp (a + b) = exp a * exp b) /\ forall a, 1 + a <= exp a.
Proof. auto using exp_0, exp_plus, exp_ineq1_le. Qed.

Theorem logarithm a : 0 < a -> exp (ln a) = a.
Proof. apply exp_ln. Qed.

Theorem power_steps a : 0 <= a -> power a 0 = 1 /\ forall b, 0 <= b -> power a (b + 1 / 2) = power a b * sqrt a.
Proof.
  intros sign. unfold power. destruct (Rlt_dec 0 a); split.
  - now rewrite Rmult_0_l, exp_0.
  - intros b _. rewrite <- Rpower_sqrt by easy. unfold Rpower. rewrite <- exp_plus. f_equal. lra.
  - now destruct (Req_EM_T 0 0).
  - intros b ?. replace a with 0 by lra. rewrite sqrt_0. destruct (Req_EM_T (b + 1 / 2) 0); lra.
Qed.
