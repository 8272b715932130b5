(* The terms of pfscheck's kernel as data, their values in R^d, and a normal form that preserves the value. *)

From Coq Require Import Lra Lia List String Ascii QArith Qreals.
From PFS Require Import Model Vectors.
Import ListNotations.
Open Scope R_scope.

Inductive variable := Real (name : string) | Integer (name : string) | Vector (name : string).
Inductive operation := Plus | Minus | Times | Divide | Inner | Negate | Invert | Raise (n : nat).

(* A function takes two numbers and two vectors, and an operation two terms. An unused argument is 0.
   In a multiple of a vector, the number comes first. *)
Inductive term :=
  | Int (z : Z)
  | Var (v : variable)
  | Op (o : operation) (a b : term)
  | App (name : string) (a b u v : term).

Notation Zero := (Int 0).
Notation Add := (Op Plus).
Notation Sub := (Op Minus).
Notation Mul := (Op Times).
Notation Div := (Op Divide).
Notation Dot := (Op Inner).
Notation Opp a := (Op Negate a Zero).
Notation Inv a := (Op Invert a Zero).
Notation Pow a n := (Op (Raise n) a Zero).

(** * An order on terms *)

Notation "a 'or_else' b" := (match a with Eq => b | Lt => Lt | Gt => Gt end) (at level 60, right associativity).

Ltac destruct_comparisons :=
  repeat match goal with
  | E : (?a or_else _) = Eq |- _ => destruct a eqn:?; try discriminate E
  end.

Definition compare_bits (a b : bool) := if a then if b then Eq else Gt else if b then Lt else Eq.

Fixpoint compare_names (a b : string) :=
  match a, b with
  | EmptyString, EmptyString => Eq
  | EmptyString, _ => Lt
  | _, EmptyString => Gt
  | String (Ascii a0 a1 a2 a3 a4 a5 a6 a7) a, String (Ascii b0 b1 b2 b3 b4 b5 b6 b7) b =>
      compare_bits a0 b0 or_else compare_bits a1 b1 or_else compare_bits a2 b2 or_else compare_bits a3 b3 or_else
      compare_bits a4 b4 or_else compare_bits a5 b5 or_else compare_bits a6 b6 or_else compare_bits a7 b7 or_else
      compare_names a b
  end.

Lemma compare_names_eq a : forall b, compare_names a b = Eq <-> a = b.
Proof.
  assert (bits : forall a b, compare_bits a b = Eq -> a = b) by now intros [] [].
  assert (same : forall a, compare_bits a a = Eq) by now intros [].
  induction a as [|[] a IH]; intros [|[] rest]; try easy. simpl. split; intros E.
  - destruct_comparisons. f_equal; [f_equal; auto | now apply IH].
  - inversion E. subst. rewrite !same. now apply IH.
Qed.

Definition compare_variables v w :=
  match v, w with
  | Real a, Real b | Integer a, Integer b | Vector a, Vector b => compare_names a b
  | Real _, _ | _, Vector _ => Lt
  | _, _ => Gt
  end.

Lemma compare_variables_eq v w : compare_variables v w = Eq <-> v = w.
Proof. destruct v, w; simpl; try easy; rewrite compare_names_eq; split; congruence. Qed.

Definition operation_rank o : nat :=
  match o with
  | Plus => 0 | Minus => 1 | Times => 2 | Divide => 3 | Inner => 4 | Negate => 5 | Invert => 6 | Raise n => 7 + n
  end.

Fixpoint compare_terms e e' :=
  match e, e' with
  | Int a, Int b => Z.compare a b
  | Var v, Var w => compare_variables v w
  | Op o a b, Op o' a' b' => Nat.compare (operation_rank o) (operation_rank o') or_else compare_terms a a' or_else
    compare_terms b b'
  | App name a b u v, App name' a' b' u' v' =>
      compare_names name name' or_else
      compare_terms a a' or_else compare_terms b b' or_else compare_terms u u' or_else compare_terms v v'
  | Int _, _ => Lt
  | _, Int _ => Gt
  | Var _, _ | _, App _ _ _ _ _ => Lt
  | _, _ => Gt
  end.

Lemma compare_terms_eq e : forall e', compare_terms e e' = Eq -> e = e'.
Proof.
  assert (ranks : forall o o', Nat.compare (operation_rank o) (operation_rank o') = Eq -> o = o').
  { intros o o' E%Nat.compare_eq. destruct o, o'; simpl in E; congruence. }
  induction e; intros []; try easy; simpl; intros E; destruct_comparisons; f_equal; auto using Z.compare_eq.
  - now apply compare_variables_eq.
  - now apply compare_names_eq.
Qed.

(** * Sorted sums *)

Section Merge.
Context {K C : Type} (compare : K -> K -> comparison) (add : C -> C -> C) (is_zero : C -> bool).

Fixpoint merge (p : list (K * C)) :=
  fix with_p (q : list (K * C)) :=
    match p, q with
    | [], _ => q
    | _, [] => p
    | (k, a) :: p', (l, b) :: q' =>
        match compare k l with
        | Lt => (k, a) :: merge p' q
        | Gt => (l, b) :: with_p q'
        | Eq => let sum := add a b in if is_zero sum then merge p' q' else (k, sum) :: merge p' q'
        end
    end.

Context (eval_key : K -> real) (eval_coefficient : C -> real).

Fixpoint eval_sum (p : list (K * C)) := match p with [] => 0 | (k,
  a) :: p' => eval_coefficient a * eval_key k + eval_sum p' end.

Lemma eval_merge :
  (forall k l, compare k l = Eq -> k = l) ->
  (forall a b, eval_coefficient (add a b) = eval_coefficient a + eval_coefficient b) ->
  (forall a, is_zero a = true -> eval_coefficient a = 0) -> forall p q, eval_sum (merge p q) = eval_sum p + eval_sum q.
Proof.
  intros equal adds Hzero. induction p as [|[k a] p IHp]; induction q as [|[l b] q IHq]; try (simpl; ring).
  simpl in *. destruct (compare k l) eqn:E; simpl; rewrite ?IHp, ?IHq; simpl; try ring.
  apply equal in E as ->. destruct (is_zero (add a b)) eqn:Z; simpl; rewrite IHp.
  - apply Hzero in Z. rewrite adds in Z. replace (eval_coefficient a) with (- eval_coefficient b) by lra. ring.
  - rewrite adds. ring.
Qed.

End Merge.

(** * The normal form *)

(* A number is a polynomial in atoms, and a vector is a combination of atoms with polynomials for coefficients. *)
Definition monomial := list term.
Definition polynomial := list (monomial * Q).
Definition combination := list (term * polynomial).

Fixpoint compare_lists (m n : monomial) :=
  match m, n with
  | [], [] => Eq
  | [], _ => Lt
  | _, [] => Gt
  | a :: m', b :: n' => compare_terms a b or_else compare_lists m' n'
  end.

(* The degree comes first, so that multiplying by a monomial keeps a polynomial sorted. *)
Definition compare_monomials (m n : monomial) := Nat.compare (List.length m) (List.length n) or_else compare_lists m n.

Fixpoint insert a (m : monomial) : monomial :=
  match m with [] => [a] | b :: m' => match compare_terms a b with Gt => b :: insert a m' | _ => a :: m end end.

Definition is_empty (p : polynomial) := match p with [] => true | _ => false end.
Definition constant (q : Q) : polynomial := if Z.eqb (Qnum q) 0 then [] else [([], q)].
Definition atom a : polynomial := [([a], 1%Q)].

Definition add_polynomials : polynomial -> polynomial -> polynomial :=
  merge compare_monomials (fun a b => Qred (a + b)) (fun a => Z.eqb (Qnum a) 0).

Fixpoint multiply_polynomials (p q : polynomial) : polynomial :=
  match p with
  | [] => []
  | (m, a) :: p' => add_polynomials (map (fun '(n, b) => (fold_right insert n m,
    Qred (a * b))) q) (multiply_polynomials p' q)
  end.

Fixpoint raise_polynomial p n := match n with O => constant 1 | S k => multiply_polynomials p (raise_polynomial p k)
  end.

Fixpoint polynomial_term (p : polynomial) : term :=
  match p with
  | [] => Zero
  | (m, a) :: p' => Add (fold_right Mul (Div (Int (Qnum a)) (Int (Zpos (Qden a)))) m) (polynomial_term p')
  end.

(* In Coq 1/0 is 0, so the inverse of a product is always the product of the inverses. *)
Definition invert_polynomial (p : polynomial) : polynomial :=
  match p with [] => [] | [(m, a)] => [(map (fun e => Inv e) m, Qinv a)] | _ => atom (Inv (polynomial_term p)) end.

Definition add_combinations : combination -> combination -> combination := merge compare_terms add_polynomials is_empty.

Definition scale_combination p (w : combination) : combination :=
  if is_empty p then [] else map (fun '(u, q) => (u, multiply_polynomials p q)) w.

Definition inner_atom u v := atom (match compare_terms u v with Gt => Dot v u | _ => Dot u v end).

Fixpoint dot_atom_combination u (w : combination) : polynomial :=
  match w with [] => [] | (v, q) :: w' => add_polynomials (multiply_polynomials (inner_atom u v) q)
    (dot_atom_combination u w') end.

Fixpoint dot_combinations (w w' : combination) : polynomial :=
  match w with [] => [] | (u, p) :: rest => add_polynomials (multiply_polynomials p (dot_atom_combination u w'))
    (dot_combinations rest w') end.

Fixpoint combination_term (w : combination) : term :=
  match w with [] => Zero | (u, p) :: w' => Add (Mul (polynomial_term p) u) (combination_term w') end.

Fixpoint as_polynomial e : polynomial :=
  match e with
  | Int z => constant (inject_Z z)
  | Var _ => atom e
  | Op o a b =>
      match o with
      | Plus => add_polynomials (as_polynomial a) (as_polynomial b)
      | Minus => add_polynomials (as_polynomial a) (multiply_polynomials (constant (-1)) (as_polynomial b))
      | Times => multiply_polynomials (as_polynomial a) (as_polynomial b)
      | Divide => multiply_polynomials (as_polynomial a) (invert_polynomial (as_polynomial b))
      | Inner => dot_combinations (as_combination a) (as_combination b)
      | Negate => multiply_polynomials (constant (-1)) (as_polynomial a)
      | Invert => invert_polynomial (as_polynomial a)
      | Raise n => raise_polynomial (as_polynomial a) n
      end
  | App name a b u v =>
      atom (App name (polynomial_term (as_polynomial a)) (polynomial_term (as_polynomial b))
                     (combination_term (as_combination u)) (combination_term (as_combination v)))
  end
with as_combination e : combination :=
  match e with
  | Int _ => []
  | Var _ => [(e, constant 1)]
  | Op o a b =>
      match o with
      | Plus => add_combinations (as_combination a) (as_combination b)
      | Minus => add_combinations (as_combination a) (scale_combination (constant (-1)) (as_combination b))
      | Times => scale_combination (as_polynomial a) (as_combination b)
      | _ => []
      end
  | App name a b u v =>
      [(App name (polynomial_term (as_polynomial a)) (polynomial_term (as_polynomial b))
                 (combination_term (as_combination u)) (combination_term (as_combination v)), constant 1)]
  end.

Definition normalise_term e := polynomial_term (as_polynomial e).

(** * Values *)

(* An interpretation of the function symbols. Those of root, radical and maximum are fixed. *)
Record interpretation (n : nat) := {
  real_function : string -> real -> real -> vector n -> vector n -> real;
  vector_function : string -> real -> real -> vector n -> vector n -> vector n;
  root_spec : forall a b u v, real_function "root" a b u v = sqrt a;
  radical_spec : forall a b u v, real_function "radical" a b u v = power b (1 / a);
  maximum_spec : forall a b u v, real_function "maximum" a b u v = Rmax a b
}.

(* Every term has a value as a number and as a vector. Only the one of its own sort matters. *)
Fixpoint eval_real {n} (I : interpretation n) (values : variable -> real * vector n) e : real :=
  match e with
  | Int z => IZR z
  | Var v => fst (values v)
  | Op o a b =>
      match o with
      | Plus => eval_real I values a + eval_real I values b
      | Minus => eval_real I values a - eval_real I values b
      | Times => eval_real I values a * eval_real I values b
      | Divide => eval_real I values a / eval_real I values b
      | Inner => ⟨eval_vector I values a, eval_vector I values b⟩
      | Negate => - eval_real I values a
      | Invert => / eval_real I values a
      | Raise k => eval_real I values a ^ k
      end
  | App name a b u v =>
      real_function n I name (eval_real I values a) (eval_real I values b) (eval_vector I values u) (eval_vector I
        values v)
  end
with eval_vector {n} (I : interpretation n) (values : variable -> real * vector n) e : vector n :=
  match e with
  | Int _ => zero
  | Var v => snd (values v)
  | Op o a b =>
      match o with
      | Plus => plus (eval_vector I values a) (eval_vector I values b)
      | Minus => minus (eval_vector I values a) (eval_vector I values b)
      | Times => scale (eval_real I values a) (eval_vector I values b)
      | _ => zero
      end
  | App name a b u v =>
      vector_function n I name (eval_real I values a) (eval_real I values b) (eval_vector I values u) (eval_vector I
        values v)
  end.

Section Values.
Context {n} (I : interpretation n) (values : variable -> real * vector n).
Notation eval_real := (eval_real I values).
Notation eval_vector := (eval_vector I values).

Fixpoint eval_monomial (m : monomial) := match m with [] => 1 | a :: m' => eval_real a * eval_monomial m' end.
Notation eval_polynomial := (eval_sum eval_monomial Q2R).
Notation eval_dot probe := (eval_sum (fun u => ⟨eval_vector u, probe⟩) eval_polynomial).

Lemma Q2R_reduced a : Q2R (Qred a) = Q2R a.
Proof. apply Qeq_eqR, Qred_correct. Qed.

Lemma Q2R_zero a : Z.eqb (Qnum a) 0 = true -> Q2R a = 0.
Proof. unfold Q2R. intros ->%Z.eqb_eq. ring. Qed.

Lemma eval_constant z : eval_polynomial (constant (z # 1)) = IZR z.
Proof. unfold constant. simpl. destruct (Z.eqb_spec z 0) as [->|]; simpl; unfold Q2R; simpl; lra. Qed.

Lemma eval_atom a : eval_polynomial (atom a) = eval_real a.
Proof. simpl. unfold Q2R. simpl. lra. Qed.

Lemma eval_add p q : eval_polynomial (add_polynomials p q) = eval_polynomial p + eval_polynomial q.
Proof.
  apply eval_merge; [|intros; now rewrite Q2R_reduced, Q2R_plus | apply Q2R_zero].
  unfold compare_monomials. intros m m' E. destruct Nat.compare; try easy. revert m' E.
  induction m; intros []; try easy. simpl. intros E. destruct_comparisons. f_equal; auto using compare_terms_eq.
Qed.

Lemma eval_insert a m : eval_monomial (insert a m) = eval_real a * eval_monomial m.
Proof. induction m as [|b m IH]; simpl; [|destruct compare_terms; simpl; rewrite ?IH]; ring. Qed.

Lemma eval_multiply p q : eval_polynomial (multiply_polynomials p q) = eval_polynomial p * eval_polynomial q.
Proof.
  induction p as [|[m a] p IH]; cbn [multiply_polynomials eval_sum]; [ring|]. rewrite eval_add, IH. clear IH.
  assert (joined : forall m', eval_monomial (fold_right insert m' m) = eval_monomial m * eval_monomial m').
  { intros m'. induction m; simpl; rewrite ?eval_insert, ?IHm; ring. }
  induction q as [|[m' b] q IH]; cbn [map eval_sum]; [ring|]. rewrite joined, Q2R_reduced, Q2R_mult. lra.
Qed.

Lemma eval_raise p k : eval_polynomial (raise_polynomial p k) = eval_polynomial p ^ k.
Proof. induction k; cbn [raise_polynomial pow]; [apply eval_constant | now rewrite eval_multiply, IHk]. Qed.

Lemma eval_polynomial_term p : eval_real (polynomial_term p) = eval_polynomial p.
Proof.
  induction p as [|[m a] p IH]; simpl; [easy|]. rewrite IH. f_equal.
  induction m; simpl; rewrite ?IHm; unfold Q2R, Rdiv; ring.
Qed.

Lemma eval_invert p : eval_polynomial (invert_polynomial p) = / eval_polynomial p.
Proof.
  destruct p as [|[m a] [|]]; cbn [invert_polynomial].
  - simpl. now rewrite Rinv_0.
  - simpl. rewrite !Rplus_0_r, Rinv_mult. f_equal.
    + destruct a as [[] ?]; try now apply Q2R_inv. unfold Q2R. simpl. now rewrite !Rmult_0_l, Rinv_0.
    + induction m; simpl; [lra | now rewrite Rinv_mult, IHm].
  - now rewrite eval_atom, <- eval_polynomial_term.
Qed.

Lemma eval_dot_add probe w w' : eval_dot probe (add_combinations w w') = eval_dot probe w + eval_dot probe w'.
Proof. apply eval_merge; [apply compare_terms_eq | apply eval_add | now intros []]. Qed.

Lemma eval_dot_scale probe p w : eval_dot probe (scale_combination p w) = eval_polynomial p * eval_dot probe w.
Proof.
  unfold scale_combination. destruct (is_empty p) eqn:E; [destruct p; [simpl; ring | easy]|].
  induction w as [|[u q] w IH]; simpl; rewrite ?IH, ?eval_multiply; ring.
Qed.

Lemma eval_dot_term probe w : ⟨eval_vector (combination_term w), probe⟩ = eval_dot probe w.
Proof. induction w as [|[u p] w IH]; simpl; expand_dot; now rewrite ?IH, ?eval_polynomial_term. Qed.

Lemma eval_dot_combinations w w' : eval_polynomial (dot_combinations w w') = eval_dot (eval_vector (combination_term
  w')) w.
Proof.
  induction w as [|[u p] w IH]; [easy|]. cbn [dot_combinations eval_sum]. rewrite eval_add, eval_multiply, IH.
  do 2 f_equal. clear IH.
  rewrite dot_comm, eval_dot_term. induction w' as [|[v q] w' IH]; [easy|]. cbn [dot_atom_combination eval_sum].
  unfold inner_atom.
  rewrite eval_add, eval_multiply, eval_atom, IH.
  destruct compare_terms; simpl; rewrite ?(dot_comm _ (eval_vector v)); ring.
Qed.

Lemma normal_form_correct e : eval_polynomial (as_polynomial e) = eval_real e /\ eval_vector (combination_term
  (as_combination e)) = eval_vector e.
Proof.
  induction e as [z | v | o a [Ra Va] b [Rb Vb] | name a [Ra _] b [Rb _] u [_ Vu] v [_ Vv]];
    (split; [|apply vector_ext; intros probe; rewrite eval_dot_term]); try destruct o;
    cbn [as_polynomial as_combination eval_sum];
    rewrite ?eval_atom, ?eval_add, ?eval_multiply, ?eval_invert, ?eval_raise, ?eval_dot_combinations, ?eval_dot_add,
      ?eval_dot_scale;
    unfold inject_Z; rewrite ?eval_constant; cbn [Terms.eval_real Terms.eval_vector];
      rewrite <- ?eval_dot_term, ?eval_polynomial_term;
    rewrite ?Ra, ?Rb, ?Va, ?Vb, ?Vu, ?Vv; expand_dot; unfold Rdiv; ring.
Qed.

Lemma eval_normalise e : eval_real (normalise_term e) = eval_real e.
Proof. unfold normalise_term. rewrite eval_polynomial_term. apply normal_form_correct. Qed.

End Values.
