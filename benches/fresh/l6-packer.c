/* Compresses made-up texts with a tree of phrases, a Huffman code on move-to-front ranks, and matches in a window.
   Texts and streams are linked lists, whose cells come from free lists. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
enum { TEXTS = 800 };
typedef struct Cell { unsigned char c, k; unsigned bits; struct Cell *l; } Cell;
typedef struct Node { unsigned char c, k; int n; struct Node *l, *a, *b, *f; Cell *place; } Node;
static Cell *cells, *text, *last, *stream, *w, *q, *words[200];
static Node *nodes, *table[1024];
static int b, count[29], code[29], length[29];
static long seed = 1952, chars, bits[3], sum, matches, covering, wrong;
static Cell *cell(Cell *l) { Cell *p = cells; if (p) cells = p->l; else p = malloc(sizeof *p); *p = (Cell){.l = l}; return p; }
static Node *node(Node *l) { Node *p = nodes; if (p) nodes = p->l; else p = malloc(sizeof *p); *p = (Node){.l = l}; return p; }
static Cell *uncell(Cell *p) { Cell *l = p->l; p->l = cells; cells = p; return l; }
static Node *unnode(Node *p) { Node *l = p->l; p->l = nodes; nodes = p; return l; }
static void drop(Cell *p) { while (p) p = uncell(p); }
static int rnd(int n) { seed = seed * 2045 % 16777213; return seed % n; }
static void append(int c) { last = last->l = cell(0); last->c = c; chars++; }
static void compose(void) {
    last = text = cell(0);
    for (int j = 0; j < 400; j++) {
        for (Cell *e = words[rnd(rnd(rnd(200) + 1) + 1)]; e; e = e->l) append(e->c);
        int n = rnd(12);
        if (n == 1) append('.'); else if (n == 2) append(',');
        append(' ');
    }
}
static void begin(void) { w = stream = cell(0); b = 0; }
static void put(long n, int k) {
    for (;;) {
        w->bits |= n << b & 0777777; b += k;
        if (b < 18) return;
        b -= 18; n >>= k - b; k = b; b = 0; w = w->l = cell(0);
    }
}
static int restart(void) {
    int n = b - 18;
    for (w = stream; w; w = w->l) { sum = (sum * 31 + w->bits) % 999999937; n += 18; }
    b = 0; q = text->l;
    return n;
}
static int get(int k) {
    long n = stream->bits >> b; int m = 18 - b;
    if ((b += k) >= 18) { stream = uncell(stream); b -= 18; n |= (long)stream->bits << m; }
    return n & ((1 << k) - 1);
}
static int expect(int c) { if (!q || q->c != c) return 0; q = q->l; return 1; }
static int width(int d) { int k = 1; while (d > 1) { d >>= 1; k++; } return k; }
static Node *son(Node *p, int c) {
    Node *e = p->a, *f;
    if (!e || e->c == c) return e;
    do { f = e; e = e->b; if (!e) return 0; } while (e->c != c);
    f->b = e->b; e->b = p->a;
    return p->a = e;
}
static void fell(Node *p) { while (p) { Node *a = p->a, *next = p->b; unnode(p); fell(a); p = next; } }
static void phrases(void) {
    Node *h = node(0); int d = 0, c;
    begin(); q = text->l;
    while (q) {
        Node *p = h, *e;
        for (;;) { c = q->c; q = q->l; if (!q || !(e = son(p, c))) break; p = e; }
        put(p->n, width(d)); put(c, 7);
        if (d < 1023) { e = node(0); e->b = p->a; p->a = e; e->c = c; e->n = ++d; }
    }
    fell(h); bits[0] += restart();
}
static int spell(Node *p) { return !p->f || (spell(p->f) && expect(p->c)); }
static int unphrase(void) {
    Node *h = table[0] = node(0); int d = 0;
    while (q) {
        Node *p = table[get(width(d))];
        h = node(h); h->c = get(7); h->f = p;
        if (!spell(h)) return 0;
        if (d < 1023) table[++d] = h;
    }
    while (h) h = unnode(h);
    drop(stream);
    return 1;
}
static Cell *alphabet(void) { Cell *g = 0; for (const char *s = ".,ZYXWVUTSRQPONMLKJIHGFEDCBA  "; *s; s++) { g = cell(g); g->c = *s; } return g; }
static void promote(Cell *g, Cell *e) { Cell *f = e->l; e->l = f->l; f->l = g->l; g->l = f; }
static void ranks(void) {
    Cell *g = alphabet();
    memset(count, 0, sizeof count);
    for (q = text->l; q; q = q->l) {
        Cell *e = g; int k = 0;
        while (e->l->c != q->c) { e = e->l; k++; }
        promote(g, e); q->k = k; count[k]++;
    }
    drop(g);
}
static void enqueue(Node *e, Node *p) { while (e->l && e->l->n <= p->n) e = e->l; p->l = e->l; e->l = p; }
static void assign(Node *p, int n, int k) {
    if (!p->a) { code[p->k] = n; length[p->k] = k; return; }
    assign(p->a, n, k + 1); assign(p->b, n | 1 << k, k + 1);
}
static Node *huffman(void) {
    Node *h = node(0), *p;
    for (int k = 0; k < 29; k++) { p = node(0); p->k = k; p->n = count[k] + 1; enqueue(h, p); }
    while (h->l->l) { p = node(0); p->a = h->l; p->b = h->l->l; h->l = p->b->l; p->n = p->a->n + p->b->n; enqueue(h, p); }
    h = unnode(h); assign(h, 0, 0); begin();
    for (q = text->l; q; q = q->l) put(code[q->k], length[q->k]);
    bits[1] += restart();
    return h;
}
static int unrank(Node *h) {
    Cell *g = alphabet();
    while (q) {
        Node *p = h; Cell *e = g;
        while (p->a) p = get(1) ? p->b : p->a;
        for (int j = p->k; j > 0; j--) e = e->l;
        promote(g, e);
        if (!expect(g->l->c)) return 0;
    }
    fell(h); drop(g); drop(stream);
    return 1;
}
static Node **bucket(void) { return q->l ? &table[(q->c << 3 ^ q->l->c) & 255] : 0; }
static void pass(int d) { Node **h = bucket(); if (h) { *h = node(*h); (*h)->place = q; (*h)->n = d; } q = q->l; }
static int longest(int d, int *back) {
    Node **h = bucket(); int best = 0, i = 6;
    if (!h) return 0;
    for (Node *e = *h; e && i && d - e->n <= 1023; e = e->l, i--) {
        int k = 0;
        for (Cell *a = e->place, *p = q; p && k < 18 && a->c == p->c; a = a->l, p = p->l) k++;
        if (k > best) { best = k; *back = d - e->n; }
    }
    return best;
}
static void window(void) {
    int d = 0, back = 0;
    begin(); q = text->l; memset(table, 0, 256 * sizeof *table);
    while (q) {
        int j = longest(d, &back);
        if (j < 3) { put(q->c << 1, 8); pass(d++); continue; }
        matches++; covering += j; put((back * 16 + j - 3) * 2 + 1, 15);
        while (j--) pass(d++);
    }
    for (int k = 0; k < 256; k++) for (Node *p = table[k]; p;) p = unnode(p);
    bits[2] += restart();
}
static int unwindow(void) {
    unsigned char seen[1024]; int d = 0;
    while (q) {
        if (!get(1)) { if (!expect(seen[d++ & 1023] = get(7))) return 0; continue; }
        for (int j = get(4) + 3, n = get(10); j > 0; j--, d++) if (!expect(seen[d & 1023] = seen[(d - n) & 1023])) return 0;
    }
    drop(stream);
    return 1;
}
int main(void) {
    for (int j = 0; j < 200; j++) for (int k = rnd(7) + 2; k > 0; k--) { words[j] = cell(words[j]); words[j]->c = 'A' + rnd(rnd(26) + 1); }
    for (int y = 0; y < TEXTS; y++) {
        compose(); phrases(); wrong += !unphrase();
        ranks(); wrong += !unrank(huffman());
        window(); wrong += !unwindow(); drop(text);
    }
    printf("CHARACTERS %ld WRONG %ld\nPHRASES %ld HUFFMAN %ld WINDOW %ld\n", chars, wrong, bits[0], bits[1], bits[2]);
    printf("MATCHES %ld COVERING %ld STREAMS %ld\n", matches, covering, sum);
}
