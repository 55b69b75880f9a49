/* A theorem prover: formulas become hashed sets of hashed sets of literals, and are decided by splitting and by
   resolution. What a problem makes is freed when it ends. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
enum { PROBLEMS = 5600, PREMISES = 7, ATOMS = 10, PRIME = 1000000007 };
enum { LEAF = 1, DENIAL, BOTH, EITHER, IMPLIES, SAME };
#define FOLD(s, x) (s = (s * 131 + (x)) % PRIME)
static char arena[1 << 27]; static size_t used;
static void *get(size_t n) { n = (n + 7) & ~7ul; if (used + n > sizeof arena) abort(); void *p = arena + used; used += n; return memset(p, 0, n); }
/* Open addressing; 0 is a free slot. The members of a deep set are sets. */
typedef struct { int n, room, deep; unsigned long hash; long *at; } Set;
#define EACH(T, x, s) for (long *x##p = (s)->at, *x##e = x##p + (s)->room; x##p < x##e; x##p++) if (*x##p) for (T x = (T)*x##p; x; x = 0)
static unsigned long mix(unsigned long x) { x *= 0x9E3779B97F4A7C15ul; return x ^ x >> 29; }
static Set *set(int deep) { Set *s = get(sizeof *s); s->deep = deep; s->room = 4; s->at = get(4 * sizeof(long)); return s; }
static int subset(Set *a, Set *b);
static unsigned long hashof(Set *s, long x) { return mix(s->deep ? ((Set *)x)->hash : (unsigned long)x); }
static long *slot(Set *s, long x) {
    for (unsigned long i = hashof(s, x);; i++) {
        long *p = s->at + (i & (s->room - 1));
        if (!*p || *p == x) return p;
        if (s->deep && ((Set *)*p)->hash == ((Set *)x)->hash && ((Set *)*p)->n == ((Set *)x)->n && subset((Set *)*p, (Set *)x)) return p;
    }
}
static int has(Set *s, long x) { return *slot(s, x) != 0; }
static int subset(Set *a, Set *b) { if (a->n > b->n) return 0; EACH(long, x, a) if (!has(b, x)) return 0; return 1; }
static Set *with(Set *s, long x) {
    long *p = slot(s, x);
    if (*p) return s;
    *p = x; s->hash += hashof(s, x);
    if (++s->n * 4 > s->room * 3) { Set old = *s; s->room *= 2; s->at = get(s->room * sizeof(long)); EACH(long, y, &old) *slot(s, y) = y; }
    return s;
}
static Set *plus(Set *a, Set *b) {
    Set *s = get(sizeof *s); *s = *a; s->at = memcpy(get(a->room * sizeof(long)), a->at, a->room * sizeof(long));
    EACH(long, x, b) with(s, x);
    return s;
}
static Set *sift(Set *a, Set *b, int keep) { Set *s = set(0); EACH(long, x, a) if (has(b, x) == keep) with(s, x); return s; }
static Set *less(Set *a, long y) { Set *s = set(0); EACH(long, x, a) if (x != y) with(s, x); return s; }
typedef struct { struct Entry { int live; long key, a, b; } e[64]; } Table;
static struct Entry *entry(Table *t, long key) {
    for (unsigned long i = mix(key);; i++) { struct Entry *e = &t->e[i & 63]; if (!e->live) { e->live = 1; e->key = key; } if (e->key == key) return e; }
}
typedef struct Form { int op, atom; struct Form *left, *right; } Form;
typedef struct Claim { Form *body; int wanted; struct Claim *rest; } Claim;
static struct { char *text; long n; } shapes[8192];
static Table lengths;
static long seed = 1960, theorems, splits, resolved, mistakes, textsum, setsum, modelsum;
static int rnd(int n) { seed = seed * 16807 % 2147483647; return seed % n + 1; }
static Form *joined(int op, Form *a, Form *b) { Form *f = get(sizeof *f); f->op = op; f->left = a; f->right = b; return f; }
static Form *invented(int depth) {
    Form *f;
    if (depth == 0 || rnd(9) == 1) { f = joined(LEAF, 0, 0); f->atom = rnd(ATOMS); }
    else { int op = "33444556"[rnd(8) - 1] - '0'; Form *a = invented(depth - 1); f = joined(op, a, invented(depth - 1)); }
    while (rnd(4) == 1) f = joined(DENIAL, f, 0);
    return f;
}
static int alike(Form *a, Form *b) { return !a || !b ? a == b : a->op == b->op && a->atom == b->atom && alike(a->left, b->left) && alike(a->right, b->right); }
static Form *tidied(Form *f) {
    if (!f || f->op == LEAF) return f;
    Form *a = tidied(f->left), *b = tidied(f->right);
    if (f->op == DENIAL && a->op == DENIAL) return a->left;
    if (f->op <= EITHER && alike(a, b)) return a;
    if (f->op == IMPLIES && a->op == DENIAL) return joined(EITHER, a->left, b);
    return joined(f->op, a, b);
}
static const char *cat(const char *a, const char *b) { size_t m = strlen(a), n = strlen(b); char *s = get(m + n + 1); memcpy(s, a, m); memcpy(s + m, b, n); return s; }
static const char *spelled(Form *f, int depth) {
    static const char *signs[] = {" AND ", " OR ", " IMP ", " IFF "};
    if (depth == 0) return "?";
    if (f->op == LEAF) { char *s = get(2); *s = 'P' + f->atom - 1; return s; }
    if (f->op == DENIAL) return cat("NOT ", spelled(f->left, depth - 1));
    return cat(cat(cat(cat("(", spelled(f->left, depth - 1)), signs[f->op - BOTH]), spelled(f->right, depth - 1)), ")");
}
static void record(Form *f) {
    const char *t = spelled(f, 9); unsigned long h = 0;
    for (int i = 0; t[i] && i < 160; i++) FOLD(textsum, t[i]);
    t = spelled(f, 2);
    for (int i = 0; t[i]; i++) h = h * 31 + t[i];
    for (h = mix(h) & 8191; shapes[h].text && strcmp(shapes[h].text, t); h = (h + 1) & 8191) {}
    if (!shapes[h].n++) shapes[h].text = strdup(t);
}
static int holds(Form *f, Set *truths) {
    if (f->op == LEAF) return has(truths, f->atom);
    int a = holds(f->left, truths), b = f->op > DENIAL && holds(f->right, truths);
    switch (f->op) { case DENIAL: return !a; case BOTH: return a & b; case EITHER: return a | b; case IMPLIES: return a <= b; default: return a == b; }
}
static int clashes(Set *c, Set *d) { EACH(long, l, c) if (has(d, -l)) return 1; return 0; }
static Set *crossed(Set *s, Set *t) { Set *r = set(1); EACH(Set *, c, s) EACH(Set *, d, t) if (!clashes(c, d)) with(r, (long)plus(c, d)); return r; }
static Set *clauses(Form *f, int way) {
    if (f->op == LEAF) return with(set(1), (long)with(set(0), way * f->atom));
    if (f->op == DENIAL) return clauses(f->left, -way);
    if (f->op == SAME) return plus(crossed(clauses(f->left, -1), clauses(f->right, way)), crossed(clauses(f->left, 1), clauses(f->right, -way)));
    Set *a = clauses(f->left, f->op == IMPLIES ? -way : way), *b = clauses(f->right, way);
    return (f->op == BOTH) == (way > 0) ? plus(a, b) : crossed(a, b);
}
static Set *minimal(Set *s) {
    Table sized = {0}; Set *r = set(1), **kept = get(s->n * sizeof *kept); int k = 0;
    EACH(Set *, c, s) { struct Entry *e = entry(&sized, c->n); if (!e->a) e->a = (long)set(1); with((Set *)e->a, (long)c); }
    for (int n = 0; n <= ATOMS; n++) {
        Set *group = (Set *)entry(&sized, n)->a;
        if (group) EACH(Set *, c, group) {
            int i = 0;
            while (i < k && !subset(kept[i], c)) i++;
            if (i == k) { kept[k++] = c; with(r, (long)c); }
        }
    }
    return r;
}
static Set *assumed(Set *s, Set *truths) {
    Set *r = set(1), *denied = set(0);
    EACH(long, l, truths) with(denied, -l);
    EACH(Set *, c, s) if (!sift(c, truths, 1)->n) with(r, (long)sift(c, denied, 0));
    return r;
}
static Set *units(Set *s) { Set *r = set(0); EACH(Set *, c, s) if (c->n == 1) EACH(long, l, c) with(r, l); return r; }
static long chosen(Set *s) {
    Table votes = {0}; long best = 0;
    EACH(Set *, c, s) EACH(long, l, c) entry(&votes, l + ATOMS)->a += 60 / c->n;
    for (struct Entry *e = votes.e; e < votes.e + 64; e++) if (e->live && e->a * 64 + e->key > best) best = e->a * 64 + e->key;
    return best % 64 - ATOMS;
}
static Set *model(Set *s, Set *truths) {
    if (has(s, (long)set(0))) return 0;
    if (!s->n) return truths;
    Set *more = units(s);
    if (clashes(more, more)) return 0;
    if (!more->n) {
        long l = chosen(s); splits++; with(more, l);
        Set *m = model(assumed(s, more), plus(truths, more));
        if (m) return m;
        more = with(set(0), -l);
    }
    return model(assumed(s, more), plus(truths, more));
}
static int refuted(Set *s) {
    for (int v = 1; v <= ATOMS; v++) {
        Set *pro = set(1), *con = set(1), *others = set(1);
        EACH(Set *, c, s) { if (has(c, v)) with(pro, (long)less(c, v)); else if (has(c, -v)) with(con, (long)less(c, -v)); else with(others, (long)c); }
        Set *fresh = crossed(pro, con);
        resolved += fresh->n; s = minimal(plus(others, fresh));
    }
    return s->n != 0;
}
static long digest(Set *c) { long d = 1; EACH(long, l, c) d = d * (l + 97) % PRIME; return d; }
static void survey(Set *s) {
    long sum = 0;
    EACH(Set *, c, s) {
        struct Entry *e = entry(&lengths, c->n); long most = -99;
        sum += digest(c); e->a++;
        EACH(long, l, c) if (l > most) most = l;
        if (c->n) e->b += most;
    }
    FOLD(setsum, sum);
}
static void problem(void) {
    Claim *list = 0; Set *s = set(1);
    for (int i = 0; i <= PREMISES; i++) {
        Claim *p = get(sizeof *p); p->rest = list; list = p; p->body = invented(3); p->wanted = i < PREMISES;
        Form *f = tidied(p->body); record(f);
        Set *more = clauses(f, 2 * p->wanted - 1);
        EACH(long, c, more) with(s, c);
    }
    s = minimal(s); survey(s);
    Set *found = model(s, set(0));
    if (refuted(s) != !found) mistakes++;
    if (!found) { theorems++; return; }
    FOLD(modelsum, digest(found));
    for (; list; list = list->rest) if (holds(list->body, found) != list->wanted) mistakes++;
}
int main(void) {
    long total = 0, n = 0, letters = 0;
    for (int k = 0; k < PROBLEMS; k++) { used = 0; problem(); }
    printf("THEOREMS %ld SPLITS %ld RESOLVENTS %ld MISTAKES %ld\n", theorems, splits, resolved, mistakes);
    printf("TEXT %ld CLAUSES %ld MODELS %ld\n", textsum, setsum, modelsum);
    for (int i = 0; i < 64; i++) total += lengths.e[i].key * lengths.e[i].a + lengths.e[i].b;
    for (int i = 0; i < 8192; i++) if (shapes[i].n) { n++; letters += strlen(shapes[i].text) * shapes[i].n; }
    printf("LENGTHS %ld SHAPES %ld %ld\n", total, n, letters);
}
