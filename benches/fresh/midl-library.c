/* A library's retrieval system: abstracts are cut into words, stemmed and indexed in hashed sets and maps; boolean
   questions are mended, answered and ranked; papers are lent and withdrawn. A word is held in 16 bytes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
enum { DAYS = 1400, ARRIVALS = 6, SHELF = 240, QUESTIONS = 12, ROOTS = 300, READERS = 50 };
enum { TERM = 1, PHRASE, BOTH, EITHER, WITHOUT };
#define FOLD(s, x) (s = (s * 131 + (x)) % 1000000007)
typedef union { char c[16]; long n[2]; } Key; /* A string or a positive number. */
typedef struct { Key key; long value; } Slot;
typedef struct { int n, room; Slot *at; } Map; /* A set is a map whose values are not used. */
#define EACH(e, m) for (Slot *e = (m)->at, *e##end = e + (m)->room; e < e##end; e++) if (e->key.n[0])
static Key num(long n) { return (Key){.n = {n, 0}}; }
static Key str(const char *s, int n) { Key k = {{0}}; memcpy(k.c, s, n); return k; }
static int same(Key a, Key b) { return a.n[0] == b.n[0] && a.n[1] == b.n[1]; }
static unsigned hash(Key k) { return (k.n[0] + k.n[1] * 31ul) * 0x9E3779B97F4A7C15ul >> 40; }
static Map *map(void) { Map *m = malloc(sizeof *m); m->n = 0; m->room = 8; m->at = calloc(8, sizeof(Slot)); return m; }
static void release(Map *m) { free(m->at); free(m); }
static Slot *slot(Map *m, Key k) { for (unsigned i = hash(k);; i++) { Slot *s = &m->at[i & (m->room - 1)]; if (!s->key.n[0] || same(s->key, k)) return s; } }
static int has(Map *m, Key k) { return slot(m, k)->key.n[0] != 0; }
static Slot *with(Map *m, Key k) {
    Slot *s = slot(m, k);
    if (s->key.n[0]) return s;
    if (++m->n * 4 > m->room * 3) {
        Map old = *m; m->room *= 2; m->at = calloc(m->room, sizeof(Slot));
        EACH(e, &old) *slot(m, e->key) = *e;
        free(old.at); s = slot(m, k);
    }
    s->key = k;
    return s;
}
static void less(Map *m, Key k) {
    Slot *s = slot(m, k);
    if (!s->key.n[0]) return;
    *s = (Slot){0}; m->n--;
    for (unsigned i = s - m->at + 1; (s = &m->at[i & (m->room - 1)])->key.n[0]; i++) { Slot e = *s; *s = (Slot){0}; *slot(m, e.key) = e; }
}
static Map *none;
static Map *image(Map *m, Key k) { Map *s = (Map *)slot(m, k)->value; return s ? s : none; }
static void pair(Map *m, Key k, Key v) { Slot *s = with(m, k); if (!s->value) s->value = (long)map(); with((Map *)s->value, v); }
static Map *add(Map *a, Map *b) { EACH(e, b) with(a, e->key); return a; }
static Map *meet(Map *a, Map *b) { Map *r = map(); if (a->n > b->n) { Map *t = a; a = b; b = t; } EACH(e, a) if (has(b, e->key)) with(r, e->key); return r; }
typedef struct Query { int op, n; Key key[2]; struct Query *left, *right; } Query;
typedef struct Waiter { int reader; struct Waiter *behind; } Waiter;
typedef struct { Key *stems; int n, holder; Map *tally; Waiter *queue; } Paper;
typedef struct { long number, merit; } Hit;
static const char *endings[] = {"ING", "ED", "S", "LY"}, *fillers[] = {"THE", "OF", "AND", "IN", "A", "WITH"};
static Key vocabulary[ROOTS + 1];
static Map *stops, *known, *postings, *sounds, *due, *stock;
static Hit top[5];
static long seed = 1965, day, nwords, found, mended, queued, ranksum, borrowed[READERS + 1];
static int rnd(int n) { seed = seed * 16807 % 2147483647; return seed % n + 1; }
static int skewed(int n) { return rnd(rnd(n)); }
static Paper *paper(long n) { return (Paper *)slot(stock, num(n))->value; }
static void abstract(char *t, int n) {
    while (n--) {
        char w[24]; strcpy(w, vocabulary[skewed(ROOTS)].c);
        if (rnd(3) == 1) strcat(w, endings[rnd(4) - 1]);
        if (rnd(3) == 1) t = stpcpy(stpcpy(t, fillers[rnd(6) - 1]), " ");
        if (rnd(8) == 1) strcat(w, ",");
        t = stpcpy(stpcpy(t, w), " ");
    }
}
static int wordsof(const char *t, Key *words) {
    int k = 0;
    for (int n = 0; *t; t++) if (*t >= 'A') n++; else if (n) { words[k++] = str(t - n, n); n = 0; }
    return k;
}
static Key stem(Key w) {
    for (int i = 0; i < 4; i++) { int n = strlen(w.c) - strlen(endings[i]); if (n >= 3 && !strcmp(w.c + n, endings[i])) return str(w.c, n); }
    return w;
}
static Map *grams(Key w) {
    char p[20] = "*"; int n = strlen(w.c); Map *r = map();
    memcpy(p + 1, w.c, n); p[n + 1] = '*';
    for (int i = 0; i < n; i++) with(r, str(p + i, 3));
    return r;
}
static void catalogue(long number) {
    char text[800]; Key words[80]; Paper *p = calloc(1, sizeof *p);
    abstract(text, 15 + rnd(25));
    int n = wordsof(text, words);
    p->stems = malloc(n * sizeof(Key)); p->tally = map();
    for (int i = 0; i < n; i++) {
        nwords++;
        if (has(stops, words[i])) continue;
        Key s = p->stems[p->n++] = stem(words[i]);
        if (!with(p->tally, s)->value++) pair(postings, s, num(number));
        if (has(known, s)) continue;
        Map *g = grams(s); with(known, s);
        EACH(e, g) pair(sounds, e->key, s);
        release(g);
    }
    with(stock, num(number))->value = (long)p;
}
static void withdraw(long n) {
    Paper *p = paper(n);
    EACH(e, p->tally) less(image(postings, e->key), num(n));
    less(stock, num(n));
    while (p->queue) { Waiter *w = p->queue; p->queue = w->behind; free(w); }
    release(p->tally); free(p->stems); free(p);
}
static Key nearest(Key w) {
    Map *mine = grams(w), *near = map(); int most = 0;
    EACH(g, mine) add(near, image(sounds, g->key));
    EACH(s, near) {
        Map *g = grams(s->key), *shared = meet(mine, g); int n = 20 * shared->n - strlen(s->key.c);
        if (n > most || (n == most && strcmp(s->key.c, w.c) < 0)) { most = n; w = s->key; }
        release(g); release(shared);
    }
    release(mine); release(near);
    return w;
}
static Key wanted(int n) {
    Key w = vocabulary[skewed(n)];
    if (rnd(10) == 1) w.c[rnd(strlen(w.c)) - 1] = 'H';
    if (!has(known, w)) { w = nearest(w); mended++; }
    return w;
}
static Query *asked(int depth) {
    Query *q = calloc(1, sizeof *q);
    if (depth > 0 && rnd(4) > 1) { q->op = PHRASE + rnd(3); q->left = asked(depth - 1); q->right = asked(depth - 1); }
    else if (rnd(6) == 1) { q->op = PHRASE; q->n = 2; q->key[0] = wanted(20); q->key[1] = wanted(20); }
    else { q->op = TERM; q->n = 1; q->key[0] = wanted(ROOTS); }
    return q;
}
static void scrap(Query *q) { if (q) { scrap(q->left); scrap(q->right); free(q); } }
static Map *adjacent(Key *two) {
    Map *r = map(), *both = meet(image(postings, two[0]), image(postings, two[1]));
    EACH(e, both) {
        Paper *p = paper(e->key.n[0]);
        for (int i = 1; i < p->n; i++) if (same(p->stems[i - 1], two[0]) && same(p->stems[i], two[1])) { with(r, e->key); break; }
    }
    release(both);
    return r;
}
static Map *answer(Query *q) {
    if (q->op == TERM) return add(map(), image(postings, q->key[0]));
    if (q->op == PHRASE) return adjacent(q->key);
    Map *a = answer(q->left), *b = answer(q->right);
    if (q->op == BOTH) { Map *r = meet(a, b); release(a); a = r; }
    else if (q->op == EITHER) add(a, b);
    else { EACH(e, b) less(a, e->key); }
    release(b);
    return a;
}
static Map *termsof(Query *q) {
    if (q->op <= PHRASE) { Map *r = map(); for (int i = 0; i < q->n; i++) with(r, q->key[i]); return r; }
    Map *a = termsof(q->left);
    if (q->op != WITHOUT) { Map *b = termsof(q->right); add(a, b); release(b); }
    return a;
}
static void place(long n, long worth) {
    for (int i = 4; i >= 0; i--) {
        if (top[i].merit > worth || (top[i].merit == worth && top[i].number > n)) return;
        if (i < 4) top[i + 1] = top[i];
        top[i] = (Hit){n, worth};
    }
}
static long best(Map *papers, Map *terms) {
    Map *score = map();
    EACH(s, terms) {
        Map *having = image(postings, s->key), *both = meet(having, papers);
        EACH(e, both) { Map *counts = paper(e->key.n[0])->tally; with(score, e->key)->value += slot(counts, s->key)->value * 100000 / (having->n * counts->n); }
        release(both);
    }
    memset(top, 0, sizeof top);
    EACH(e, score) place(e->key.n[0], e->value);
    for (int i = 0; i < 5; i++) FOLD(ranksum, top[i].number + top[i].merit);
    release(score); release(terms);
    return top[0].number;
}
static void lend(long n, int who) { paper(n)->holder = who; borrowed[who]++; pair(due, num(day + 2 + who % 7), num(n)); }
static void returns(void) {
    Map *back = image(due, num(day));
    EACH(e, back) {
        Paper *p = paper(e->key.n[0]);
        if (!p) continue;
        Waiter *w = p->queue; p->holder = 0;
        if (w) { lend(e->key.n[0], w->reader); p->queue = w->behind; free(w); }
    }
    if (back != none) { less(due, num(day)); release(back); }
}
static void serve(int who) {
    Query *q = asked(2); Map *papers = answer(q);
    if (papers->n) {
        long n = best(papers, termsof(q)); Paper *p = paper(n);
        found += papers->n;
        if (!p->holder) lend(n, who);
        else { Waiter **w = &p->queue; while (*w) w = &(*w)->behind; *w = calloc(1, sizeof **w); (*w)->reader = who; queued++; }
    }
    release(papers); scrap(q);
}
int main(void) {
    long latest = 0, loansum = 0, pairs = 0;
    none = map(); stops = map(); known = map(); postings = map(); sounds = map(); due = map(); stock = map();
    for (int i = 0; i < 6; i++) with(stops, str(fillers[i], strlen(fillers[i])));
    for (int i = 1; i <= ROOTS; i++) for (int j = 0, n = rnd(3) + 1; j < n; j++) {
        vocabulary[i].c[2 * j] = "BCDFGLMNPRTV"[rnd(12) - 1]; vocabulary[i].c[2 * j + 1] = "AEIOU"[rnd(5) - 1];
    }
    for (day = 1; day <= DAYS; day++) {
        for (int k = 0; k < ARRIVALS; k++) { catalogue(++latest); if (latest > SHELF) withdraw(latest - SHELF); }
        returns();
        for (int k = 0; k < QUESTIONS; k++) serve(rnd(READERS));
    }
    for (int k = 1; k <= READERS; k++) FOLD(loansum, borrowed[k]);
    EACH(e, postings) pairs += ((Map *)e->value)->n;
    printf("WORDS %ld STEMS %d POSTINGS %ld\nFOUND %ld MENDED %ld RANKS %ld\n", nwords, known->n, pairs, found, mended, ranksum);
    printf("QUEUED %ld LOANS %ld\n", queued, loansum);
}
