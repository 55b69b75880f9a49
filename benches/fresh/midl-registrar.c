/* A college registrar. Each term the students enrol in order of standing, in courses for which
   they are ready. The examinations are timetabled without clashes, given rooms and marked. Records
   are then audited against the rules for a degree, which are trees. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { COLLEGES = 100, TERMS = 24, INTAKE = 16, DEPTS = 5, EACH = 12, COURSES = 60 };
enum { HOURS = 14, LOAD = 4, HALLS = 6, BUCKETS = 256 };
enum { CHOICE, GROUP };

/* Courses, hours, sittings and halls are all numbered below 64, so a set is a word. */
typedef uint64_t Set;
#define ONE(x) ((Set)1 << (x))
#define SIZE(s) __builtin_popcountll(s)
#define FOR(x, s) for (Set rest = (s), x; rest && (x = __builtin_ctzll(rest), 1); rest &= rest - 1)

typedef struct Mark { int subject, grade; struct Mark *earlier; } Mark;
typedef struct Student {
    int id, major, talent, stay, earned, town;
    Set passed, taking;
    Mark *record;
    struct Student *next;
} Student;
typedef struct {
    int dept, level, credits, hour, seats, sitting, demand, size;
    Set needs, opens, clashes, barred;
    Student *roll[28];
} Course;
typedef struct Rule { int kind, quota; Set among; struct Rule *clause, *other; } Rule;
typedef struct Heap { long key; Student *owner; struct Heap *left, *right; } Heap;
typedef struct { int town, donors, dollars; } Gift;

static Course catalog[COURSES + 1];
static Student *body;
static Rule *degree[DEPTS + 1];
static Set offered;
static Heap *honours;
static Gift alumni[BUCKETS];
static long seed = 1975, admitted, enrolled, turned, sittings, split, hurried, failed, degrees;
static long quitters, fees, towns, examsum, listsum, giftsum;

static int draw(int n) {
    seed = seed * 16807 % 2147483647;
    return seed % n;
}
static void fold(long *sum, long x) { *sum = (*sum * 131 + x) % 1000000007; }
static int excess(int a, int b) { return a > b ? a - b : 0; }
static Set span(int lo, int hi) { return ONE(hi + 1) - ONE(lo); }

static Set ancestry(int c) {
    Set all = ONE(c);
    FOR(x, catalog[c].needs) all |= ancestry(x);
    return all;
}

static Rule *rule(int kind, int quota, Set among, Rule *clause, Rule *other) {
    Rule *r = malloc(sizeof *r);
    *r = (Rule){kind, quota, among, clause, other};
    return r;
}

static void repeal(Rule *r) {
    if (!r) return;
    repeal(r->clause);
    repeal(r->other);
    free(r);
}

static void decree(int d) {
    Rule *r = NULL;
    for (int e = 1; e <= DEPTS; e++)
        if (e != d) r = rule(CHOICE, 3, span(e * EACH - 11, e * EACH - 6), NULL, r);
    r = rule(GROUP, 2, 0, r, NULL);
    r = rule(CHOICE, 4, span(d * EACH - 5, d * EACH), NULL, r);
    Set core = ancestry(d * EACH - draw(3));
    repeal(degree[d]);
    degree[d] = rule(GROUP, 3, 0, rule(CHOICE, SIZE(core), core, NULL, r), NULL);
}

static void forget(Student *s) {
    for (Mark *m = s->record, *earlier; m; m = earlier) earlier = m->earlier, free(m);
    free(s);
}

static void require(int c, int p) {
    catalog[c].needs |= ONE(p);
    catalog[p].opens |= ONE(c);
}

static void found(void) {
    for (Student *s; (s = body); forget(s)) body = s->next;
    memset(catalog, 0, sizeof catalog);
    for (int c = 1; c <= COURSES; c++) {
        Course *k = &catalog[c];
        k->dept = (c - 1) / EACH + 1;
        k->level = (c - 1) % EACH / 3;
        k->credits = 3 + draw(2);
        k->seats = 20 - 4 * k->level + draw(8);
        if (k->level > 0) require(c, (c - 1) / 3 * 3 - draw(3));
        if (k->level > 1) {
            int p = draw(DEPTS) * EACH;
            require(c, p + 1 + draw(3));
        }
    }
    for (int d = 1; d <= DEPTS; d++) decree(d);
}

static void admit(void) {
    for (int i = 0; i < INTAKE; i++) {
        Student *s = calloc(1, sizeof *s);
        s->id = ++admitted;
        s->major = draw(DEPTS) + 1;
        s->talent = 35 + draw(40);
        s->town = 10000 + 37 * draw(90);
        s->next = body;
        body = s;
    }
}

static void announce(void) {
    offered = 0;
    for (int c = 1; c <= COURSES; c++) {
        Course *k = &catalog[c];
        if (draw(4) > 0 || k->demand > 0) offered |= ONE(c);
        k->hour = draw(HOURS);
        k->demand = k->size = 0;
        k->clashes = k->barred = 0;
    }
}

static Heap *meld(Heap *a, Heap *b) {
    if (!a) return b;
    if (!b) return a;
    if (a->key < b->key) return meld(b, a);
    Heap *h = meld(a->right, b);
    a->right = a->left;
    a->left = h;
    return a;
}

static Heap *push(Heap *h, long rank, Student *s) {
    Heap *n = malloc(sizeof *n);
    *n = (Heap){rank * 1048576 + s->id, s, NULL, NULL};
    return meld(h, n);
}

static Heap *pop(Heap *h) {
    Heap *rest = meld(h->left, h->right);
    free(h);
    return rest;
}

static int lacking(const Rule *r, Set done) {
    int n = 0;
    if (r->kind == CHOICE) n = SIZE(r->among & done);
    else
        for (const Rule *p = r->clause; p; p = p->other) n += !lacking(p, done);
    return excess(r->quota, n);
}

static Set wanted(const Rule *r, Set done) {
    if (!lacking(r, done)) return 0;
    if (r->kind == CHOICE) return r->among & ~done;
    Set all = 0;
    for (const Rule *p = r->clause; p; p = p->other) all |= wanted(p, done);
    return all;
}

static Set eligible(const Student *s) {
    Set ready = 0;
    FOR(x, wanted(degree[s->major], s->passed)) {
        Set missing = catalog[x].needs & ~s->passed;
        if (!missing) ready |= ONE(x);
        FOR(y, missing) if (!(catalog[y].needs & ~s->passed)) ready |= ONE(y);
    }
    return ready & offered;
}

static int appeal(const Student *s, int c) {
    int a = 2 * SIZE(catalog[c].opens) + s->id * c % 7;
    if (catalog[c].dept == s->major) a += 8;
    return a * 64 + c;
}

static void enrol(Student *s) {
    int wishes[COURSES], n = 0, load = 0;
    Set busy = 0;
    s->taking = 0;
    FOR(x, eligible(s)) wishes[n++] = appeal(s, x);
    while (n > 0 && load < LOAD) {
        int best = 0;
        for (int i = 1; i < n; i++)
            if (wishes[i] > wishes[best]) best = i;
        int c = wishes[best] % 64;
        wishes[best] = wishes[--n];
        Course *k = &catalog[c];
        if (busy & ONE(k->hour)) continue;
        if (k->size >= k->seats) {
            k->demand++;
            turned++;
            continue;
        }
        busy |= ONE(k->hour);
        load++;
        s->taking |= ONE(c);
        k->roll[k->size++] = s;
        enrolled++;
        fees += k->credits * (40 + 5 * k->level);
    }
    FOR(x, s->taking) catalog[x].clashes |= s->taking;
}

static void enrol_all(void) {
    Heap *h = NULL;
    for (Student *s = body; s; s = s->next) h = push(h, s->earned, s);
    for (; h; h = pop(h)) enrol(h->owner);
}

static int hardest(Set pending) {
    int most = 0;
    FOR(c, pending) {
        int w = (SIZE(catalog[c].barred) * 64 + SIZE(catalog[c].clashes)) * 64 + c;
        if (w > most) most = w;
    }
    return most % 64;
}

static void house(int c, Set *vacant) {
    for (int n = catalog[c].size; n > 0 && *vacant;) {
        int h = (n + 3) / 4;
        while (h <= HALLS && !(*vacant & ONE(h))) h++;
        if (h > HALLS) h = 63 - __builtin_clzll(*vacant), split++;
        *vacant &= ~ONE(h);
        n -= 4 * h;
        fold(&examsum, c * 8 + h);
    }
}

static void timetable(void) {
    Set pending = 0, rooms[COURSES + 1];
    int n = 0;
    FOR(x, offered) if (catalog[x].size) pending |= ONE(x);
    while (pending) {
        int c = hardest(pending), w = 1;
        pending &= ~ONE(c);
        while (w <= n && (catalog[c].barred & ONE(w) || SIZE(rooms[w]) <= 1)) w++;
        if (w > n) rooms[++n] = span(1, HALLS);
        house(c, &rooms[w]);
        catalog[c].sitting = w;
        FOR(x, catalog[c].clashes & pending) catalog[x].barred |= ONE(w);
    }
    sittings += n;
}

static int score(const Student *s, int c) {
    int points = s->talent + draw(40) - 2 * catalog[c].level;
    FOR(x, s->taking) if (catalog[x].sitting + 1 == catalog[c].sitting) points -= 5, hurried++;
    return points;
}

static void post(Student *s, int c, int points) {
    int g = excess(points, 38) / 12;
    Mark *m = malloc(sizeof *m);
    *m = (Mark){c, g > 4 ? 4 : g, s->record};
    s->record = m;
    if (g == 0) {
        failed++;
        return;
    }
    s->passed |= ONE(c);
    s->earned += catalog[c].credits;
}

static void examine(void) {
    for (int c = 1; c <= COURSES; c++)
        for (int i = 0; i < catalog[c].size; i++) post(catalog[c].roll[i], c, score(catalog[c].roll[i], c));
}

static int average(const Student *s) {
    Set seen = 0;
    int sum = 0, n = 0;
    for (const Mark *m = s->record; m; m = m->earlier) {
        if (seen & ONE(m->subject)) continue;
        seen |= ONE(m->subject);
        n += catalog[m->subject].credits;
        sum += m->grade * catalog[m->subject].credits;
    }
    return n ? 100 * sum / n : 200;
}

static void confer(const Student *s, int mean) {
    int h = s->town % BUCKETS;
    degrees++;
    fold(&listsum, s->id + mean);
    while (alumni[h].town && alumni[h].town != s->town) h = (h + 1) % BUCKETS;
    alumni[h].town = s->town;
    alumni[h].donors++;
    alumni[h].dollars += mean / 10;
}

static void audit(void) {
    for (Student **p = &body, *s; (s = *p);) {
        int mean = average(s);
        s->stay++;
        if (!lacking(degree[s->major], s->passed)) {
            honours = push(honours, mean, s);
            *p = s->next;
        } else if (s->stay >= 12 || (s->stay >= 2 && mean < 100)) {
            quitters++;
            *p = s->next;
            forget(s);
        } else {
            if (s->stay == 3 && mean < 160) s->major = draw(DEPTS) + 1;
            p = &s->next;
        }
    }
    for (; honours; honours = pop(honours)) {
        confer(honours->owner, honours->key / 1048576);
        forget(honours->owner);
    }
}

static void canvass(void) {
    for (int h = 0; h < BUCKETS; h++)
        if (alumni[h].donors >= 3) towns++, giftsum += alumni[h].dollars;
    memset(alumni, 0, sizeof alumni);
}

int main(void) {
    for (int k = 0; k < COLLEGES; k++) {
        found();
        for (int t = 0; t < TERMS; t++) admit(), announce(), enrol_all(), timetable(), examine(), audit();
        canvass();
    }
    printf("ENROLLED %ld TURNED AWAY %ld FEES %ld\n", enrolled, turned, fees);
    printf("SITTINGS %ld SPLIT %ld HURRIED %ld EXAMS %ld\n", sittings, split, hurried, examsum);
    printf("FAILED %ld DEGREES %ld LEFT %ld LISTS %ld\n", failed, degrees, quitters, listsum);
    printf("TOWNS %ld GIFTS %ld\n", towns, giftsum);
    return 0;
}
