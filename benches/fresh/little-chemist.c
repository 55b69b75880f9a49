/* A registry of chemical compounds. Each comes as a line of text, which is read into a table of
   atoms and given a standard name. A new compound gets a card with its formula, rings, boiling
   point and mass spectrum. Chemists search the file for fragments. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { VOLUMES = 60, PAPERS = 1000, MOST = 20, BUCKETS = 509, RECENT = 60, QUERIES = 12 };
#define FOLD(sum, x) (sum = (sum * 131 + (x)) % 1000000007)

/* Atoms and cards count from 1, and 0 means none. */
typedef struct { uint8_t mate, order; } Link;
typedef struct { uint8_t kind, degree, spare, ring; Link link[4]; } Atom;
typedef struct { uint8_t parent, youngest, turn, tried, entered; } Place;
typedef struct { uint64_t word[2]; } Screen;
typedef struct { int chain, start, count, weight, cited; Screen screen; char name[81]; } Card;

static const char symbols[] = "CNOSF", bonds[] = "-=#";
static const int valence[] = {0, 4, 3, 2, 2, 1}, mass[] = {0, 12, 14, 16, 32, 19};
static const int heat[] = {0, 22, 50, 24, 63, 1};
static const char *const query[QUERIES] = {"CC(=O)C", "C1CCCC1", "NCCO",      "C=CC=C",
                                           "CSC",     "FCCN",    "CC(C)(C)C", "C#CC",
                                           "C1CC1",   "COCC=C",  "CN(C)C",    "CCCCCCO"};
static Atom atom[MOST + 1], pattern[MOST + 1], store[PAPERS * MOST + 1];
static Place walk[MOST + 1];
static Card card[PAPERS + 1];
static int visit[MOST + 1], class[MOST + 1], away[MOST + 1], bucket[BUCKETS];
static char line[81];
static int length, atoms, cards, stored;
static long seed = 1965, filed, known, faulty, cyclic, screened, found, printed, spectra, answers;

static int draw(int n) {
    seed = seed * 16807 % 2147483647;
    return seed % n;
}

static int excess(int a, int b) { return a > b ? a - b : 0; }
static void set_bit(uint64_t *words, unsigned i) { words[i / 64] |= 1ull << i % 64; }
static void emit(char c) { line[length++] = c; }

static void figure(int n) {
    char digits[12];
    int k = 0;
    do digits[k++] = '0' + n % 10; while (n /= 10);
    while (k) emit(digits[--k]);
}

static int hash_line(void) {
    unsigned h = 0;
    for (int i = 0; i < length; i++) h = h * 31 + line[i];
    return h & 0xFFFFFF;
}

static int added(int e) {
    atom[++atoms] = (Atom){.kind = e, .spare = valence[e]};
    return atoms;
}

static int bonded(const Atom *x, int b) {
    for (int j = 0; j < x->degree; j++)
        if (x->link[j].mate == b) return x->link[j].order;
    return 0;
}

static void attach(Atom *x, int b, int n) {
    x->link[x->degree++] = (Link){b, n};
    x->spare -= n;
}

/* Makes a bond if both atoms have room. */
static bool joined(int a, int b, int n) {
    if (a == b || atom[a].spare < n || atom[b].spare < n || bonded(&atom[a], b)) return false;
    attach(&atom[a], b, n);
    attach(&atom[b], a, n);
    return true;
}

/* The same number gives the same compound. */
static void invent(long number) {
    long saved = seed;
    seed = number * 7919 + 1;
    atoms = 0;
    added(1);
    for (int i = 6 + number % (MOST - 6); i > 0; i--) {
        int e = excess(draw(14), 9) + 1;
        int a = excess(atoms - 1, draw(4)) + 1;
        int n = draw(30);
        if (!joined(a, added(e), 1 + (n < 6) + (n == 0))) atoms--;
    }
    for (int i = 0; i < 3; i++) {
        int a = draw(atoms) + 1;
        joined(a, draw(atoms) + 1, 1);
    }
    seed = saved;
}

/* Walks the atoms in depth. */
static void explore(int a) {
    int n = 1;
    memset(walk, 0, sizeof walk);
    walk[a].turn = 1;
    visit[1] = a;
    while (a) {
        if (walk[a].tried == atom[a].degree) {
            a = walk[a].parent;
            continue;
        }
        Link l = atom[a].link[walk[a].tried++];
        if (walk[l.mate].turn) continue;
        visit[++n] = l.mate;
        walk[l.mate] = (Place){.parent = a, .turn = n, .entered = l.order};
        walk[a].youngest = l.mate;
        a = l.mate;
    }
}

/* Brackets hold branches. Digits close rings. */
static void spell(int root) {
    int labels = 0, ends[10];
    explore(root);
    length = 0;
    for (int i = 1; i <= atoms; i++) {
        int a = visit[i];
        Place w = walk[a];
        if (i > 1 && walk[w.parent].youngest != a) emit('(');
        if (w.entered > 1) emit(bonds[w.entered - 1]);
        emit(symbols[atom[a].kind - 1]);
        for (int j = 0; j < atom[a].degree; j++) {
            Link l = atom[a].link[j];
            int d = 1;
            if (l.mate == w.parent || walk[l.mate].parent == a) continue;
            if (walk[l.mate].turn > i) {
                d = ++labels;
                ends[d] = a * 32 + l.mate;
            } else {
                while (ends[d] != l.mate * 32 + a) d++;
                if (l.order > 1) emit(bonds[l.order - 1]);
            }
            emit('0' + d);
        }
        if (!w.youngest && i < atoms) emit(')');
    }
    line[length] = 0;
}

/* An author starts at any atom, and may slip. */
static void submit(int volume) {
    invent(volume * PAPERS + draw(PAPERS));
    spell(draw(atoms) + 1);
    if (draw(20) == 0) {
        int at = draw(length);
        line[at] = "OF(=1Q"[draw(6)];
    }
}

/* Fills the table, or gives false at a fault. */
static bool parsed(const char *text) {
    int last = 0, depth = 0, unclosed = 0, n = 1, open[9] = {0}, stack[MOST];
    atoms = 0;
    for (char c; (c = *text); text++) {
        const char *symbol = strchr(symbols, c);
        if (symbol) {
            if (atoms == MOST) return false;
            int a = added(symbol - symbols + 1);
            if (last && !joined(last, a, n)) return false;
            last = a;
            n = 1;
        } else if (!last) return false;
        else if (c == '=') n = 2;
        else if (c == '#') n = 3;
        else if (c == '(') stack[depth++] = last;
        else if (c == ')' && depth) last = stack[--depth];
        else if (c >= '1' && c <= '9') {
            int *end = &open[c - '1'];
            if (!*end) *end = last, unclosed++;
            else if (joined(*end, last, n)) *end = 0, unclosed--;
            else return false;
            n = 1;
        } else return false;
    }
    return !depth && !unclosed;
}

/* Classes the atoms, and gives the lowest. */
static int ranked(int rounds) {
    int fresh[MOST + 1], lowest = 1;
    for (int a = 1; a <= atoms; a++) class[a] = atom[a].kind | atom[a].degree << 3 | atom[a].spare << 6;
    while (rounds--) {
        for (int a = 1; a <= atoms; a++) {
            const Atom *x = &atom[a];
            int sum = class[a] * 37;
            for (int j = 0; j < x->degree; j++) sum += class[x->link[j].mate] * (x->link[j].order + 4);
            fresh[a] = (sum ^ sum >> 7) & 0xFFFFF;
        }
        memcpy(class + 1, fresh + 1, atoms * sizeof *class);
    }
    for (int a = 2; a <= atoms; a++)
        if (class[a] < class[lowest]) lowest = a;
    return lowest;
}

/* Puts each atom's bonds in order of class. */
static void arrange(void) {
    for (int a = 1; a <= atoms; a++) {
        Link *l = atom[a].link;
        for (int i = 1; i < atom[a].degree; i++)
            for (int j = i; j && class[l[j - 1].mate] > class[l[j].mate]; j--) {
                Link held = l[j];
                l[j] = l[j - 1];
                l[j - 1] = held;
            }
    }
}

/* Distances from 1, without one bond. */
static void spread(int from, int barred) {
    int queue[MOST], tail = 1;
    memset(away, 0, sizeof away);
    away[from] = 1;
    queue[0] = from;
    for (int head = 0; head < tail; head++) {
        int a = queue[head];
        for (int j = 0; j < atom[a].degree; j++) {
            int b = atom[a].link[j].mate;
            if (away[b] || (a == from && b == barred)) continue;
            away[b] = away[a] + 1;
            queue[tail++] = b;
        }
    }
}

/* Marks the smallest ring through each closing bond. */
static void rings(void) {
    for (int a = 1; a <= atoms; a++)
        for (int j = 0; j < atom[a].degree; j++) {
            int b = atom[a].link[j].mate;
            if (b < a || walk[a].parent == b || walk[b].parent == a) continue;
            spread(a, b);
            int n = away[b];
            emit('R');
            figure(n);
            for (;;) {
                if (!atom[b].ring) cyclic++;
                if (!atom[b].ring || atom[b].ring > n) atom[b].ring = n;
                if (b == a) break;
                const Link *l = atom[b].link;
                while (away[l->mate] != away[b] - 1) l++;
                b = l->mate;
            }
        }
}

/* Writes it and a gap, and gives the weight. */
static int formula(char gap) {
    int tally[6] = {0}, hydrogen = 0;
    for (int a = 1; a <= atoms; a++) {
        tally[atom[a].kind]++;
        hydrogen += atom[a].spare;
    }
    int weight = hydrogen;
    for (int e = 1; e <= 5; e++) {
        weight += tally[e] * mass[e];
        if (tally[e]) emit(symbols[e - 1]);
        if (tally[e] > 1) figure(tally[e]);
        if (e == 1 && hydrogen) {
            emit('H');
            figure(hydrogen);
        }
    }
    emit(gap);
    return weight;
}

/* Each group adds its share. */
static int boiling(int point) {
    for (const Atom *x = atom + 1; x <= atom + atoms; x++) {
        point += heat[x->kind] - 3 * excess(x->degree, 2);
        if (x->kind == 3 && x->spare == 1) point += 68;
        if (x->ring) point += 2 + x->ring / 2;
    }
    return point;
}

/* Breaks each single bond outside the rings. */
static int peak(int whole) {
    int below[MOST + 1], best = 0, strongest = whole, count = 0, top = 0;
    uint64_t lines[4] = {0};
    for (int a = 1; a <= atoms; a++) below[a] = mass[atom[a].kind] + atom[a].spare;
    for (int i = atoms; i > 1; i--) {
        int a = visit[i], p = walk[a].parent, m = below[a];
        below[p] += m;
        if (walk[a].entered > 1 || (atom[a].ring && atom[p].ring)) continue;
        if (m <= 256) set_bit(lines, m - 1);
        if (whole - m <= 256) set_bit(lines, whole - m - 1);
        int ease = atom[a].degree * atom[p].degree + atom[p].kind;
        if (ease > best) best = ease, strongest = m;
    }
    for (int i = 0; i < 4; i++)
        if (lines[i]) {
            count += __builtin_popcountll(lines[i]);
            top = 64 * i + 64 - __builtin_clzll(lines[i]);
        }
    FOLD(spectra, count * 256 + top);
    return strongest;
}

/* A bit for each path of one bond or of two. */
static Screen features(void) {
    Screen s = {{0}};
    for (const Atom *x = atom + 1; x <= atom + atoms; x++)
        for (int i = 0; i < x->degree; i++) {
            int u = atom[x->link[i].mate].kind * 3 + x->link[i].order;
            set_bit(s.word, (u * 5 + x->kind) % 41);
            for (int j = 0; j < i; j++) {
                int v = atom[x->link[j].mate].kind * 3 + x->link[j].order;
                set_bit(s.word, (u * v * 7 + u + v + x->kind * 29) % 87 + 41);
            }
        }
    return s;
}

/* Fills in a new card, and prints it. */
static void describe(Card *c) {
    length = 0;
    c->weight = formula('/');
    rings();
    emit('B');
    figure(boiling(198));
    emit('M');
    figure(peak(c->weight));
    FOLD(printed, hash_line());
    c->start = stored;
    c->count = atoms;
    c->screen = features();
    memcpy(store + stored + 1, atom + 1, atoms * sizeof *atom);
    stored += atoms;
}

static void enrol(void) {
    if (!parsed(line)) {
        faulty++;
        return;
    }
    int root = ranked(3);
    arrange();
    spell(root);
    int *head = &bucket[hash_line() % BUCKETS];
    for (int c = *head; c; c = card[c].chain)
        if (!strcmp(card[c].name, line)) {
            card[c].cited++;
            known++;
            return;
        }
    Card *c = &card[++cards];
    filed++;
    c->cited = 0;
    c->chain = *head;
    *head = cards;
    strcpy(c->name, line);
    describe(c);
}

/* Whether x can stand for the p-th atom. */
static bool suits(int p, const Atom *x, const int *image) {
    const Atom *y = &pattern[p];
    if (x->kind != y->kind || x->degree < y->degree) return false;
    for (const Link *l = y->link; l < y->link + y->degree; l++)
        if (l->mate < p && bonded(x, image[l->mate]) != l->order) return false;
    return true;
}

/* Matches n atoms, backing up on failure. */
static bool contains(const Card *c, int n) {
    const Atom *base = store + c->start;
    int image[MOST + 1], try[MOST + 1], p = 1;
    unsigned taken = 0;
    for (try[1] = 0;;) {
        int a = ++try[p];
        if (p == 1) {
            if (a > c->count) return false;
        } else {
            const Atom *x = &base[image[pattern[p].link[0].mate]];
            if (a > x->degree) {
                taken &= ~(1u << image[--p]);
                continue;
            }
            a = x->link[a - 1].mate;
        }
        if (taken >> a & 1 || !suits(p, &base[a], image)) continue;
        if (p == n) return true;
        image[p] = a;
        taken |= 1u << a;
        try[++p] = 0;
    }
}

/* The screens rule out many of the latest cards. */
static void search(const char *text) {
    if (!parsed(text)) return;
    memcpy(pattern, atom, sizeof atom);
    Screen wanted = features();
    for (int c = excess(cards, RECENT) + 1; c <= cards; c++) {
        const uint64_t *w = wanted.word, *s = card[c].screen.word;
        if ((w[0] & ~s[0]) | (w[1] & ~s[1])) continue;
        screened++;
        if (!contains(&card[c], atoms)) continue;
        found++;
        FOLD(answers, c + __builtin_popcountll(s[0] ^ w[0]) + __builtin_popcountll(s[1] ^ w[1]));
    }
}

/* Lists the compounds cited again, and starts afresh. */
static void bind_volume(void) {
    for (int h = 0; h < BUCKETS; h++) {
        for (int c = bucket[h]; c; c = card[c].chain)
            if (card[c].cited) {
                length = stpcpy(stpcpy(line, card[c].name), " MW ") - line;
                figure(card[c].weight);
                FOLD(printed, hash_line() + card[c].cited);
            }
        bucket[h] = 0;
    }
    cards = stored = 0;
}

int main(void) {
    for (int volume = 1; volume <= VOLUMES; volume++) {
        for (int k = 1; k <= PAPERS; k++) {
            submit(volume);
            enrol();
            if (k % 10 == 0) search(query[draw(QUERIES)]);
        }
        bind_volume();
    }
    printf("FILED %ld KNOWN %ld FAULTY %ld RING ATOMS %ld\n", filed, known, faulty, cyclic);
    printf("SCREENED %ld FOUND %ld ANSWERS %ld\n", screened, found, answers);
    printf("SPECTRA %ld CHECKSUM %ld\n", spectra, printed);
    return 0;
}
