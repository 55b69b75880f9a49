/* A parser generator. For each of a series of made-up languages it finds the first and follow
   sets, the sets of items and the SLR table. It then derives sentences, damages a few, and parses
   them into trees, which are pruned and summed. A set of symbols is one word here, a set of items
   is a sorted array, and the table is a plain array. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LANGUAGES = 600, SENTENCES = 40, MAXRULES = 64, MAXITEMS = 128, MAXSTATES = 512, BUCKETS = 251 };
enum { FINISH = 1, IDENT, NUMERAL, LPAREN, RPAREN, COMMA, SEMI, BECOMES, NOISE };
enum { GOAL = 48, BLOCK, STMT, EXPRS, ARGS, CLAUSE, EXPR = 56, SYMBOLS = 64 };
enum { ERROR, SHIFT, REDUCE };

typedef uint64_t Set;
typedef struct { int head, length, body[12]; } Rule;
typedef struct { int n, rule[16]; } Ways;
typedef struct { int n; short item[MAXITEMS]; } Items; /* An item is 16 * rule + symbols passed. */
typedef struct { unsigned char verb, clash; short target; } Move;
typedef struct Tree { int symbol; struct Tree *son, *brother; } Tree;
typedef struct { int state; Tree *held; } Frame;

static Rule rules[MAXRULES];
static Ways ways[SYMBOLS];
static Set useful, nullable, first[SYMBOLS], follow[SYMBOLS];
static Items kernels[MAXSTATES];
static int bucket[BUCKETS], chain[MAXSTATES];
static Move action[MAXSTATES][SYMBOLS];
static Frame stack[1024];
static int nrules, ntokens, nkernels, text[1024], length, fuel, top;
static long seed = 1971, nstates, nmoves, nclashes, accepted, rejected, nodes, setsum, treesum, errorsum;

static int rnd(int n) {
    seed = seed * 16807 % 2147483647;
    return seed % n;
}

static void fold(long *sum, long x) { *sum = (*sum * 131 + x) % 1000000007; }
static Set only(int x) { return (Set)1 << x; }
static bool has(Set s, int x) { return s >> x & 1; }

static void extend(int x) {
    if (x) rules[nrules].body[rules[nrules].length++] = x;
}

static void define(int phrase, int a, int b, int c) {
    rules[++nrules] = (Rule){.head = phrase};
    ways[phrase].rule[ways[phrase].n++] = nrules;
    extend(a);
    extend(b);
    extend(c);
}

static void operators(int level) {
    define(level, level + 1, 0, 0);
    int style = rnd(5);
    for (int n = rnd(3) + 1; n > 0; n--) {
        int op = ++ntokens;
        if (style == 0) define(level, op, level, 0);
        else if (style == 1) define(level, level + 1, op, level);
        else define(level, level, op, level + 1);
    }
}

static void statement(void) {
    define(STMT, ++ntokens, 0, 0);
    int n = rnd(3) + 1;
    for (int i = 0; i < n; i++) {
        if (i > 0) extend(NOISE + rnd(6));
        switch (rnd(5)) {
        case 0: extend(EXPR); break;
        case 1: extend(EXPRS); break;
        case 2: extend(STMT); break;
        case 3: extend(BLOCK); extend(NOISE); break;
        default: extend(IDENT); extend(CLAUSE + rnd(3));
        }
    }
}

/* The first rule of a phrase is its simplest. */
static void invent(void) {
    nrules = 0;
    ntokens = NOISE + 5;
    for (int x = GOAL; x < SYMBOLS; x++) ways[x].n = 0;
    define(GOAL, BLOCK, FINISH, 0);
    define(BLOCK, 0, 0, 0);
    define(BLOCK, BLOCK, STMT, SEMI);
    define(EXPRS, EXPR, 0, 0);
    define(EXPRS, EXPRS, COMMA, EXPR);
    define(ARGS, 0, 0, 0);
    define(ARGS, EXPRS, 0, 0);
    for (int x = CLAUSE; x < CLAUSE + 3; x++) {
        define(x, 0, 0, 0);
        define(x, NOISE + rnd(6), EXPR, 0);
    }
    int last = EXPR + 3 + rnd(5);
    for (int x = EXPR; x < last; x++) operators(x);
    define(last, IDENT, 0, 0);
    define(last, NUMERAL, 0, 0);
    define(last, LPAREN, EXPR, RPAREN);
    define(last, IDENT, LPAREN, ARGS);
    extend(RPAREN);
    define(STMT, IDENT, BECOMES, EXPR);
    for (int n = 5 + rnd(6); n > 0; n--) statement();
}

/* The rules that a phrase can lead to. */
static Set reached(int root) {
    Set found = 0, work = only(root), met = work;
    while (work) {
        const Ways *w = &ways[__builtin_ctzll(work)];
        work &= work - 1;
        for (int k = 0; k < w->n; k++) {
            const Rule *r = &rules[w->rule[k]];
            found |= only(w->rule[k]);
            for (int i = 0; i < r->length; i++) {
                int x = r->body[i];
                if (x < GOAL || has(met, x)) continue;
                met |= only(x);
                work |= only(x);
            }
        }
    }
    return found;
}

static bool vanishes(const Rule *r, int from) {
    for (int i = from; i < r->length; i++)
        if (!has(nullable, r->body[i])) return false;
    return true;
}

static Set starters(const Rule *r, int from) {
    Set s = 0;
    for (int i = from; i < r->length; i++) {
        s |= first[r->body[i]];
        if (!has(nullable, r->body[i])) break;
    }
    return s;
}

static void find_first(void) {
    nullable = 0;
    for (int x = 1; x < SYMBOLS; x++) first[x] = x < GOAL ? only(x) : 0;
    for (bool steady = false; !steady;) {
        steady = true;
        for (int r = nrules; r > 0; r--) {
            if (!has(useful, r)) continue;
            int x = rules[r].head;
            Set more = starters(&rules[r], 0);
            if (more & ~first[x]) { first[x] |= more; steady = false; }
            if (vanishes(&rules[r], 0) && !has(nullable, x)) { nullable |= only(x); steady = false; }
        }
    }
}

static void find_follow(void) {
    memset(follow, 0, sizeof follow);
    for (bool steady = false; !steady;) {
        steady = true;
        for (int r = 1; r <= nrules; r++) {
            if (!has(useful, r)) continue;
            for (int i = 0; i < rules[r].length; i++) {
                int x = rules[r].body[i];
                if (x < GOAL) continue;
                Set more = starters(&rules[r], i + 1);
                if (vanishes(&rules[r], i + 1)) more |= follow[rules[r].head];
                if (more & ~follow[x]) { follow[x] |= more; steady = false; }
            }
        }
    }
    for (int x = GOAL; x < SYMBOLS; x++)
        fold(&setsum, __builtin_popcountll(first[x]) * 64 + __builtin_popcountll(follow[x]));
}

static int after_dot(int item) {
    const Rule *r = &rules[item / 16];
    return item % 16 < r->length ? r->body[item % 16] : 0;
}

static void insert(Items *s, int item) {
    int at = s->n++;
    for (; at > 0 && s->item[at - 1] > item; at--) s->item[at] = s->item[at - 1];
    s->item[at] = item;
}

/* Adds to a kernel the items that it implies, in no order. */
static void close_items(Items *s) {
    Set added = 0;
    for (int i = 0; i < s->n; i++) {
        int x = after_dot(s->item[i]);
        if (x < GOAL) continue;
        for (int k = 0; k < ways[x].n; k++) {
            int r = ways[x].rule[k];
            if (has(added, r)) continue;
            added |= only(r);
            s->item[s->n++] = r * 16;
        }
    }
}

static int state_of(const Items *kernel) {
    unsigned h = 0;
    for (int i = 0; i < kernel->n; i++) h = h * 31 + kernel->item[i];
    h %= BUCKETS;
    for (int s = bucket[h]; s; s = chain[s])
        if (kernels[s].n == kernel->n && !memcmp(kernels[s].item, kernel->item, kernel->n * sizeof(short)))
            return s;
    kernels[++nkernels] = *kernel;
    chain[nkernels] = bucket[h];
    return bucket[h] = nkernels;
}

/* A shift wins, or the earlier rule. */
static void enter(Move *m, int verb, int n) {
    if (m->verb == ERROR) {
        nmoves++;
    } else {
        if (!m->clash) nclashes++;
        m->clash = true;
        if (m->verb == SHIFT || (verb == REDUCE && m->target < n)) return;
    }
    m->verb = verb;
    m->target = n;
}

static void expand(int s) {
    Items all = kernels[s], onward[SYMBOLS];
    memset(action[s], 0, sizeof action[s]);
    for (int x = 1; x < SYMBOLS; x++) onward[x].n = 0;
    close_items(&all);
    for (int i = 0; i < all.n; i++) {
        int x = after_dot(all.item[i]), r = all.item[i] / 16;
        if (x) insert(&onward[x], all.item[i] + 1);
        else
            for (Set t = follow[rules[r].head]; t; t &= t - 1) enter(&action[s][__builtin_ctzll(t)], REDUCE, r);
    }
    for (int x = 1; x < SYMBOLS; x++)
        if (onward[x].n) enter(&action[s][x], SHIFT, state_of(&onward[x]));
}

static void tabulate(void) {
    nkernels = 0;
    memset(bucket, 0, sizeof bucket);
    for (int s = state_of(&(Items){1, {16}}); s <= nkernels; s++) expand(s);
    nstates += nkernels;
}

/* Without fuel it takes first rules. */
static void derive(int x) {
    if (x < GOAL) {
        text[length++] = x;
        return;
    }
    int way = 0;
    if (fuel > 0) {
        if (x < EXPR || rnd(4) == 0) way = rnd(ways[x].n);
        if (way > 0) fuel--;
    }
    const Rule *r = &rules[ways[x].rule[way]];
    for (int i = 0; i < r->length; i++) derive(r->body[i]);
}

static void release(Tree *t) {
    while (t) {
        Tree *next = t->brother;
        release(t->son);
        free(t);
        t = next;
    }
}

static void push(int state, int x, Tree *sons) {
    Tree *t = malloc(sizeof *t);
    *t = (Tree){x, sons, NULL};
    stack[++top] = (Frame){state, t};
}

static void reduce(const Rule *r) {
    Tree *sons = NULL;
    for (int i = 0; i < r->length; i++) {
        stack[top].held->brother = sons;
        sons = stack[top--].held;
    }
    push(action[stack[top].state][r->head].target, r->head, sons);
}

/* Gives NULL at the first error. */
static Tree *parse(void) {
    top = 0;
    stack[0].state = 1;
    for (int at = 0;;) {
        int x = text[at];
        Move m = action[stack[top].state][x];
        if (m.verb == REDUCE) {
            reduce(&rules[m.target]);
        } else if (m.verb == ERROR) {
            fold(&errorsum, stack[top].state * 64 + x + at + 1);
            while (top > 0) release(stack[top--].held);
            return NULL;
        } else if (x == FINISH) {
            return stack[top].held;
        } else {
            push(m.target, x, NULL);
            at++;
        }
    }
}

/* An only son takes his father's place. */
static Tree *pruned(Tree *t) {
    if (!t) return NULL;
    Tree *son = t->son = pruned(t->son), *rest = t->brother;
    if (son && !son->brother) {
        free(t);
        t = son;
    }
    t->brother = pruned(rest);
    return t;
}

static void survey(const Tree *t, int depth) {
    nodes++;
    fold(&treesum, depth * 64 + t->symbol);
    for (const Tree *p = t->son; p; p = p->brother) survey(p, depth + 1);
}

static void trial(void) {
    length = 0;
    for (int i = 0; i < 3; i++) {
        fuel = 8;
        derive(STMT);
        text[length++] = SEMI;
    }
    if (rnd(6) == 0) {
        int at = rnd(length);
        text[at] = rnd(ntokens - 1) + 2;
    }
    text[length++] = FINISH;
    Tree *t = parse();
    if (!t) {
        rejected++;
        return;
    }
    accepted++;
    t = pruned(t);
    survey(t, 0);
    release(t);
}

int main(void) {
    for (int k = 0; k < LANGUAGES; k++) {
        invent();
        useful = reached(GOAL);
        find_first();
        find_follow();
        tabulate();
        for (int j = 0; j < SENTENCES; j++) trial();
    }
    printf("STATES %ld MOVES %ld CLASHES %ld SETS %ld\n", nstates, nmoves, nclashes, setsum);
    printf("ACCEPTED %ld NODES %ld TREES %ld\n", accepted, nodes, treesum);
    printf("REJECTED %ld ERRORS %ld\n", rejected, errorsum);
    return 0;
}
