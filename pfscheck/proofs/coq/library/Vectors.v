(* The algebra of R^d and of finite sums. *)

From Coq Require Import Lra Lia Psatz.
From PFS Require Import Model.

Lemma dot_comm d (u v : vector d) : ⟨u, v⟩ = ⟨v, u⟩.
Proof. induction d; simpl; [|rewrite IHd]; ring. Qed.

Lemma dot_zero_l d (v : vector d) : ⟨zero, v⟩ = 0.
Proof. induction d; simpl; [|rewrite IHd]; ring. Qed.

Lemma dot_plus_l d (u v w : vector d) : ⟨u + v, w⟩ = ⟨u, w⟩ + ⟨v, w⟩.
Proof. induction d; simpl; [|rewrite IHd]; ring. Qed.

Lemma dot_scale_l d a (u w : vector d) : ⟨a * u, w⟩ = a * ⟨u, w⟩.
Proof. induction d; simpl; [|rewrite IHd]; ring. Qed.

Lemma dot_minus_l d (u v w : vector d) : ⟨u - v, w⟩ = ⟨u, w⟩ - ⟨v, w⟩.
Proof. unfold minus. rewrite dot_plus_l, dot_scale_l. ring. Qed.

Lemma dot_zero_r d (v : vector d) : ⟨v, zero⟩ = 0.
Proof. now rewrite dot_comm, dot_zero_l. Qed.

Lemma dot_plus_r d (u v w : vector d) : ⟨w, u + v⟩ = ⟨w, u⟩ + ⟨w, v⟩.
Proof. now rewrite !(dot_comm _ w), dot_plus_l. Qed.

Lemma dot_scale_r d a (u w : vector d) : ⟨w, a * u⟩ = a * ⟨w, u⟩.
Proof. now rewrite !(dot_comm _ w), dot_scale_l. Qed.

Lemma dot_minus_r d (u v w : vector d) : ⟨w, u - v⟩ = ⟨w, u⟩ - ⟨w, v⟩.
Proof. now rewrite !(dot_comm _ w), dot_minus_l. Qed.

Ltac expand_dot :=
  repeat rewrite ?dot_zero_l, ?dot_plus_l, ?dot_minus_l, ?dot_scale_l,
                 ?dot_zero_r, ?dot_plus_r, ?dot_minus_r, ?dot_scale_r.

Lemma dot_nonneg d (u : vector d) : 0 <= ⟨u, u⟩.
Proof. induction d; simpl; [|specialize (IHd (snd u))]; nra. Qed.

Lemma vector_ext d (u v : vector d) : (forall p, ⟨u, p⟩ = ⟨v, p⟩) -> u = v.
Proof.
  induction d; [now destruct u, v|]. destruct u as [a u], v as [b v]. intros E. f_equal.
  - specialize (E (1, zero)). simpl in E. rewrite !dot_zero_r in E. lra.
  - apply IHd. intros p. specialize (E (0, p)). simpl in E. lra.
Qed.

Ltac vector_ring := apply vector_ext; intro; expand_dot; first [ring | field].

Lemma dot_is_zero d (u : vector d) : ⟨u, u⟩ <= 0 -> u = zero.
Proof.
  induction d; [now destruct u|]. destruct u as [a u]. simpl. pose proof (dot_nonneg _ u). intros.
  f_equal; [|apply IHd]; nra.
Qed.

Lemma norm_nonneg d (u : vector d) : 0 <= ‖u‖.
Proof. apply sqrt_pos. Qed.

Lemma norm_squared d (u : vector d) : ‖u‖ ^ 2 = ⟨u, u⟩.
Proof. apply pow2_sqrt, dot_nonneg. Qed.

Lemma norm_zero d : ‖@zero d‖ = 0.
Proof. unfold norm. now rewrite dot_zero_l, sqrt_0. Qed.

Lemma norm_positive d (u : vector d) : u <> zero -> 0 < ‖u‖.
Proof. intros nonzero. apply sqrt_lt_R0, Rnot_le_lt. now intros Hnone%dot_is_zero. Qed.

Lemma norm_le_iff d (u : vector d) a : 0 <= a -> (‖u‖ <= a <-> ⟨u, u⟩ <= a ^ 2).
Proof. rewrite <- norm_squared. pose proof (norm_nonneg _ u). split; nra. Qed.

Lemma norm_le d (u v : vector d) : ‖u‖ <= ‖v‖ <-> ⟨u, u⟩ <= ⟨v, v⟩.
Proof. now rewrite norm_le_iff, norm_squared by apply norm_nonneg. Qed.

(* The squared norm of a u + v is nonnegative. This replaces the Cauchy-Schwarz inequality. *)
Lemma square_of_sum d a (u v : vector d) : 0 <= a ^ 2 * ⟨u, u⟩ + 2 * a * ⟨u, v⟩ + ⟨v, v⟩.
Proof. generalize (dot_nonneg _ (a * u + v)). expand_dot. rewrite (dot_comm _ v u). lra. Qed.

Definition first_axis {d} : vector d := match d with O => tt | S _ => (1, zero) end.

Lemma first_axis_length d : (1 <= d)%nat -> ⟨@first_axis d, first_axis⟩ = 1.
Proof. destruct d; [lia|]. simpl. rewrite dot_zero_l. lra. Qed.

Lemma sum_ext n a b : (forall k, (1 <= k <= n)%nat -> a k = b k) -> sum_to n a = sum_to n b.
Proof. induction n; simpl; intros E; [easy|]. rewrite IHn, E; auto with arith. intros. apply E. lia. Qed.

Lemma sum_scale n q a : Σ (k <= n) q * a k = q * sum_to n a.
Proof. induction n; simpl; [|rewrite IHn]; ring. Qed.

Lemma sum_constant (n : nat) q : Σ (k <= n) q = n * q.
Proof. induction n; [simpl; ring|]. rewrite S_INR. cbn [sum_to]. rewrite IHn. ring. Qed.

Lemma sum_last n a : (1 <= n)%nat -> sum_to n a = sum_to (n - 1) a + a n.
Proof. destruct n; [lia|]. simpl. now rewrite Nat.sub_0_r. Qed.
