/* Plays patience with free cells: a search in depth over linked piles, with a log of moves and a chained table of
   positions. Winning lines are played again and checked. Moves and positions come from a free list. */
#include <stdio.h>
#include <stdlib.h>
enum { GAMES = 1600, COLUMN = 1, CELL, HOME };
typedef struct Card { unsigned char rank, suit, least; long key; struct Card *l; } Card;
typedef struct Pile { Card *top; struct Pile *l; long key; int kind, number; } Pile;
typedef struct Move { Pile *a, *b; long p; struct Move *l; } Move;
static Pile *piles, *cells, *homes;
static Move *spare, *trail, *seen[128];
static long seed = 1968, hash, won, moved, forced, repeats, positions, lines, wrong, chains;
static int athome, effort;
static int rnd(int n) { seed = seed * 2045 % 16777213; return seed % n; }
static Move *get(Pile *a, Pile *b, long p, Move *l) { Move *m = spare; if (m) spare = m->l; else m = malloc(sizeof *m); *m = (Move){a, b, p, l}; return m; }
static Move *give(Move *m) { Move *l = m->l; m->l = spare; spare = m; return l; }
static void scrap(Move *m) { while (m) m = give(m); }
static Card *pack(void) {
    Card *p = 0;
    for (int k = 0; k < 52; k++) { Card *c = malloc(sizeof *c); *c = (Card){k % 13 + 1, k / 13, 0, rnd(16777213), p}; p = c; }
    return p;
}
static Card *shuffle(Card *p) {
    for (int k = 0; k < 7; k++) {
        Card head, *a = p, *e = p, *b;
        for (int n = rnd(12) + 20; n > 0; n--) e = e->l;
        b = e->l; e->l = 0; e = &head;
        do { if (rnd(2)) { Card *t = a; a = b; b = t; } e = e->l = a; a = a->l; } while (a);
        e->l = b; p = head.l;
    }
    return p;
}
static void mark(Card *c, Pile *p) { hash ^= c->key * ((p->top ? p->top->key : p->key) >> 13 | 1); }
static void lay(Card *c, Pile *p) {
    mark(c, p); c->l = p->top; p->top = c; c->least = c->rank;
    if (c->l && c->l->least < c->rank) c->least = c->l->least;
    if (p->kind == HOME) athome++;
}
static Card *lift(Pile *p) { Card *c = p->top; p->top = c->l; mark(c, p); if (p->kind == HOME) athome--; return c; }
static void deal(Card *e) {
    hash = athome = 0; trail = 0;
    for (Pile *p = piles; e; p = p->l == cells ? piles : p->l) { Card *c = e; e = e->l; lay(c, p); }
}
static void play(Pile *a, Pile *b) { lay(lift(a), b); trail = get(a, b, 0, trail); moved++; }
static void undo(Move *q) { while (trail != q) { lay(lift(trail->b), trail->a); trail = give(trail); } }
static Pile *home(Card *c) { Pile *b = homes; for (int k = c->suit; k; k--) b = b->l; return (b->top ? b->top->rank : 0) + 1 == c->rank ? b : 0; }
static int fits(Card *c, Pile *b) { return (b->top->suit & 1) != (c->suit & 1) && c->rank + 1 == b->top->rank; }
static int lowest(void) { int l = 13; for (Pile *e = homes; e; e = e->l) { if (!e->top) return 0; if (e->top->rank < l) l = e->top->rank; } return l; }
static void tidy(void) {
again:;
    int l = lowest() + 2; Pile *b;
    for (Pile *a = piles; a != homes; a = a->l) if (a->top && a->top->rank <= l && (b = home(a->top))) { play(a, b); forced++; goto again; }
}
static int novel(void) {
    Move **p = &seen[hash >> 9 & 127];
    for (Move *e = *p; e; e = e->l) if (e->p == hash) { repeats++; return 0; }
    *p = get(0, 0, hash, *p);
    return 1;
}
static void offer(Move *e, Pile *a, Pile *b, int n) { while (e->l && e->l->p >= n) e = e->l; e->l = get(a, b, n, e->l); }
static int urgency(Card *c) {
    if (!c->l) return 40;
    int j = (14 - c->l->least) * 4 + 8;
    for (Card *e = c->l; e->rank != e->least; e = e->l) j--;
    return j;
}
static Move *moves(void) {
    Move g = {0}; Pile *f = cells, *s = piles, *b;
    while (f != homes && f->top) f = f->l;
    while (s != cells && s->top) s = s->l;
    for (Pile *a = piles; a != homes; a = a->l) if (a->top) {
        Card *c = a->top; int j = urgency(c);
        if ((b = home(c))) offer(&g, a, b, j + 90);
        for (b = piles; b != cells; b = b->l) if (b->top && fits(c, b)) offer(&g, a, b, j + 30);
        if (s != cells && c->l) offer(&g, a, s, j + c->rank);
        if (f != homes && a->kind == COLUMN) offer(&g, a, f, j);
    }
    return g.l;
}
static int search(int depth) {
    Move *start = trail, *m = 0;
    tidy();
    if (athome == 52) return 1;
    if (effort && depth <= 120 && novel()) {
        Move *q = trail; effort--; positions++;
        for (m = moves(); m && effort; undo(q)) {
            Pile *a = m->a, *b = m->b; m = give(m); play(a, b);
            if (search(depth + 1)) { scrap(m); return 1; }
        }
    }
    scrap(m); undo(start);
    return 0;
}
static int legal(Pile *a, Pile *b) { return a->top && (b->kind == COLUMN ? !b->top || fits(a->top, b) : b->kind == CELL ? !b->top : home(a->top) == b); }
static int replay(void) {
    Move *m = 0;
    for (Move *e = trail; e; e = e->l) m = get(e->a, e->b, 0, m);
    undo(0);
    while (m) {
        Pile *a = m->a, *b = m->b; m = give(m);
        if (!legal(a, b)) return 0;
        play(a, b); lines = (lines * 31 + a->number + b->number + b->top->rank) % 999999937;
    }
    return athome == 52;
}
static int audit(void) {
    long g = 0;
    for (Pile *p = piles; p; p = p->l) for (Card *c = p->top; c; c = c->l) g += (long)c->rank << 9 * c->suit;
    return g == 0133133133133;
}
static void clear(void) {
    int most = 0;
    for (Pile *p = piles; p; p = p->l) while (p->top) { Card *c = p->top; p->top = c->l; free(c); }
    scrap(trail);
    for (int k = 0; k < 128; k++) { int n = 0; for (; seen[k]; n++) seen[k] = give(seen[k]); if (n > most) most = n; }
    chains += most;
}
int main(void) {
    for (int k = 16; k; k--) {
        Pile *p = malloc(sizeof *p); int kind = k > 12 ? HOME : k > 8 ? CELL : COLUMN;
        *p = (Pile){0, piles, kind * 1234577, kind, k}; piles = p;
        if (kind == HOME) homes = p; else if (kind == CELL) cells = p;
    }
    for (int g = 0; g < GAMES; g++) {
        deal(shuffle(pack())); effort = 300;
        if (search(1)) { won++; wrong += !replay(); } else wrong += !audit();
        clear();
    }
    printf("GAMES %d WON %ld WRONG %ld\nMOVES %ld FORCED %ld LINES %ld\n", GAMES, won, wrong, moved, forced, lines);
    printf("POSITIONS %ld REPEATS %ld CHAINS %ld\n", positions, repeats, chains);
}
