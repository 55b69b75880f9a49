/* A spreadsheet: entries are parsed into trees, filled down, recalculated on demand, ranked and laid out. */
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <string.h>
enum { SHEETS = 2300, ROWS = 30, COLS = 8, CELLS = ROWS * COLS, ROOM = 80, WIDTH = 11 };
enum { EMPTY = 1, CAPTION, FORMULA, GARBLED };
enum { STALE = 1, BUSY, FRESH, FAULTY };
enum { AMOUNT = 1, REFER, NEGATE, PLUS, MINUS, TIMES, OVER };
typedef struct { int n; char c[200]; } Text;
static Text entry[CELLS + 1];
static int kind[CELLS + 1], top[CELLS + 1], state[CELLS + 1], op[CELLS + 1][ROOM + 1], rhs[CELLS + 1][ROOM + 1];
static double worth[CELLS + 1], lhs[CELLS + 1][ROOM + 1];
static long seed = 1979, check, typed, refused, circles, faults, worked, pages, uses[6];
static const char *fname[] = {"", "SUM", "MAX", "MIN", "AVG", "DEV"};
static const char *goods[] = {"", "RENT", "WAGES", "COAL", "POSTAGE", "FREIGHT", "SUNDRIES", "SUNDRIES"};
static int pick(int n) { seed = seed * 16807 % 2147483647; return seed % n + 1; }
static void note(long n) { check = (check * 131 + n) % 999999937; }
static int cell(int r, int c) { return (r - 1) * COLS + c; }
static int rowof(int k) { return (k - 1) / COLS + 1; }
static int colof(int k) { return (k - 1) % COLS + 1; }
static int digit(int c) { return c >= '0' && c <= '9'; }
static void put(Text *t, int c) { t->c[t->n++] = c; }
static void add(Text *t, const char *s) { while (*s) put(t, *s++); }
static void join(Text *t, const Text *u) { memcpy(t->c + t->n, u->c, u->n); t->n += u->n; }
static void num(Text *t, long n) { if (n > 9) num(t, n / 10); put(t, '0' + n % 10); }
static void named(Text *t, int r, int c) { put(t, 'A' + c - 1); num(t, r); }
static void price(Text *t) { num(t, pick(900)); put(t, '.'); num(t, pick(10) - 1); num(t, pick(10) - 1); }
static void invent(Text *t, int r, int c, int depth) {
    int way = depth == 0 ? pick(3) : pick(7) + 2;
    if (way == 1) num(t, pick(20));
    else if (way <= 3) named(t, r, pick(c - 2) + 1);
    else if (way == 4) {
        int x = pick(c - 2) + 1;
        add(t, fname[pick(5)]); put(t, '(');
        int from = pick(r);
        named(t, from, pick(x - 1) + 1); put(t, ':'); named(t, r, x); put(t, ')');
    } else {
        Text x; x.n = 0;
        invent(&x, r, c, depth - 1); put(&x, "++-*/"[way - 5]); invent(&x, r, c, depth - 1);
        int style = pick(6);
        if (style == 1) put(t, '-');
        if (style <= 3) put(t, '(');
        join(t, &x);
        if (style <= 3) put(t, ')');
    }
}
static jmp_buf refuse;
static int at, pos, ch, nodes;
static void advance(void) { pos++; ch = pos > entry[at].n ? '$' : entry[at].c[pos - 1]; }
static void demand(int x) { if (ch != x) longjmp(refuse, 1); advance(); }
static int node(int o, double a, int b) { nodes++; op[at][nodes] = o; lhs[at][nodes] = a; rhs[at][nodes] = b; return nodes; }
static void spelling(char *w) { while (ch >= 'A' && ch <= 'Z') { *w++ = ch; advance(); } *w = 0; }
static int whole(void) { int n = 0; while (digit(ch)) { n = n * 10 + ch - '0'; advance(); } return n; }
static int place(const char *w) {
    int r = whole();
    if (strlen(w) != 1 || *w > 'H' || r < 1 || r > ROWS) longjmp(refuse, 1);
    return cell(r, *w - 'A' + 1);
}
static int sumof(void);
static int factor(void) {
    char w[16]; int t;
    if (ch == '-') { advance(); return node(NEGATE, factor(), 0); }
    if (ch == '(') { advance(); t = sumof(); demand(')'); return t; }
    if (digit(ch)) { double x = whole(); if (ch == '.') { advance(); x += whole() / 100.0; } return node(AMOUNT, x, 0); }
    spelling(w);
    for (int f = 1; f <= 5; f++) if (!strcmp(w, fname[f])) {
        demand('('); spelling(w); t = place(w); demand(':'); spelling(w);
        t = node(OVER + f, t, place(w)); demand(')');
        return t;
    }
    return node(REFER, place(w), 0);
}
static int product(void) {
    int t = factor();
    while (ch == '*' || ch == '/') { int o = ch == '*' ? TIMES : OVER; advance(); t = node(o, t, factor()); }
    return t;
}
static int sumof(void) {
    int t = product();
    while (ch == '+' || ch == '-') { int o = ch == '+' ? PLUS : MINUS; advance(); t = node(o, t, product()); }
    return t;
}
static void enter(int k, const Text *t) {
    at = k; pos = nodes = 0; typed++; entry[k].n = 0; join(&entry[k], t); advance();
    if (ch == '*') { kind[k] = CAPTION; return; }
    if (!setjmp(refuse)) { top[at] = sumof(); if (ch == '$') { kind[at] = FORMULA; return; } }
    kind[at] = GARBLED; refused++; note(pos);
}
static int source, down;
static void moved(Text *t, int k) { named(t, rowof(k) + down, colof(k)); }
static void written(Text *t, int n, int level) {
    int o = op[source][n], a = lhs[source][n], b = rhs[source][n], own = o / 2 - 1;
    if (o > OVER) { add(t, fname[o - OVER]); put(t, '('); moved(t, a); put(t, ':'); moved(t, b); put(t, ')'); }
    else if (o == AMOUNT) num(t, a);
    else if (o == REFER) moved(t, a);
    else if (o == NEGATE) { put(t, '-'); written(t, a, 3); }
    else {
        if (own < level) put(t, '(');
        written(t, a, own); put(t, "+-*/"[o - PLUS]); written(t, b, own + 1);
        if (own < level) put(t, ')');
    }
}
static void filldown(int r, int c, int n) {
    source = cell(r, c);
    for (down = 1; down <= n; down++) { Text t; t.n = 0; written(&t, top[source], 1); enter(cell(r + down, c), &t); }
}
static double fetch(int k, int *spoilt);
static double gather(int f, int first, int last, int *spoilt) {
    double n = 0, s = 0, q = 0, high = -1e9, low = 1e9;
    uses[f]++;
    for (int r = rowof(first); r <= rowof(last); r++) for (int c = colof(first); c <= colof(last); c++) {
        if (kind[cell(r, c)] != FORMULA) continue;
        double x = fetch(cell(r, c), spoilt);
        n++; s += x; q += x * x;
        if (x > high) high = x;
        if (x < low) low = x;
    }
    if (n == 0) return 0;
    return f == 1 ? s : f == 2 ? high : f == 3 ? low : f == 4 ? s / n : sqrt(fabs(q / n - s / n * (s / n)));
}
static double reckon(int k, int n, int *spoilt) {
    int o = op[k][n]; double a = lhs[k][n], b;
    if (o > OVER) return gather(o - OVER, a, rhs[k][n], spoilt);
    if (o == AMOUNT) return a;
    if (o == REFER) return fetch(a, spoilt);
    if (o == NEGATE) return -reckon(k, a, spoilt);
    a = reckon(k, a, spoilt); b = reckon(k, rhs[k][n], spoilt);
    if (o == OVER && b == 0) { *spoilt = 1; return 0; }
    return o == PLUS ? a + b : o == MINUS ? a - b : o == TIMES ? a * b : a / b;
}
static double fetch(int k, int *spoilt) {
    if (kind[k] <= CAPTION) return 0;
    if (state[k] == STALE) {
        int bad = kind[k] == GARBLED;
        state[k] = BUSY; worked++;
        worth[k] = bad ? 0 : reckon(k, top[k], &bad);
        state[k] = bad || fabs(worth[k]) >= 1e7 ? FAULTY : FRESH;
    }
    if (state[k] == FRESH) return worth[k];
    if (state[k] == BUSY) circles++;
    *spoilt = 1;
    return 0;
}
static void recalculate(void) {
    for (int k = 1; k <= CELLS; k++) state[k] = STALE;
    for (int k = 1; k <= CELLS; k++) { int spoilt = 0; note(fabs(fetch(k, &spoilt))); faults += spoilt; }
}
static void change(void) {
    int r = pick(ROWS), c = pick(COLS - 1) + 1; Text t; t.n = 0;
    if (c <= 4) price(&t); else invent(&t, r, COLS + 1, 2);
    if (pick(10) == 1) { t.n = pick(t.n); put(&t, ')'); }
    enter(cell(r, c), &t);
}
static void rank(void) {
    double key[ROWS + 1]; int order[ROWS + 1], spoilt, c = pick(4) + 4;
    key[0] = 1e9;
    for (int r = 1; r <= ROWS; r++) {
        key[r] = fetch(cell(r, c), &spoilt); order[r] = r;
        for (int j = r; key[j] > key[j - 1]; j--) {
            double x = key[j]; key[j] = key[j - 1]; key[j - 1] = x;
            int o = order[j]; order[j] = order[j - 1]; order[j - 1] = o;
        }
    }
    for (int r = 1; r <= ROWS; r++) note(order[r]);
}
static void padded(Text *t, Text *x, int n) { if (x->n > n) x->n = n; for (int i = x->n; i < n; i++) put(t, ' '); join(t, x); }
static void shown(Text *t, int k) {
    if (kind[k] == EMPTY) return;
    if (kind[k] == CAPTION) { for (int i = 1; i < entry[k].n; i++) put(t, entry[k].c[i]); return; }
    if (state[k] == FAULTY) { add(t, "ERROR"); return; }
    long x = fabs(worth[k]) * 100 + .5;
    if (worth[k] < 0) put(t, '(');
    num(t, x / 100); put(t, '.'); num(t, x / 10 % 10); num(t, x % 10);
    if (worth[k] < 0) put(t, ')');
}
static void page(void) {
    for (int r = 1; r <= ROWS; r++) {
        Text t, x; t.n = x.n = 0; num(&x, r); padded(&t, &x, 3);
        for (int c = 1; c <= COLS; c++) { x.n = 0; shown(&x, cell(r, c)); padded(&t, &x, WIDTH); }
        for (int i = 0; i < t.n; i++) if (digit(t.c[i])) pages = (pages * 7 + (i + 1) * (t.c[i] - '0' + 240)) % 999983;
    }
}
static void sheet(void) {
    Text t;
    for (int k = 1; k <= CELLS; k++) kind[k] = EMPTY;
    for (int r = 1; r <= ROWS; r++) {
        t.n = 0; put(&t, '*'); add(&t, goods[pick(7)]); enter(cell(r, 1), &t);
        for (int c = 2; c <= 4; c++) if (pick(12) > 1) { t.n = 0; price(&t); enter(cell(r, c), &t); }
    }
    for (int c = 5; c <= COLS; c++) for (int r = 1; r <= ROWS; r += 5) { t.n = 0; invent(&t, r, c, 3); enter(cell(r, c), &t); filldown(r, c, 4); }
    for (int i = 0; i < 6; i++) { for (int j = 0; j < 5; j++) change(); recalculate(); }
    rank(); page();
}
int main(void) {
    for (int i = 0; i < SHEETS; i++) sheet();
    printf("ENTRIES %ld REFUSED %ld WORKED %ld\nCIRCLES %ld FAULTS %ld\nFUNCTIONS", typed, refused, worked, circles, faults);
    for (int i = 1; i <= 5; i++) printf(" %s %ld", fname[i], uses[i]);
    printf("\nPAGES %ld CHECKSUM %ld\n", pages, check);
}
