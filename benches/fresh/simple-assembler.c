/* An assembler: programs are made up as text, assembled in one pass, tidied, listed, punched, loaded and run. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
enum { PROGRAMS = 5000, LINES = 160, CELLS = 12, CORE = 256, BUCKETS = 61, FUEL = 600, NAME = 256, NUMBER };
enum { LOAD, STORE, ADD, SUB, MASK, TURN, JUMP, JNEG, JODD, EMIT, STOP, DATUM };
enum { BAD_OP, BAD_OPERAND, TWICE, MISSING };
#define FOLD(s, x) (s = (s * 61 + (x)) % 16777213)
#define OP(w) ((w) >> 16 & 15)
#define DIRECT 0x8000
#define REG(w) ((w) >> 13 & 3)
#define PLACE(w) ((w) & 4095)
#define BETWEEN(c, a, b) ((c) >= (a) && (c) <= (b))
typedef struct { char *c; int front, rear; } String;
typedef struct Name { struct Name *chain; char *spelling; int length; unsigned value : 16, known : 1, opcode : 1, uses : 12; } Name;
typedef struct { Name *who; short at, offset; } Fixup;
static const char *mnemonics[] = {"LOAD", "STORE", "ADD", "SUB", "MASK", "TURN", "JUMP", "JNEG", "JODD", "EMIT", "STOP", "DATA"};
static const char *remarks[] = {"next item", "keep the sum", "see above", "test for the end"};
static const int habits[] = {LOAD, LOAD, LOAD, STORE, STORE, ADD, ADD, SUB, MASK, TURN, JUMP, JNEG, JODD, EMIT};
static Name *table[BUCKETS];
static Fixup *pending[CORE + 1];
static unsigned char tape[CORE * 5 + 1];
static unsigned seed = 1949, image[CORE], memory[CORE], regs[4];
static char room1[8001], room2[17], room3[61];
static String source = {room1}, word = {room2}, listing = {room3};
static int pfront, prear, tfront, trear, slips[4], ch, token, amount, here, names, unused, threaded, listed, punched, steps, output;
static int rnd(int n) { seed = seed * 69069 + 1; return (seed >> 12) % n; }
static void wci(int c, String *s) { s->c[s->rear++] = c; }
static void append(const char *t, String *s) { while (*t) wci(*t++, s); }
static void figures(int n, String *s, int radix, int width) { if (n >= radix || width > 1) figures(n / radix, s, radix, width - 1); wci('0' + n % radix, s); }
static int hash(String *s) { int h = 0; for (int i = 0; i < s->rear; i++) h = (h * 31 + s->c[i] - 32) % 65521; return h; }
static void mention(const char *stem, int n) { append(stem, &source); figures(n, &source, 10, 1); }
static void write_line(int n) {
    if (n % 4 == 0) { mention("L", rnd(60) == 0 ? 0 : n / 4); wci(':', &source); }
    int o = habits[rnd(14)];
    wci(' ', &source); append(mnemonics[o], &source);
    if (rnd(90) == 0) wci('E', &source);
    mention(" ", rnd(4)); wci(rnd(90) == 0 ? '.' : ',', &source);
    if (BETWEEN(o, JUMP, JODD)) mention("L", (n / 4 + 1 + rnd(2)) % (LINES / 4));
    else if (o != STORE && rnd(3) == 0) mention("=", rnd(4000));
    else { mention("CELL", rnd(CELLS)); if (rnd(5) == 0) mention("+", rnd(3)); }
    if (rnd(4) == 0) { append("  ; ", &source); append(remarks[rnd(4)], &source); }
    wci('\n', &source);
}
static void compose(void) {
    source.front = source.rear = 0;
    for (int n = 0; n < LINES; n++) write_line(n);
    append(" JUMP 0,L0\n", &source);
    for (int n = 0; n <= CELLS + 1; n++) { mention("CELL", n); mention(": DATA ", rnd(100000)); wci('\n', &source); }
}
static Name *lookup(String *s) {
    int h = hash(s) % BUCKETS; Name *n;
    for (n = table[h]; n; n = n->chain) if (n->length == s->rear && !memcmp(n->spelling, s->c, s->rear)) return n;
    n = calloc(1, sizeof *n); n->spelling = memcpy(malloc(s->rear), s->c, s->rear); n->length = s->rear; n->chain = table[h];
    return table[h] = n;
}
static void forget(void) {
    for (int h = 0; h < BUCKETS; h++) while (table[h] && !table[h]->opcode) {
        Name *n = table[h]; table[h] = n->chain; names++; unused += !n->uses;
        free(n->spelling); free(n);
    }
}
static void advance(void) { ch = source.front == source.rear ? -1 : source.c[source.front++]; }
static void scan(void) {
    while (ch == ' ') advance();
    if (ch == ';') do advance(); while (ch != '\n');
    if (BETWEEN(ch, 'A', 'Z')) {
        word.rear = 0; token = NAME;
        while (BETWEEN(ch, 'A', 'Z') || BETWEEN(ch, '0', '9')) { if (word.rear < 16) wci(ch, &word); advance(); }
    } else if (BETWEEN(ch, '0', '9')) {
        amount = 0; token = NUMBER;
        while (BETWEEN(ch, '0', '9')) { amount = amount * 10 + ch - '0'; advance(); }
    } else { token = ch; advance(); }
}
static int take_number(void) { if (token != NUMBER) return -1; int n = amount; scan(); return n; }
static Name *take_name(void) { if (token != NAME) return 0; Name *n = lookup(&word); scan(); return n; }
static int operand(void) {
    int more = 0; Name *n;
    if (token == '=') { scan(); more = take_number(); return more < 0 ? -1 : DIRECT + PLACE(more); }
    if (!(n = take_name())) return -1;
    n->uses++;
    if (token == '+') { scan(); if ((more = take_number()) < 0) return -1; }
    if (n->known) return n->value + more;
    Fixup *f = pending[prear] = malloc(sizeof *f); prear = (prear + 1) % (CORE + 1);
    *f = (Fixup){n, here, more};
    return 0;
}
static int statement(void) { /* A failure is the complement of its reason. */
    Name *n = take_name(); int r, x;
    if (!n) return ~BAD_OP;
    if (token == ':') {
        if (n->known) return ~TWICE;
        n->known = 1; n->value = here; scan();
        if (!(n = take_name())) return ~BAD_OP;
    }
    if (!n->opcode) return ~BAD_OP;
    if ((r = take_number()) < 0) return ~BAD_OPERAND;
    if (n->value == DATUM) return r;
    if (token != ',') return ~BAD_OPERAND;
    scan();
    return (x = operand()) < 0 ? ~BAD_OPERAND : (n->value << 16) + (r << 13) + x;
}
static void assemble(void) {
    here = 0; advance(); scan();
    while (token >= 0) {
        int w = statement();
        if (w < 0) { slips[~w]++; w = ADD << 16 | DIRECT; }
        image[here] = w;
        while (token != '\n') scan();
        here++; scan();
    }
}
static void aim(unsigned *w, int place) { *w = (*w & ~4095) | PLACE(place); }
static void resolve(void) {
    for (; pfront != prear; pfront = (pfront + 1) % (CORE + 1)) {
        Fixup *f = pending[pfront];
        if (f->who->known) aim(&image[f->at], f->who->value + f->offset); else slips[MISSING]++;
        free(f);
    }
}
static void tidy(void) {
    unsigned w;
    for (int i = 0; i < LINES; i++) if (BETWEEN(OP(image[i]), JUMP, JODD))
        for (int k = 1; k <= 4 && OP(w = image[PLACE(image[i])]) == JUMP; k++) { aim(&image[i], w); threaded++; }
}
static void list(void) {
    for (int i = 0; i <= LINES; i++) {
        unsigned w = image[i];
        figures(i, &listing, 8, 3); wci(' ', &listing); append(mnemonics[OP(w)], &listing);
        while (listing.rear < 10) wci(' ', &listing);
        figures(REG(w), &listing, 10, 1); append(w & DIRECT ? ",=" : ",", &listing); figures(PLACE(w), &listing, 8, 1);
        FOLD(listed, hash(&listing)); listing.rear = 0;
    }
}
static void frame(int x) { tape[trear] = x; trear = (trear + 1) % sizeof tape; }
static void punch(void) { for (int i = 0; i < here; i++) { unsigned w = image[i]; for (; w > 127; w >>= 7) frame(w | 128); frame(w); } }
static unsigned read_word(void) {
    for (unsigned w = 0, s = 0;; s += 7) {
        if (tfront == trear) return 0;
        int x = tape[tfront]; tfront = (tfront + 1) % sizeof tape; punched++;
        w += (x & 127) << s;
        if (x < 128) return w;
    }
}
static void run(void) {
    for (int i = 0; i < CORE; i++) memory[i] = read_word();
    for (int t = 0, pc = 0; t < FUEL; t++) {
        unsigned w = memory[pc++], *r = &regs[REG(w)], x = PLACE(w);
        steps++;
        if (!(w & DIRECT)) { if (x >= CORE) return; x = memory[x]; }
        switch (OP(w)) {
        case LOAD: *r = x; break;
        case STORE: memory[PLACE(w)] = *r; break;
        case ADD: *r += x; break;
        case SUB: *r -= x; break;
        case MASK: *r ^= x; break;
        case TURN: *r = *r >> (x & 31) | *r << (-x & 31); break;
        case JNEG: if ((int)*r < 0) pc = PLACE(w); break;
        case JODD: if (*r & 1) pc = PLACE(w); break;
        case JUMP: pc = PLACE(w); break;
        case EMIT: FOLD(output, (*r + x) & 65535); break;
        default: return;
        }
    }
}
int main(void) {
    for (int o = LOAD; o <= DATUM; o++) { word.rear = 0; append(mnemonics[o], &word); Name *n = lookup(&word); n->opcode = n->known = 1; n->value = o; }
    for (int p = 0; p < PROGRAMS; p++) { compose(); assemble(); resolve(); forget(); tidy(); list(); punch(); run(); }
    printf("names %d unused %d slips %d %d %d %d\n", names, unused, slips[0], slips[1], slips[2], slips[3]);
    printf("threaded %d listing %d frames %d\nsteps %d output %d\n", threaded, listed, punched, steps, output);
}
