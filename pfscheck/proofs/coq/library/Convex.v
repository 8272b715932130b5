(* Convex functions on R^d: subgradients, continuity along a line, and minimisers. All are derived from suprema. *)

From Coq Require Import Lra Lia Psatz Classical ClassicalEpsilon.
From PFS Require Import Model Vectors.

Lemma supremum (E : real -> Prop) :
  (exists a, E a) -> (exists b, forall a, E a -> a <= b) ->
  exists m, (forall a, E a -> a <= m) /\ forall b, b < m -> exists a, E a /\ b < a.
Proof.
  intros nonzero bounded. destruct (completeness E bounded nonzero) as [m [Hupper Hmin]]. exists m.
  split; [exact Hupper|].
  intros b Hle. apply NNPP. intros Hnone. enough (m <= b) by lra.
  apply Hmin. intros a Ea. apply Rnot_lt_le. eauto.
Qed.

Lemma le_0_of_le_multiples a b : (forall e, 0 < e <= 1 -> a <= e * b) -> a <= 0.
Proof.
  intros Hall. apply Rnot_lt_le. intros positive. assert (a <= 1 * b) by (apply Hall; lra).
  assert (E : a / (2 * b) * b = a / 2) by (field; lra).
  assert (a <= a / (2 * b) * b) by (apply Hall; nra). lra.
Qed.

Definition affine {d} (l : vector d -> real) := forall u v a, l (a * u + (1 - a) * v)%V = a * l u + (1 - a) * l v.

(* One step of the Hahn-Banach theorem. *)
Lemma hahn_banach_step d (h l : vector d -> real) u0 v0 :
  convex h -> affine l -> l u0 < 0 < l v0 -> (forall u, l u = 0 -> 0 <= h u) -> exists k, forall u, k * l u <= h u.
Proof.
  intros h_convex l_affine signs on_plane.
  assert (slopes : forall u v, l u < 0 < l v -> h u / l u <= h v / l v).
  { intros u v Hsigns. set (a := l v / (l v - l u)). assert (a * (l v - l u) = l v) by (unfold a; field; lra).
    assert (Hconvex : 0 <= a * h u + (1 - a) * h v).
    { eapply Rle_trans; [|apply h_convex; nra]. apply on_plane. rewrite l_affine. lra. }
    replace (a * h u + (1 - a) * h v) with (a * - l u * (h v / l v - h u / l u)) in Hconvex by (unfold a; field; lra).
    assert (0 < a * - l u) by (apply Rmult_lt_0_compat; nra). nra. }
  destruct (supremum (fun k => exists u, l u < 0 /\ k = h u / l u)) as [k [Hupper Hmin]].
  - exists (h u0 / l u0), u0. easy.
  - exists (h v0 / l v0). intros a [u [? ->]]. now apply slopes.
  - exists k. intros u. destruct (Rtotal_order (l u) 0) as [negative | [E | positive]].
    + assert (h u / l u <= k) by eauto. assert (h u / l u * l u = h u) by (field; lra). nra.
    + rewrite E, Rmult_0_r. auto.
    + assert (k <= h u / l u).
      { apply Rnot_lt_le. intros less. destruct (Hmin _ less) as [a [[w [? ->]] ?]]. specialize (slopes w u). lra. }
      assert (h u / l u * l u = h u) by (field; lra). nra.
Qed.

(* The subgradient is built one coordinate at a time. *)
Lemma has_subgradient d (h : vector d -> real) z : convex h -> exists s, subgradient h z s.
Proof.
  induction d; intros h_convex.
  - exists tt. intros []. destruct z. simpl. lra.
  - destruct z as [z0 z]. destruct (IHd (fun u => h (z0, u)) z) as [s tangent].
    { intros u v a range. specialize (h_convex (z0, u) (z0, v) a range). simpl in h_convex.
      now replace (a * z0 + (1 - a) * z0) with z0 in h_convex by ring. }
    destruct (hahn_banach_step (S d) (fun u => h u - h (z0, z) - ⟨s, snd u - z⟩) (fun u => fst u - z0)
                               (z0 - 1, z) (z0 + 1, z)) as [k Hge].
    + intros u v a range. specialize (h_convex u v a range). simpl in *. expand_dot. lra.
    + intros u v a. simpl. ring.
    + simpl. lra.
    + intros [a u] E. simpl in *. replace a with z0 by lra. specialize (tangent u). simpl in tangent. lra.
    + exists (k, s). intros u. specialize (Hge u). unfold minus in *. simpl in *. lra.
Qed.

Lemma convex_on_line d (h : vector d -> real) z w e :
  convex h -> 0 <= e <= 1 -> h (z + e * w)%V <= h z + e * (h (z + w)%V - h z).
Proof.
  intros h_convex range. specialize (h_convex (z + w)%V z e range).
  replace (e * (z + w) + (1 - e) * z)%V with (z + e * w)%V in h_convex by vector_ring. lra.
Qed.

Lemma continuous_on_a_line d (h : vector d -> real) z w : convex h -> continuity (fun a => h (z + a * w)%V).
Proof.
  intros h_convex a e positive. set (p := (z + a * w)%V).
  destruct (has_subgradient d h p h_convex) as [s tangent].
  set (K := 1 + Rabs (h (p + w)%V - h p) + Rabs (h (p + -1 * w)%V - h p) + Rabs ⟨s, w⟩).
  assert (K_large : 0 < K /\ h (p + w)%V - h p <= K /\ h (p + -1 * w)%V - h p <= K /\ - K <= ⟨s, w⟩ <= K).
  { unfold K. split_Rabs; lra. }
  clearbody K. exists (Rmin 1 (e / K)). split; [apply Rmin_pos; [|apply Rdiv_lt_0_compat]; lra|].
  intros b [_ Hnear]. simpl in *. unfold R_dist in *. apply Rmin_Rgt in Hnear. assert (e / K * K = e) by (field; lra).
  specialize (tangent (z + b * w)%V).
  replace ⟨s, z + b * w - p⟩ with ((b - a) * ⟨s, w⟩) in tangent by (unfold p; expand_dot; ring).
  destruct (Rle_dec a b).
  - rewrite Rabs_right in Hnear by lra. pose proof (convex_on_line d h p w (b - a) h_convex) as Hchord.
    replace (p + (b - a) * w)%V with (z + b * w)%V in Hchord by (unfold p; vector_ring).
    assert ((b - a) * K < e) by nra. specialize (Hchord ltac:(lra)). apply Rabs_def1; nra.
  - rewrite Rabs_left in Hnear by lra. pose proof (convex_on_line d h p (-1 * w) (a - b) h_convex) as Hchord.
    replace (p + (a - b) * (-1 * w))%V with (z + b * w)%V in Hchord by (unfold p; vector_ring).
    assert ((a - b) * K < e) by nra. specialize (Hchord ltac:(lra)). apply Rabs_def1; nra.
Qed.

(* Bolzano-Weierstrass, for bounded sets that shrink as e decreases. The first coordinate is a limit superior. *)
Lemma cluster_point d (C : real -> vector d -> Prop) B :
  (forall e, 0 < e -> exists u, C e u) -> (forall e e' u, e <= e' -> C e u -> C e' u) ->
  (forall e u, C e u -> ⟨u, u⟩ <= B) -> exists p, forall e, 0 < e -> exists u, C e u /\ ⟨u - p, u - p⟩ <= e.
Proof.
  induction d; intros inhabited nested bounded.
  - exists tt. intros e positive. destruct (inhabited e positive) as [u ?]. exists u. simpl. split; [easy|lra].
  - assert (parts : forall e u, C e u -> - (B + 1) <= fst u <= B + 1 /\ ⟨snd u, snd u⟩ <= B).
    { intros e u Cu. apply bounded in Cu. simpl in Cu. pose proof (dot_nonneg _ (snd u)). repeat split; nra. }
    destruct (supremum (fun b => forall e, 0 < e -> exists u, C e u /\ b <= fst u)) as [a [Hupper Hmin]].
    { exists (- (B + 1)). intros e positive. destruct (inhabited e positive) as [u Cu].
      exists u. split; [|eapply parts]; eauto. }
    { exists (B + 1). intros b Hlevel. destruct (Hlevel 1 Rlt_0_1) as [u [Cu ?]]. apply parts in Cu. lra. }
    destruct (IHd (fun e u => exists b, C e (b, u) /\ (b - a) ^ 2 <= e)) as [p Hnear].
    + intros e positive. pose proof (sqrt_lt_R0 e positive). pose proof (sqrt_sqrt e). set (w := sqrt e) in *.
      assert (not_above : ~ forall e, 0 < e -> exists u, C e u /\ a + w <= fst u) by (intros F%Hupper; lra).
      apply not_all_ex_not in not_above as [e' [positive' Hnone]%imply_to_and].
      destruct (Hmin (a - w)) as [b [Hlevel ?]]; [lra|].
      destruct (Hlevel (Rmin e e')) as [[b' u] [Cu ?]]; [now apply Rmin_pos|]. simpl in *.
      assert (b' < a + w).
      { apply Rnot_le_lt. intros ?. apply Hnone. exists (b', u). eauto using Rmin_r. }
      exists u, b'. split; [eauto using Rmin_l | nra].
    + intros e e' u ? [b [? ?]]. exists b. split; [eauto | lra].
    + intros e u [b [Cu%parts _]]. apply Cu.
    + exists (a, p). intros e positive. destruct (Hnear (e / 2)) as [u [[b [Cu ?]] ?]]; [lra|].
      exists (b, u). split; [apply (nested (e / 2)); [lra|easy]|]. unfold minus in *. simpl in *. lra.
Qed.

Lemma lower_semicontinuous d (h : vector d -> real) p m :
  convex h -> (forall e, 0 < e -> exists u, h u <= m + e /\ ⟨u - p, u - p⟩ <= e) -> h p <= m.
Proof.
  intros h_convex Hnear. destruct (has_subgradient d h p h_convex) as [s tangent].
  enough (h p - m <= 0) by lra. apply (le_0_of_le_multiples _ (2 + ⟨s, s⟩)). intros e range.
  destruct (Hnear (e * e)) as [u [low Hdist]]; [nra|]. specialize (tangent u).
  pose proof (square_of_sum d e s (u - p)). pose proof (dot_nonneg _ s).
  assert (- ⟨s, u - p⟩ <= e * (1 + ⟨s, s⟩) / 2) by (apply Rmult_le_reg_l with e; lra). nra.
Qed.

Lemma has_minimiser d (h k : vector d -> real) u0 B :
  convex h -> convex k -> k u0 <= 0 -> (forall u, k u <= 0 -> ⟨u, u⟩ <= B) ->
  exists p, minimises h (fun u => k u <= 0) p.
Proof.
  intros h_convex k_convex Hmember bounded.
  destruct (supremum (fun a => exists u, k u <= 0 /\ a = - h u)) as [m [Hupper Hmin]]; [eauto| |].
  { destruct (has_subgradient d h zero h_convex) as [s tangent]. exists ((⟨s, s⟩ + B) / 2 - h zero).
    intros a [u [ku%bounded ->]]. generalize (tangent u) (square_of_sum d 1 s u). expand_dot. lra. }
  destruct (cluster_point d (fun e u => k u <= 0 /\ h u <= - m + e) B) as [p Hnear].
  - intros e positive. destruct (Hmin (m - e)) as [a [[u [? ->]] ?]]; [lra|]. exists u. lra.
  - intros. lra.
  - intros e u [? _]. auto.
  - exists p. split.
    + apply lower_semicontinuous; [easy|]. intros e positive. destruct (Hnear e positive) as [u ?]. exists u. lra.
    + intros v kv. assert (- h v <= m) by eauto. enough (h p <= - m) by lra.
      apply lower_semicontinuous; [easy|]. intros e positive. destruct (Hnear e positive) as [u ?]. exists u. lra.
Qed.

Lemma argmin_minimises d (h : vector d -> real) C : (exists p, minimises h C p) -> minimises h C (argmin h C).
Proof. apply epsilon_spec. Qed.

Lemma squared_distance_convex d (z : vector d) : convex (fun u => ⟨z - u, z - u⟩).
Proof.
  intros u v a range. assert (gap : 0 <= a * (1 - a) * ⟨u - v, u - v⟩) by (apply Rmult_le_pos; [nra|apply dot_nonneg]).
  revert gap. expand_dot. lra.
Qed.

Lemma square_convex d : convex (fun u : vector d => ⟨u, u⟩).
Proof. intros u v a range. generalize (squared_distance_convex d zero u v a range). expand_dot. lra. Qed.

Lemma linear_convex d (w : vector d) : convex (fun u => ⟨w, u⟩).
Proof. intros u v a _. expand_dot. lra. Qed.

Section Projection.
Context {d} (k : vector d -> real) (level : real) (C : vector d -> Prop).
Context (k_convex : convex k) (C_is : forall u, C u <-> k u <= level).

Lemma projection_is_nearest z u0 : C u0 -> minimises (fun u => ‖z - u‖) C (projection C z).
Proof.
  intros Hmember%C_is. apply argmin_minimises. set (D := ⟨z - u0, z - u0⟩).
  destruct (has_minimiser d (fun u => ⟨z - u, z - u⟩) (fun u => Rmax (k u - level) (⟨z - u, z - u⟩ - D)) u0
                          (2 * D + 2 * ⟨z, z⟩)) as [p [Hrange Hmin]].
  - apply squared_distance_convex.
  - intros u v a range. pose proof (k_convex u v a range). pose proof (squared_distance_convex d z u v a range).
    cbv beta in *. apply Rmax_lub.
    + pose proof (Rmax_l (k u - level) (⟨z - u, z - u⟩ - D)). pose proof (Rmax_l (k v - level) (⟨z - v, z - v⟩ - D)).
      nra.
    + pose proof (Rmax_r (k u - level) (⟨z - u, z - u⟩ - D)). pose proof (Rmax_r (k v - level) (⟨z - v, z - v⟩ - D)).
      nra.
  - apply Rmax_lub; unfold D; lra.
  - intros u Hrange. generalize (Rle_trans _ _ _ (Rmax_r _ _) Hrange) (square_of_sum d (-2) z u).
    expand_dot. rewrite (dot_comm _ u z). lra.
  - pose proof (Rle_trans _ _ _ (Rmax_l _ _) Hrange). pose proof (Rle_trans _ _ _ (Rmax_r _ _) Hrange).
    exists p. split; [apply C_is; lra|]. intros v kv%C_is. apply norm_le.
    destruct (Rle_dec ⟨z - v, z - v⟩ D); [apply Hmin, Rmax_lub|]; lra.
Qed.

Lemma projection_is_obtuse z u : C u -> C (projection C z) /\ ⟨z - projection C z, u - projection C z⟩ <= 0.
Proof.
  intros Cu. destruct (projection_is_nearest z u Cu) as [Cp Hmin]. split; [easy|]. set (p := projection C z) in *.
  apply (le_0_of_le_multiples _ (⟨u - p, u - p⟩ / 2)). intros e range.
  assert (Hnearer : ‖z - p‖ <= ‖z - (e * u + (1 - e) * p)‖).
  { apply Hmin, C_is. apply C_is in Cu, Cp. pose proof (k_convex u p e ltac:(lra)). nra. }
  apply norm_le in Hnearer. replace (z - (e * u + (1 - e) * p))%V with (z - p - e * (u - p))%V in Hnearer by
    vector_ring.
  revert Hnearer. generalize (z - p)%V (u - p)%V. intros a b. expand_dot. rewrite (dot_comm _ b a). intros.
  apply Rmult_le_reg_l with e; lra.
Qed.

Lemma projection_unique z p : C p -> (forall u, C u -> ⟨z - p, u - p⟩ <= 0) -> projection C z = p.
Proof.
  intros Cp obtuse. destruct (projection_is_obtuse z p Cp) as [Cq%obtuse other]. set (q := projection C z) in *.
  assert (E : (q - p)%V = zero) by (apply dot_is_zero; revert Cq other; expand_dot; lra).
  replace q with (q - p + p)%V by vector_ring. rewrite E. vector_ring.
Qed.

End Projection.
