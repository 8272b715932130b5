(* The statements are not vacuous: some runs satisfy their hypotheses, and the model computes the expected values. *)

From Coq Require Import Lra Lia Psatz.
(* Statements and Model are imported last, so that no other module shadows their names or notations. *)
From PFS Require Import Vectors Convex Textbook Meaning Runs Statements Model.

Theorem minimisers_do_exist : PFS.Statements.minimisers_exist.
Proof.
  intros run Hall. destruct (X_rho_inhabited Hall) as [u [Hmember small]].
  pose proof Hall as (base_clauses & [? bounded] & _). pose proof base_clauses as (_ & _ & g_convex & _ & _ & _ & ?).
  split; [|split; [|split]].
  - intros n [_ range]. apply (minimiser n u); unfold X, X_rho in *; easy || lra.
  - intros z. apply (projection_is_nearest _ (R ^ 2) ball (square_convex d)) with u; [|easy].
    intros v. apply norm_le_iff. lra.
  - intros z. apply (projection_is_nearest g (- rho) X_rho g_convex (fun _ => iff_refl _) z u Hmember).
  - intros z t. destruct (H_inhabited t Hall) as [v Hrange].
    apply (projection_is_nearest _ _ _ (linear_convex _ _) (H_iff t) z v Hrange).
Qed.

(** * A problem that meets the assumptions *)

Definition pair (a b : real) : vector 2 := (a, (b, tt)).

Record run_parameters := {
  horizon : nat; slopes : nat -> vector 2; gradient_bound : real; start : vector 2; shrinkage : real;
  steps : nat -> real; param_c : real; param_eps0 : real }.

(* X is the unit disc, inside the disc of radius 2, and the costs are linear. *)
Definition disc (p : run_parameters) : Run := {|
  d := 2; T := horizon p; g := fun u => ⟨u, u⟩ - 1; oracle := fun _ u => (2 * u)%V;
  f := fun t u => ⟨slopes p t, u⟩; grad_f := fun t _ => slopes p t;
  R := 2; G_f := gradient_bound p; G_g := 4; sigma := 1; epsilon := 3 / 4;
  x_1 := start p; rho := shrinkage p; eta_ := steps p; eta := steps p 1; c := param_c p; eps0 := param_eps0 p |}.

Ltac unfold_fields :=
  cbn [d T g oracle f grad_f R G_f G_g sigma epsilon x_1 rho eta_ eta c eps0 disc
       horizon slopes gradient_bound start shrinkage steps param_c param_eps0] in *.

Lemma disc_subgradient_iff n (u a : vector n) : subgradient (fun u => ⟨u, u⟩ - 1) u a <-> a = (2 * u)%V.
Proof.
  split.
  - intros tangent. assert (E : (a - 2 * u)%V = zero).
    { apply dot_is_zero. generalize (tangent (1 / 2 * a)%V). expand_dot. rewrite (dot_comm _ u a). lra. }
    replace a with (a - 2 * u + 2 * u)%V by vector_ring. rewrite E. vector_ring.
  - intros -> v. generalize (square_of_sum _ (-1) u v). expand_dot. lra.
Qed.

Theorem disc_meets_the_assumptions p :
  (1 <= horizon p)%nat -> 0 < gradient_bound p -> (forall t, ‖slopes p t‖ <= gradient_bound p) -> ‖start p‖ <= 2 ->
  0 <= shrinkage p <= 3 / 4 -> @assumptions (disc p).
Proof.
  intros. unfold assumptions, setting, assumption_1, assumption_2, assumption_3, assumption_4, ball, X. unfold_fields.
  repeat split; auto; try lra.
  - intros u v a range. pose proof (square_convex 2 u v a range). cbv beta in *. lra.
  - intros _ z. now apply disc_subgradient_iff.
  - apply linear_convex.
  - intros z u. expand_dot. lra.
  - intros u ?. apply norm_le_iff; lra.
  - intros u a small ->%disc_subgradient_iff. apply norm_le_iff in small; [|lra]. apply norm_le_iff; expand_dot; lra.
  - exists (pair (1 / 2) 0). simpl. lra.
  - intros u a ? ->%disc_subgradient_iff. unfold norm. rewrite <- sqrt_1. apply sqrt_le_1_alt. expand_dot. lra.
Qed.

(** * Runs that meet the hypotheses of each corollary, and of each finding *)

Definition disc_xi := 1 - sqrt (1 - 1 ^ 2 / 4 ^ 2).

Lemma disc_xi_bounds : 1 / 32 <= disc_xi <= 1.
Proof. unfold disc_xi. pose proof (sqrt_pos (1 - 1 ^ 2 / 4 ^ 2)). pose proof (sqrt_sqrt (1 - 1 ^ 2 / 4 ^ 2)). nra. Qed.

Lemma norm_first_axis a : 0 <= a -> ‖pair a 0‖ = a.
Proof. intros. unfold norm. replace ⟨pair a 0, pair a 0⟩ with (a * a) by (simpl; ring). now apply sqrt_square. Qed.

Lemma sqrt_ge_1 (n : nat) : (1 <= n)%nat -> 1 <= sqrt n /\ 0 < / sqrt n <= 1.
Proof.
  intros large%(le_INR 1)%sqrt_le_1_alt. simpl in large. rewrite sqrt_1 in large.
  assert (sqrt n * / sqrt n = 1) by (field; lra). nra.
Qed.

(* The gradient is (a, 0) in every round, and the run starts at the centre. *)
Definition constant_run n a bound shrinkage steps c eps0 :=
  disc (Build_run_parameters n (fun _ => pair a 0) bound zero shrinkage steps c eps0).
Definition with_ogd n shrinkage step := constant_run n 1 1 shrinkage (fun _ => step) 1 1.
Definition with_ada n a bound shrinkage c eps0 :=
  constant_run n a bound shrinkage (fun t => c / sqrt (eps0 + (t - 1)%nat * a ^ 2)) c eps0.

Lemma constant_run_valid n a bound shrinkage steps c eps0 :
  (1 <= n)%nat -> 0 < a <= bound -> 0 <= shrinkage <= 3 / 4 ->
  let run := constant_run n a bound shrinkage steps c eps0 in
  @assumptions run /\ @constant_gradient run 1 (pair a 0) /\ @margin run (3 / 4).
Proof.
  intros. split; [|split].
  - apply disc_meets_the_assumptions; unfold_fields; intros; rewrite ?norm_first_axis, ?norm_zero; easy || lra.
  - repeat split; intros; unfold run, constant_run; unfold_fields; rewrite ?norm_squared; try f_equal; lra.
  - split; simpl; lra.
Qed.

Lemma with_ada_valid n a bound shrinkage c eps0 :
  (1 <= n)%nat -> 0 < a <= bound -> 0 <= shrinkage <= 3 / 4 -> 0 < c -> 0 < eps0 ->
  let run := with_ada n a bound shrinkage c eps0 in
  @ada run /\ @assumptions run /\ @constant_gradient run 1 (pair a 0) /\ @margin run (3 / 4).
Proof.
  intros. split; [|now apply constant_run_valid].
  repeat split; try easy. intros t _. unfold G, grad, run, with_ada, constant_run. unfold_fields.
  now rewrite sum_constant, norm_first_axis by lra.
Qed.

Theorem corollary_1_has_runs n :
  (1 <= n)%nat -> exists (run : Run) alpha, T = n /\ assumptions /\ ogd /\ schedule_1 alpha.
Proof.
  intros horizon. destruct (sqrt_ge_1 n horizon), disc_xi_bounds.
  set (step := disc_xi * (3 / 4) / (1 * 4 * sqrt n)).
  exists (with_ogd n (3 / 4 / sqrt n) step), (3 / 4). assert (0 < step) by (apply Rdiv_lt_0_compat; lra).
  destruct (constant_run_valid n 1 1 (3 / 4 / sqrt n) (fun _ => step) 1 1) as (? & _ & ?); easy || lra.
Qed.

Theorem corollary_2_has_a_run : exists run : Run, assumptions /\ ogd /\ schedule_2 /\ long_enough /\ burn_in <= T.
Proof.
  assert (exists m : nat, 1400 <= m) as [m large] by (exists (Z.to_nat 1400); rewrite INR_IZR_INZ; now apply IZR_le).
  set (n := (m * m)%nat).
  assert (horizon : (1 <= n)%nat) by (destruct m; [simpl in large; lra | unfold n; lia]).
  assert (root : sqrt n = m) by (unfold n; rewrite mult_INR; apply sqrt_square; lra).
  destruct (sqrt_ge_1 n horizon), disc_xi_bounds. set (step := disc_xi * (3 / 4) / (2 * 1 * 4 * sqrt n)).
  exists (with_ogd n (3 / 4 / sqrt n) step). assert (0 < step) by (apply Rdiv_lt_0_compat; lra).
  destruct (constant_run_valid n 1 1 (3 / 4 / sqrt n) (fun _ => step) 1 1) as (? & _); try easy; try lra.
  do 3 (split; [easy|]). split.
  - change (4 * 2 * 4 / (3 / 4 * disc_xi) <= sqrt n). apply Rmult_le_reg_r with disc_xi; [lra|].
    replace (_ / _ * disc_xi) with (128 / 3) by (field; lra). nra.
  - change (1 + 2 * 4 ^ 2 / 1 ^ 2 * ln (4 * 4 * 2 * sqrt n / (3 / 4)) <= n). rewrite root. unfold n. rewrite mult_INR.
    generalize (exp_ineq1_le (ln (4 * 4 * 2 * m / (3 / 4)))). rewrite exp_ln by lra. nra.
Qed.

Theorem corollary_3_has_runs n : (1 <= n)%nat ->
  exists (run : Run) slope, T = n /\ R = 2 /\ G_f = 1 /\ assumptions /\ ogd /\ schedule_3 /\
    constant_gradient 1 slope /\ ‖slope‖ = G_f.
Proof.
  intros horizon. destruct (sqrt_ge_1 n horizon). set (step := 2 * 2 / (1 * sqrt n)).
  exists (with_ogd n 0 step), (pair 1 0). assert (0 < step) by (apply Rdiv_lt_0_compat; lra).
  pose proof (norm_first_axis 1 Rle_0_1).
  destruct (constant_run_valid n 1 1 0 (fun _ => step) 1 1) as (? & ? & _); easy || lra.
Qed.

Theorem constant_regret_has_runs m : (1 <= m)%nat ->
  exists (run : Run) slope, G_f = 1 /\ assumptions /\ ogd /\ schedule_3 /\
    constant_gradient 1 slope /\ ‖slope‖ = G_f /\ round m /\ 1 * sqrt T / (2 * R) = m.
Proof.
  intros nonzero. destruct (corollary_3_has_runs (4 * m * (4 * m))) as (run & slope & Hhorizon & radius & ?); [lia|].
  exists run, slope. do 6 (split; [easy|]). unfold round. rewrite Hhorizon, radius. split; [nia|].
  rewrite mult_INR, sqrt_square, mult_INR by apply pos_INR. simpl. lra.
Qed.

(* The gradient has norm G_f / sqrt T, so this is also the run of the finding on the adaptive rate. *)
Theorem corollary_5_has_runs n : (1 <= n)%nat ->
  exists (run : Run) alpha slope, T = n /\ G_f = 1 /\ assumptions /\ ada /\ schedule_5 alpha /\
    constant_gradient 1 slope /\ ‖slope‖ = G_f / sqrt T /\ 2 * xi * alpha <= G_g * 1.
Proof.
  intros horizon. destruct (sqrt_ge_1 n horizon), disc_xi_bounds. pose proof (lt_0_INR n horizon).
  set (regulariser := 2 * 4 ^ 2 * 1 ^ 2 * 2 ^ 2 * n / (disc_xi ^ 2 * (3 / 4) ^ 2)).
  exists (with_ada n (1 / sqrt n) 1 (3 / 4 / sqrt n) (2 * sqrt 2) regulariser), (3 / 4), (pair (1 / sqrt n) 0).
  assert (0 < regulariser) by (apply Rdiv_lt_0_compat; nra). pose proof Rlt_sqrt2_0.
  assert (2 * disc_xi * (3 / 4) <= 4 * 1) by lra. pose proof (norm_first_axis (1 / sqrt n) ltac:(lra)).
  destruct (with_ada_valid n (1 / sqrt n) 1 (3 / 4 / sqrt n) (2 * sqrt 2) regulariser) as (? & ? & ? & ?);
    easy || lra.
Qed.

Theorem every_choice_meets_a_long_gradient scale regulariser shrinkage :
  0 < scale -> 0 < regulariser -> 0 <= shrinkage <= 3 / 4 ->
  exists (run : Run) slope, c = scale /\ eps0 = regulariser /\ rho = shrinkage /\ assumptions /\ ada /\
    constant_gradient 1 slope /\ ‖slope‖ = R * sqrt eps0 / c /\ 1 < R.
Proof.
  intros positive large ?. set (a := 2 * sqrt regulariser / scale). pose proof (sqrt_lt_R0 _ large).
  assert (Hpositive : 0 < a) by (apply Rdiv_lt_0_compat; lra).
  exists (with_ada 1 a a shrinkage scale regulariser), (pair a 0).
  pose proof (norm_first_axis a ltac:(lra)). assert (1 < 2) by lra.
  destruct (with_ada_valid 1 a a shrinkage scale regulariser) as (? & ? & ? & _); easy || lra.
Qed.

(* Proposition 2's two cases, and Remark 2's step size: one round, from the centre of X or from outside it. *)
Theorem a_round_can_be_active_or_not :
  (exists run : Run, assumptions /\ ogd /\ ada_current /\ forall t, round t -> violation t <= 0) /\
  (exists run : Run, assumptions /\ ogd /\ ada_current /\ forall t, round t -> 3 <= violation t).
Proof.
  set (from a := disc (Build_run_parameters 1 (fun _ => zero) 1 (pair a 0) 0 (fun _ => 1) 1 1)).
  assert (runs : forall a, 0 <= a <= 2 -> @assumptions (from a) /\ @ogd (from a) /\ @ada_current (from a) /\
                                          forall t, @round (from a) t -> @violation (from a) t = a * a - 1).
  { intros a range. split; [|repeat split; simpl; try lra; intros t [low high]; simpl in high; replace t with 1%nat
      by lia].
    - apply disc_meets_the_assumptions; unfold_fields; intros; rewrite ?norm_zero, ?norm_first_axis; easy || lra.
    - unfold G. cbn [sum_to]. rewrite norm_squared. replace (1 + _) with 1 by (simpl; lra). rewrite sqrt_1. lra.
    - unfold violation. simpl. lra. }
  split; [destruct (runs 0) as (? & ? & ? & value); [lra | exists (from 0)] |
          destruct (runs 2) as (? & ? & ? & value); [lra | exists (from 2)]];
    do 3 (split; [easy|]); intros t Hrange; rewrite (value t Hrange); lra.
Qed.

(** * Two short runs, whose numbers a test compares with those of the reference implementation *)

Definition three_slopes t := match t with 1%nat => pair (-3) (-4) | 2%nat => pair 1 0 | _ => pair 2 1 end.

(* Round 1 has s = 0 and leaves the ball, round 2 takes a Polyak step, and round 3 does neither. *)
Definition short_ogd := disc (Build_run_parameters 3 three_slopes 5 zero (1 / 4) (fun _ => 1) 1 1).
Definition short_ada := disc (Build_run_parameters 2 three_slopes 5 zero (1 / 4) (fun t => 12 / (11 + t)) 12 144).

Lemma closed_forms (run : Run) t : (1 <= t)%nat ->
  delta t = [violation t]₊ ^ 2 / ⟨s t, s t⟩ /\ x (S t) = projection ball (y t - ([violation t]₊ / ⟨s t, s t⟩) * s t).
Proof.
  intros first. rewrite <- (Nat.add_1_r t), x_next, <- norm_squared by easy. unfold delta, pull.
  destruct Req_EM_T as [E|]; [|easy]. rewrite E. unfold Rdiv. now rewrite (pow_i 2), Rinv_0, !Rmult_0_r by lia.
Qed.

(* The projection onto the disc of radius 2 is the point p such that z - p is an outward normal at p. *)
Lemma projection_onto_disc (z p : vector 2) k :
  0 <= k -> ⟨p, p⟩ <= 4 -> k * ⟨p, p⟩ = k * 4 -> z = ((1 + k) * p)%V -> projection (fun u => ‖u‖ <= 2) z = p.
Proof.
  intros ? ? ? ->. assert (is_disc : forall u : vector 2, ‖u‖ <= 2 <-> ⟨u, u⟩ <= 2 ^ 2)
    by (intros; apply norm_le_iff; lra).
  apply (projection_unique _ _ _ (square_convex 2) is_disc); [apply is_disc; lra|].
  intros u small%is_disc. generalize (square_of_sum _ (-1) p u). expand_dot. nra.
Qed.

Lemma pair_eq a b a' b' : a = a' -> b = b' -> (a, (b, tt)) = pair a' b'.
Proof. now intros -> ->. Qed.

(* Compute delta t and x (t + 1) from [Hfact], an equation for x t, and the violation v. *)
Ltac solve_round run t Hfact v k :=
  destruct (closed_forms run t ltac:(lia)) as [-> ->];
  replace [@violation run t]₊ with v by
    (unfold violation, y, s, grad; rewrite Hfact; simpl; unfold Rmax; destruct Rle_dec; lra);
  unfold y, s, grad; rewrite Hfact;
  split; [simpl; lra | apply (projection_onto_disc _ _ k); [lra | simpl; lra | simpl; lra | apply pair_eq; simpl; lra]].

Lemma short_run_valid horizon steps c eps0 :
  (1 <= horizon)%nat -> @assumptions (disc (Build_run_parameters horizon three_slopes 5 zero (1 / 4) steps c eps0)).
Proof.
  intros. apply disc_meets_the_assumptions; unfold_fields; rewrite ?norm_zero; try easy; try lra.
  intros [|[|[|t]]]; apply norm_le_iff; simpl; lra.
Qed.

Theorem numbers_of_ogd : let run := short_ogd in
  assumptions /\ ogd /\
  x 2 = pair (6 / 5) (8 / 5) /\ x 3 = pair (29 / 400) (143 / 100) /\ x 4 = pair (-771 / 400) (43 / 100) /\
  G 3 = 31 /\ P 3 = 289 / 6400 /\ regret 3 = 231 / 40.
Proof.
  intros run. assert (Hall : assumptions) by now apply short_run_valid; lia.
  assert (x1 : x 1 = pair 0 0) by reflexivity.
  assert (delta 1 = 0 /\ x 2 = pair (6 / 5) (8 / 5)) as [d1 x2] by solve_round run 1%nat x1 0 (3 / 2).
  assert (delta 2 = 289 / 6400 /\ x 3 = pair (29 / 400) (143 / 100)) as [d2 x3] by solve_round run 2%nat x2 (17 / 20) 0.
  assert (delta 3 = 0 /\ x 4 = pair (-771 / 400) (43 / 100)) as [d3 x4] by solve_round run 3%nat x3 0 0.
  split; [easy|]. split; [split; simpl; auto with real|]. do 3 (split; [easy|]). unfold G, P, regret. cbn [sum_to].
  rewrite !norm_squared, d1, d2, d3, x1, x2, x3. split; [simpl; lra|]. split; [lra|].
  destruct (minimisers_do_exist run Hall) as [best _]. destruct (best 3%nat) as [Hmember least]; [split; simpl; lia|].
  specialize (least (pair 0 1)). destruct (x_star 3) as [a [b []]]. unfold X, total_cost in *. simpl in *. nra.
Qed.

Theorem numbers_of_ada : let run := short_ada in
  assumptions /\ ada /\
  x 2 = pair (6 / 5) (8 / 5) /\ x 3 = pair (633 / 5200) (1811 / 1300) /\ W 2 = 72361 / 1996800.
Proof.
  intros run. assert (x1 : x 1 = pair 0 0) by reflexivity.
  assert (delta 1 = 0 /\ x 2 = pair (6 / 5) (8 / 5)) as [d1 x2] by solve_round run 1%nat x1 0 (3 / 2).
  assert (delta 2 = 72361 / 1081600 /\ x 3 = pair (633 / 5200) (1811 / 1300)) as [d2 x3]
    by solve_round run 2%nat x2 (269 / 260) 0.
  split; [apply short_run_valid; lia|]. split.
  - repeat split; simpl; try lra.
    intros [|[|[|t]]] [? ?]; simpl in *; try lia; unfold G; cbn [sum_to]; rewrite ?norm_squared.
    + replace (144 + 0) with (12 * 12) by lra. rewrite sqrt_square; lra.
    + replace (144 + _) with (13 * 13) by (simpl; lra). rewrite sqrt_square; lra.
  - do 2 (split; [easy|]). unfold W. cbn [sum_to]. rewrite d1, d2. simpl. lra.
Qed.
