(* The statements of pfscheck's kernel as data: their semantics, and the substitution lemmas. *)

From Coq Require Import Lra Lia List String Bool.
From PFS Require Import Model Vectors Terms.
Import ListNotations.

Inductive sign := Less | LessEqual | Equal.

Inductive statement :=
  | Compare (r : sign) (small large : term)
  | Implies (premise conclusion : statement)
  | All (v : variable) (body : statement).

Definition rule variables premises conclusion := fold_right All (fold_right Implies conclusion premises) variables.

Definition variable_eqb v w := match compare_variables v w with Eq => true | _ => false end.

Lemma variable_eqb_spec v w : reflect (v = w) (variable_eqb v w).
Proof. apply iff_reflect. rewrite <- compare_variables_eq. unfold variable_eqb. now destruct compare_variables. Qed.

Definition assign {A} (values : variable -> A) v a w := if variable_eqb v w then a else values w.

Definition has_sort {n} v (a : real * vector n) :=
  match v with Integer _ => exists z, a = (IZR z, zero) | _ => True end.

Definition related r (a b : real) := match r with Less => a < b | LessEqual => a <= b | Equal => a = b end.

Fixpoint holds {n} (I : interpretation n) values p : Prop :=
  match p with
  | Compare r a b => related r (eval_real I values a) (eval_real I values b)
  | Implies p q => holds I values p -> holds I values q
  | All v p => forall a, has_sort v a -> holds I (assign values v a) p
  end.

Definition well_sorted {n} (values : variable -> real * vector n) := forall v, has_sort v (values v).

Lemma assign_well_sorted n (values : variable -> real * vector n) v a :
  well_sorted values -> has_sort v a -> well_sorted (assign values v a).
Proof. intros Hall one w. unfold assign. now destruct (variable_eqb_spec v w) as [<-|]. Qed.

(** * Comparing statements *)

Definition sign_rank r : nat := match r with Less => 0 | LessEqual => 1 | Equal => 2 end.

Fixpoint compare_statements p p' :=
  match p, p' with
  | Compare r a b, Compare r' a' b' =>
      Nat.compare (sign_rank r) (sign_rank r') or_else compare_terms a a' or_else compare_terms b b'
  | Implies p q, Implies p' q' => compare_statements q q' or_else compare_statements p p'
  | All v p, All v' p' => compare_variables v v' or_else compare_statements p p'
  | Compare _ _ _, _ | _, All _ _ => Lt
  | _, _ => Gt
  end.

Lemma compare_statements_eq p : forall p', compare_statements p p' = Eq -> p = p'.
Proof.
  induction p; intros []; try easy; simpl; intros E; destruct_comparisons; f_equal; auto using compare_terms_eq.
  - now destruct r, r0.
  - now apply compare_variables_eq.
Qed.

Definition statement_eqb p q := match compare_statements p q with Eq => true | _ => false end.

Lemma statement_eqb_eq p q : statement_eqb p q = true -> p = q.
Proof. unfold statement_eqb. destruct compare_statements eqn:E; auto using compare_statements_eq; easy. Qed.

Fixpoint normalise p :=
  match p with
  | Compare r a b => Compare r (normalise_term a) (normalise_term b)
  | Implies p q => Implies (normalise p) (normalise q)
  | All v p => All v (normalise p)
  end.

Lemma holds_normalise n (I : interpretation n) p : forall values, holds I values (normalise p) <-> holds I values p.
Proof. induction p; intros; simpl; [now rewrite !eval_normalise | now rewrite IHp1, IHp2 | now setoid_rewrite IHp]. Qed.

Definition equivalent p q := statement_eqb (normalise p) (normalise q).

Lemma holds_equivalent n (I : interpretation n) values p q :
  equivalent p q = true -> holds I values p -> holds I values q.
Proof. intros E%statement_eqb_eq. now rewrite <- holds_normalise, E, holds_normalise. Qed.

(** * Variables and substitution *)

Fixpoint has_variable (pred : variable -> bool) e :=
  match e with
  | Int _ => false
  | Var v => pred v
  | Op _ a b => has_variable pred a || has_variable pred b
  | App _ a b u v => has_variable pred a || has_variable pred b || has_variable pred u || has_variable pred v
  end.

(* Whether some free variable of the statement satisfies [pred]. *)
Fixpoint has_free (pred : variable -> bool) p :=
  match p with
  | Compare _ a b => has_variable pred a || has_variable pred b
  | Implies p q => has_free pred p || has_free pred q
  | All v p => has_free (assign pred v false) p
  end.

Fixpoint subst_term (mapping : variable -> term) e :=
  match e with
  | Int _ => e
  | Var v => mapping v
  | Op o a b => Op o (subst_term mapping a) (subst_term mapping b)
  | App name a b u v => App name (subst_term mapping a) (subst_term mapping b) (subst_term mapping u) (subst_term
    mapping v)
  end.

Fixpoint subst_statement mapping p :=
  match p with
  | Compare r a b => Compare r (subst_term mapping a) (subst_term mapping b)
  | Implies p q => Implies (subst_statement mapping p) (subst_statement mapping q)
  | All v p => All v (subst_statement (assign mapping v (Var v)) p)
  end.

Fixpoint captures mapping p :=
  match p with
  | Compare _ _ _ => false
  | Implies p q => captures mapping p || captures mapping q
  | All v q => has_free (fun w => has_variable (variable_eqb v) (mapping w)) p || captures (assign mapping v (Var v)) q
  end.

Fixpoint is_integer e :=
  match e with
  | Int _ | Var (Integer _) => true
  | Op (Plus | Minus | Times | Raise _) a b => is_integer a && is_integer b
  | _ => false
  end.

Ltac destruct_orb := repeat match goal with E : _ || _ = false |- _ => apply orb_false_elim in E as [? ?] end.

Section Substitution.
Context {n} (I : interpretation n).

Definition value values e := (eval_real I values e, eval_vector I values e).

Lemma eval_real_eq values values' e e' : value values e = value values' e' ->
  eval_real I values e = eval_real I values' e'.
Proof. now intros [=]. Qed.

Lemma value_variable values v : value values (Var v) = values v.
Proof. symmetry. apply surjective_pairing. Qed.

Lemma value_subst pred mapping values values' e :
  has_variable pred e = false -> (forall w, pred w = false -> value values (mapping w) = values' w) ->
  value values (subst_term mapping e) = value values' e.
Proof.
  intros Hnone agree. induction e; simpl in Hnone; destruct_orb; [easy | rewrite value_variable; now apply agree | |];
    repeat match goal with IH : ?P -> _, Hfact : ?P |- _ => specialize (IH Hfact); injection IH as ? ? end;
    unfold value; simpl; try destruct o; congruence.
Qed.

Lemma value_unchanged pred values values' e :
  has_variable pred e = false -> (forall w, pred w = false -> values w = values' w) -> value values e = value values' e.
Proof.
  intros Hnone agree. rewrite <- (value_subst pred Var values values' e Hnone)
    by (intros; rewrite value_variable; auto).
  f_equal. clear. induction e; simpl; congruence.
Qed.

Lemma value_assigned values v a e :
  has_variable (variable_eqb v) e = false -> value (assign values v a) e = value values e.
Proof. intros Hnone. apply (value_unchanged _ _ _ _ Hnone). unfold assign. now intros w ->. Qed.

Lemma holds_unchanged p : forall pred values values',
  has_free pred p = false -> (forall w, pred w = false -> values w = values' w) ->
  (holds I values p <-> holds I values' p).
Proof.
  induction p; simpl; intros pred values values' Hnone agree; destruct_orb.
  - rewrite (eval_real_eq values values' small small), (eval_real_eq values values' large large);
      eauto using value_unchanged; reflexivity.
  - now rewrite (IHp1 pred values values'), (IHp2 pred values values').
  - enough (E : forall a, holds I (assign values v a) p <-> holds I (assign values' v a) p) by now setoid_rewrite E.
    intros a. apply (IHp _ _ _ Hnone). intros w. unfold assign. destruct variable_eqb; auto.
Qed.

Lemma has_variable_or pred pred' both e :
  (forall w, both w = true -> pred w || pred' w = true) ->
  has_variable pred e = false -> has_variable pred' e = false -> has_variable both e = false.
Proof.
  intros cover. induction e; simpl; intros Hnone none'; destruct_orb; repeat apply orb_false_intro; auto.
  specialize (cover v). rewrite Hnone, none' in cover. destruct (both v); [symmetry|]; auto.
Qed.

Lemma has_free_or p : forall pred pred' both,
  (forall w, both w = true -> pred w || pred' w = true) ->
  has_free pred p = false -> has_free pred' p = false -> has_free both p = false.
Proof.
  induction p; simpl; intros pred pred' both cover Hnone none'; destruct_orb;
    try (apply orb_false_intro; eauto using has_variable_or).
  refine (IHp _ _ _ _ Hnone none'). intros w. unfold assign. destruct variable_eqb; auto.
Qed.

Lemma holds_subst_on p : forall pred mapping values values',
  has_free pred p = false -> captures mapping p = false ->
  (forall w, pred w = false -> value values (mapping w) = values' w) ->
  (holds I values (subst_statement mapping p) <-> holds I values' p).
Proof.
  induction p; simpl; intros pred mapping values values' Hnone no_capture agree; destruct_orb.
  - rewrite (eval_real_eq values values' _ small), (eval_real_eq values values' (subst_term _ _) large);
      eauto using value_subst; reflexivity.
  - now rewrite (IHp1 pred _ values values'), (IHp2 pred _ values values').
  - enough (E : forall a, holds I (assign values v a) (subst_statement (assign mapping v (Var v)) p) <->
                          holds I (assign values' v a) p) by now setoid_rewrite E.
    intros a. apply (IHp (assign (fun w => pred w || has_variable (variable_eqb v) (mapping w)) v false)); [|easy|].
    + eapply has_free_or; [|exact Hnone|eassumption]. intros w. unfold assign. now destruct (variable_eqb v w).
    + intros w. unfold assign at 1 3 4. destruct (variable_eqb_spec v w) as [<-|]; intros ?.
      * rewrite value_variable. unfold assign. now destruct (variable_eqb_spec v v).
      * destruct_orb. rewrite value_assigned; auto.
Qed.

Lemma holds_subst p mapping values values' :
  captures mapping p = false -> (forall w, value values (mapping w) = values' w) ->
  (holds I values (subst_statement mapping p) <-> holds I values' p).
Proof.
  intros no_capture agree. apply (holds_subst_on p (fun _ => false)); auto.
  assert (terms : forall pred e, (forall w, pred w = false) -> has_variable pred e = false).
  { induction e; simpl; intros; repeat apply orb_false_intro; auto. }
  enough (forall pred, (forall w, pred w = false) -> has_free pred p = false) by auto.
  clear no_capture. induction p; simpl; intros; try apply orb_false_intro; auto.
  apply IHp. intros w. unfold assign. now destruct variable_eqb.
Qed.

Lemma integer_value values e : well_sorted values -> is_integer e = true -> exists z, value values e = (IZR z, zero).
Proof.
  intros sorted. induction e as [z | [] | o a IHa b IHb |]; try easy; intros integral.
  - now exists z.
  - rewrite value_variable. apply (sorted (Integer name)).
  - assert (is_integer a = true /\ is_integer b = true) as [[i Ea]%IHa [j Eb]%IHb] by (destruct o;
    now try apply andb_prop).
    injection Ea as Ra Va. injection Eb as Rb Vb. unfold value.
    destruct o; try easy; simpl; rewrite Ra, ?Rb, ?Va, ?Vb, <- ?plus_IZR, <- ?minus_IZR, <- ?mult_IZR, ?pow_IZR;
      eexists; f_equal; vector_ring.
Qed.

End Substitution.
