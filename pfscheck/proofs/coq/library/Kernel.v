(* The rules of pfscheck's kernel, each with a proof that it is sound. Proofs.v applies them as the kernel did.
   A fact carries its own proof of soundness, so an invalid step can only return [Rejected]. *)

From Coq Require Import Lra Lia Psatz List String Bool.
From PFS Require Import Model Vectors Terms Logic.
Import ListNotations.
Open Scope string_scope.
Open Scope R_scope.

Inductive outcome := Derived (hypotheses : list statement) (conclusion : statement) | Rejected (reason : string).

Definition sound o :=
  match o with
  | Derived hypotheses p =>
      forall n (I : interpretation n) values, well_sorted values -> Forall (holds I values) hypotheses ->
        holds I values p
  | Rejected _ => True
  end.

Definition fact := { o | sound o }.

(** * Sets of hypotheses *)

Fixpoint union (ps : list statement) :=
  fix with_ps (qs : list statement) :=
    match ps, qs with
    | [], _ => qs
    | _, [] => ps
    | p :: ps', q :: qs' =>
        match compare_statements p q with
        | Lt => p :: union ps' qs | Eq => p :: union ps' qs' | Gt => q :: with_ps qs'
        end
    end.

Lemma Forall_union (A : statement -> Prop) ps : forall qs, Forall A (union ps qs) -> Forall A ps /\ Forall A qs.
Proof.
  induction ps as [|p ps IHp]; induction qs as [|q qs IHq]; auto. simpl in *.
  destruct (compare_statements p q) eqn:E; intros [first rest]%Forall_cons_iff.
  - apply compare_statements_eq in E as <-. apply IHp in rest as []. auto.
  - apply IHp in rest as []. auto.
  - apply IHq in rest as []. auto.
Qed.

Definition remove_statement p := filter (fun q => negb (statement_eqb p q)).

Lemma Forall_remove (A : statement -> Prop) p ps : A p -> Forall A (remove_statement p ps) -> Forall A ps.
Proof.
  unfold remove_statement. rewrite !Forall_forall. intros one rest q member.
  destruct (statement_eqb p q) eqn:E; [now apply statement_eqb_eq in E as <-|]. apply rest, filter_In. now rewrite E.
Qed.

(** * The rules *)

Notation "'given' hypotheses , p 'from' a ; body" :=
  (match proj1_sig a with Derived hypotheses p => body | Rejected reason => Rejected reason end)
  (at level 200, hypotheses name, p name, right associativity).

Notation "'comparing' r , a , b 'in' p ; body" :=
  (match p with Compare r a b => body | _ => Rejected "a comparison is needed" end)
  (at level 200, r name, a name, b name, right associativity).

Notation "'require' condition 'else' reason ; body" := (if condition then body else Rejected reason)
  (at level 200, right associativity).

(* Case-split on the guards of a rule, and introduce an interpretation, a valuation and the hypotheses. *)
Ltac destruct_guards :=
  repeat match goal with
  | a : fact |- _ => destruct a as [[? ? | ?] ?]; cbn [proj1_sig]; try exact I
  | |- sound (match ?test with _ => _ end) => destruct test eqn:?; try exact I; subst
  end; intros n I values sorted assumed; try apply Forall_union in assumed as [? ?].

Ltac specialize_facts :=
  repeat match goal with
  | Hfact : sound (Derived ?ps _), sorted : well_sorted _, assumed : Forall _ ?ps |- _ =>
      specialize (Hfact _ _ _ sorted assumed)
  end.

Definition is_sign r r' := Nat.eqb (sign_rank r) (sign_rank r').

Definition rational (p : Z) (q : positive) : fact.
Proof.
  exists (require Z.leb 0 p else "number: the value is negative";
          Derived [] (Compare (if Z.eqb p 0 then Equal else Less) Zero (Div (Int p) (Int (Zpos q))))).
  abstract (destruct_guards; destruct (Z.eqb_spec p 0) as [->|]; simpl;
            [lra | apply Rdiv_lt_0_compat; apply IZR_lt; lia]).
Defined.

Definition square (e : term) : fact.
Proof. exists (Derived [] (Compare LessEqual Zero (Mul e e))). abstract (destruct_guards; simpl; nra). Defined.

Definition square_of_vector (e : term) : fact.
Proof. exists (Derived [] (Compare LessEqual Zero (Dot e e))). abstract (destruct_guards; apply dot_nonneg). Defined.

Definition sign_of_sum r r' :=
  match r, r' with Less, _ | _, Less => Less | Equal, Equal => Equal | _, _ => LessEqual end.
Definition sign_of_product r r' :=
  match r, r' with Equal, _ | _, Equal => Equal | Less, Less => Less | _, _ => LessEqual end.

Definition add_two (first second : fact) : fact.
Proof.
  exists (given ps, p from first; given qs, q from second; comparing r, a, b in p; comparing r', a', b' in q;
          Derived (union ps qs) (Compare (sign_of_sum r r') Zero (Add (Sub b a) (Sub b' a')))).
  abstract (destruct_guards; specialize_facts; destruct r, r0; simpl in *; lra).
Defined.

Definition multiply_two (first second : fact) : fact.
Proof.
  exists (given ps, p from first; given qs, q from second; comparing r, a, b in p; comparing r', a', b' in q;
          Derived (union ps qs) (Compare (sign_of_product r r') Zero (Mul (Sub b a) (Sub b' a')))).
  abstract (destruct_guards; specialize_facts; destruct r, r0; simpl in *; nra).
Defined.

Definition add := fold_right add_two (rational 0 1).
Definition multiply := fold_right multiply_two (rational 1 1).

Definition times (equality : fact) (factor : term) : fact.
Proof.
  exists (given ps, p from equality; comparing r, a, b in p;
          require is_sign r Equal else "times: the premise is not an equality";
          Derived ps (Compare Equal Zero (Mul factor (Sub b a)))).
  abstract (destruct_guards; specialize_facts; destruct r; try easy; simpl in *; nra).
Defined.

Lemma empty_is_zero n (I : interpretation n) values e : is_empty (as_polynomial e) = true -> eval_real I values e = 0.
Proof. rewrite <- eval_normalise. unfold normalise_term. now destruct (as_polynomial e). Qed.

Definition conclude (goal : statement) (evidence multiplier : fact) : fact.
Proof.
  exists (given ps, p from evidence; given qs, q from multiplier;
          comparing expected, small, large in goal; comparing actual, a, b in p; comparing r, a', b' in q;
          require is_sign r Less else "conclude: the scale may be zero";
          require is_sign expected LessEqual || is_sign expected actual else "conclude: the evidence has another sign";
          require is_empty (as_polynomial (Sub (Mul (Sub b' a') (Sub large small)) (Sub b a)))
            else "conclude: the identity does not hold";
          Derived (union ps qs) goal).
  abstract (destruct_guards; specialize_facts;
            match goal with E : is_empty _ = true |- _ => apply (empty_is_zero n I values) in E end;
            destruct r1; try easy; destruct r, r0; try easy; simpl in *; nra).
Defined.

Definition antisymmetry (forward backward : fact) : fact.
Proof.
  exists (given ps, p from forward; given qs, q from backward; comparing r, a, b in p;
          require equivalent q (Compare LessEqual b a) else
            "antisymmetry: the second inequality must reverse the first";
          Derived (union ps qs) (Compare Equal a b)).
  abstract (destruct_guards; specialize_facts;
    assert (holds I values (Compare LessEqual large small)) by eauto using holds_equivalent;
            destruct r; simpl in *; lra).
Defined.

Definition inverse (divisor : fact) : fact.
Proof.
  exists (given ps, p from divisor; comparing r, a, b in p;
          require is_sign r Less else "inverse: the divisor may be zero";
          Derived ps (Compare Equal (Div (Sub b a) (Sub b a)) (Int 1))).
  abstract (destruct_guards; specialize_facts; destruct r; try easy; simpl in *; field; lra).
Defined.

Definition root_term (degree : nat) e :=
  if Nat.eqb degree 2 then App "root" e Zero Zero Zero
    else App "radical" (Int (Z.of_nat degree)) e Zero Zero.

Lemma root_term_spec n (I : interpretation n) values degree e :
  Nat.leb 2 degree = true -> 0 <= eval_real I values e ->
  0 <= eval_real I values (root_term degree e) /\ eval_real I values (root_term degree e) ^ degree = eval_real I values
    e.
Proof.
  intros large%Nat.leb_le radicand. unfold root_term. destruct (Nat.eqb_spec degree 2) as [->|]; cbn [eval_real].
  - rewrite root_spec. auto using sqrt_pos, pow2_sqrt.
  - rewrite radical_spec, <- INR_IZR_INZ. assert (0 < degree) by (apply lt_0_INR; lia). unfold power. destruct Rlt_dec.
    + split; [left; apply exp_pos|]. rewrite <- Rpower_pow by apply exp_pos. unfold Rpower. rewrite ln_exp.
      etransitivity; [|now apply exp_ln]. f_equal. field. lra.
    + assert (0 < 1 / degree) by (apply Rdiv_lt_0_compat; lra). destruct Req_EM_T; [lra|]. rewrite pow_i by lia. lra.
Qed.

Definition root_sign (radicand : fact) (degree : nat) : fact.
Proof.
  exists (given ps, p from radicand; comparing r, a, b in p;
          require Nat.leb 2 degree else "root: the degree is below 2";
          Derived ps (Compare LessEqual Zero (root_term degree (Sub b a)))).
  abstract (destruct_guards; specialize_facts; apply root_term_spec; [easy | destruct r; simpl in *; lra]).
Defined.

Definition root_power (radicand : fact) (degree : nat) : fact.
Proof.
  exists (given ps, p from radicand; comparing r, a, b in p;
          require Nat.leb 2 degree else "root: the degree is below 2";
          Derived ps (Compare Equal (Pow (root_term degree (Sub b a)) degree) (Sub b a))).
  abstract (destruct_guards; specialize_facts; apply root_term_spec; [easy | destruct r; simpl in *; lra]).
Defined.

Definition larger_second (ordered : fact) : fact.
Proof.
  exists (given ps, p from ordered; comparing r, a, b in p;
          Derived ps (Compare Equal (App "maximum" a b Zero Zero) b)).
  abstract (destruct_guards; specialize_facts; simpl; rewrite maximum_spec; apply Rmax_right; destruct r; simpl in *;
    lra).
Defined.

Definition larger_first (ordered : fact) : fact.
Proof.
  exists (given ps, p from ordered; comparing r, a, b in p;
          Derived ps (Compare Equal (App "maximum" b a Zero Zero) b)).
  abstract (destruct_guards; specialize_facts; simpl; rewrite maximum_spec; apply Rmax_left; destruct r; simpl in *;
    lra).
Defined.

Definition assume (p : statement) : fact.
Proof. exists (Derived [p] p). abstract (destruct_guards; now inversion assumed). Defined.

Definition negation r a b := Compare (match r with Less => LessEqual | _ => Less end) b a.

Lemma holds_or_negation n (I : interpretation n) values r a b :
  negb (is_sign r Equal) = true -> holds I values (Compare r a b) \/ holds I values (negation r a b).
Proof. destruct r; try easy; simpl; lra. Qed.

Definition cases (condition : statement) (if_true if_false : fact) : fact.
Proof.
  exists (given ps, p from if_true; given qs, q from if_false; comparing r, a, b in condition;
          require negb (is_sign r Equal) else "cases: the condition is an equality";
          require equivalent q p else "cases: the conclusions differ";
          Derived (union (remove_statement condition ps) (remove_statement (negation r a b) qs)) p).
  abstract (destruct_guards; destruct (holds_or_negation n I values r small large);
    eauto using holds_equivalent, Forall_remove).
Defined.

Definition discharge (premise : statement) (conclusion : fact) : fact.
Proof.
  exists (given ps, p from conclusion; Derived (remove_statement premise ps) (Implies premise p)).
  abstract (destruct_guards; intros ?; eauto using Forall_remove).
Defined.

Lemma Forall_holds_assign n (I : interpretation n) values v a ps :
  forallb (fun p => negb (has_free (variable_eqb v) p)) ps = true ->
  Forall (holds I values) ps -> Forall (holds I (assign values v a)) ps.
Proof.
  rewrite forallb_forall, !Forall_forall. intros Hnone assumed p member.
  apply (holds_unchanged I p (variable_eqb v) values); [now apply negb_true_iff, Hnone | | auto].
  unfold assign. now intros w ->.
Qed.

Definition bind (v : variable) (body : fact) : fact.
Proof.
  exists (given ps, p from body;
          require forallb (fun q => negb (has_free (variable_eqb v) q)) ps
            else "generalise: a variable is not arbitrary";
          Derived ps (All v p)).
  abstract (destruct_guards; intros ? ?; eauto using assign_well_sorted, Forall_holds_assign).
Defined.

Definition generalise conclusion variables premises :=
  fold_right bind (fold_right discharge conclusion premises) variables.

Fixpoint instance mapping (terms : list term) p :=
  match terms, p with
  | [], _ => if captures mapping p then None else Some (subst_statement mapping p)
  | e :: rest, All v q =>
      if match v with Integer _ => is_integer e | _ => true end then instance (assign mapping v e) rest q else None
  | _, _ => None
  end.

Lemma holds_instance n (I : interpretation n) values terms q : well_sorted values -> forall p mapping values',
  instance mapping terms p = Some q -> (forall w, value I values (mapping w) = values' w) ->
  holds I values' p -> holds I values q.
Proof.
  intros sorted. induction terms as [|e rest IH]; simpl; intros p mapping values' E agree Hfact.
  - destruct captures eqn:no_capture; inversion E. now apply (holds_subst I p mapping values values').
  - destruct p; try easy. destruct (match v with Integer _ => is_integer e | _ => true end) eqn:Hsort; [|easy].
    apply (IH _ _ (assign values' v (value I values e)) E).
    + intros w. unfold assign. now destruct variable_eqb.
    + apply Hfact. destruct v; try easy. now apply integer_value.
Qed.

Definition specialise (general : fact) (terms : list term) : fact.
Proof.
  exists (given ps, p from general;
          match instance Var terms p with
          | Some q => Derived ps q | None => Rejected "instantiate: invalid substitution"
          end).
  abstract (destruct_guards; specialize_facts; eauto using holds_instance, value_variable).
Defined.

Definition detach (implication premise : fact) : fact.
Proof.
  exists (given ps, p from implication; given qs, q from premise;
          match p with
          | Implies needed conclusion =>
              require equivalent q needed else "instantiate: a premise has not been proved";
                Derived (union ps qs) conclusion
          | _ => Rejected "instantiate: there are too many premises"
          end).
  abstract (destruct_guards; specialize_facts; simpl in *; eauto using holds_equivalent).
Defined.

Definition instantiate general terms premises := fold_left detach premises (specialise general terms).

Section Induction.
Context (name : string) (first last : term) (claim : statement).
Let k := Integer name.
Let at_term e := subst_statement (assign Var k e) claim.
Let next := Add (Var k) (Int 1).
Let step_rule := rule [k] [Compare LessEqual first (Var k); Compare LessEqual next last; claim] (at_term next).
Let range_rule := rule [k] [Compare LessEqual first (Var k); Compare LessEqual (Var k) last] claim.
Let is_range :=
  is_integer first && negb (has_variable (variable_eqb k) first) && negb (has_variable (variable_eqb k) last) &&
  negb (captures (assign Var k first) claim) && negb (captures (assign Var k next) claim).

Lemma induction_sound n (I : interpretation n) values :
  well_sorted values -> is_range = true -> holds I values (at_term first) -> holds I values step_rule ->
  holds I values range_rule.
Proof.
  unfold is_range. rewrite !andb_true_iff, !negb_true_iff.
  intros sorted [[[[integral free] free'] no_capture] no_capture'] base step.
  destruct (integer_value I values first sorted integral) as [i start]. set (at_ j := assign values k (IZR j, zero)).
  assert (bounds : forall j, eval_real I (at_ j) first = IZR i /\ eval_real I (at_ j) last = eval_real I values last).
  { intros j. injection start as <- _.
    injection (value_assigned I values k (IZR j, zero) first free).
    now injection (value_assigned I values k (IZR j, zero) last free'). }
  assert (Hvalue : forall j, at_ j k = (IZR j, zero))
    by (intros; unfold at_, assign; now destruct (variable_eqb_spec k k)).
  enough (Hall : forall j, (i <= j)%Z -> IZR j <= eval_real I values last -> holds I (at_ j) claim).
  { intros a [j ->]. fold (at_ j). simpl. destruct (bounds j) as [-> ->]. rewrite Hvalue. auto using le_IZR. }
  intros j0 range. pattern j0. revert j0 range.
  apply Z.le_ind; [now intros ? ? -> | intros _ | intros j range IH Hrange].
  - revert base. apply holds_subst; [easy|]. intros w. unfold at_, assign.
    destruct variable_eqb; [easy | apply value_variable].
  - rewrite succ_IZR in Hrange. specialize (step _ (ex_intro _ j eq_refl)). fold (at_ j) in step. simpl in step.
    destruct (bounds j) as [E E']. rewrite E, E', Hvalue in step.
    specialize (step (IZR_le _ _ range) Hrange (IH ltac:(lra))).
    revert step. apply holds_subst; [easy|]. intros w. unfold assign at 1. unfold at_ at 2, assign.
    destruct (variable_eqb k w) eqn:other.
    + unfold value. simpl. rewrite Hvalue, succ_IZR. simpl. f_equal. vector_ring.
    + rewrite value_variable. unfold at_, assign. now rewrite other.
Qed.

Definition induct (base step : fact) : fact.
Proof.
  exists (given ps, p from base; given qs, q from step;
          require is_range else "induction: the range is malformed";
          require equivalent p (at_term first) else "induction: the base is not the claim at the first value";
          require equivalent q step_rule else "induction: the step does not reach the claim at n + 1";
          Derived (union ps qs) range_rule).
  abstract (destruct_guards; specialize_facts; apply induction_sound; eauto using holds_equivalent).
Defined.

End Induction.

(** * Checking a complete proof *)

Definition check_proof (assumed : list statement) (goal : statement) (proof : fact) : string + True :=
  match proj1_sig proof with
  | Rejected reason => inl reason
  | Derived ps p =>
      let Hfact := map normalise assumed in
      if negb (equivalent p goal) then inl "the proof's conclusion is not the claim"
      else if forallb (fun q => existsb (statement_eqb (normalise q)) Hfact) ps then inr I
      else inl "the proof uses an undeclared hypothesis"
  end.

Notation accepted := (inr I).

Theorem check_proof_sound assumed goal proof : check_proof assumed goal proof = accepted ->
  forall n (I : interpretation n) values, well_sorted values -> Forall (holds I values) assumed -> holds I values goal.
Proof.
  unfold check_proof. destruct proof as [[ps p|] Hfact]; [|easy]. simpl.
  destruct (equivalent p goal) eqn:Hgoal; [|easy]. destruct forallb eqn:covered; [|easy].
  intros _ n I values sorted Hall.
  apply (holds_equivalent _ _ _ _ _ Hgoal), Hfact; [easy|]. rewrite forallb_forall in covered.
  rewrite Forall_forall in *.
  intros q [r [[r' [<- member]]%in_map_iff E%statement_eqb_eq]]%covered%existsb_exists.
  rewrite <- holds_normalise, E, holds_normalise. auto.
Qed.
