/* The rolls of a manor. Villagers are born, learn crafts, marry outside their kin, farm and
   exchange strips of land, and run into debt. A court hears their suits, and their heirs share what
   they leave. Each entry in the rolls goes into a checksum. Sets and maps are hash tables. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { YEARS = 1200, SOULS = 200, CRAFTS = 40, WIDE = 24, STRIPS = 384, JURORS = 5 };
#define FOLD(sum, x) (sum = (sum * 131 + (x)) % 1000000007)

/* Keys are positive. A set is a map whose values are not used. */
typedef struct { long key; union { long number; void *pointer; }; } Slot;
typedef struct { int n, room; Slot *at; } Map;
typedef struct { int n, room; long *at; } List;
#define EACH(e, m) for (Slot *e = (m)->at, *e##_end = e + (m)->room; e < e##_end; e++) if (e->key)

static unsigned home(const Map *m, long key) { return key * 0x9E3779B97F4A7C15ul >> 40 & (m->room - 1); }

static Slot *probe(const Map *m, long key) {
    unsigned i = home(m, key);
    while (m->at[i].key && m->at[i].key != key) i = (i + 1) & (m->room - 1);
    return &m->at[i];
}

static Slot *find(const Map *m, long key) {
    Slot *s = m->n ? probe(m, key) : NULL;
    return s && s->key ? s : NULL;
}

static Slot *with(Map *m, long key) {
    if (m->n * 4 >= m->room * 3) {
        Map old = *m;
        m->room = old.room ? old.room * 2 : 8;
        m->at = malloc(m->room * sizeof(Slot));
        for (int i = 0; i < m->room; i++) m->at[i].key = 0;
        EACH(e, &old) *probe(m, e->key) = *e;
        free(old.at);
    }
    Slot *s = probe(m, key);
    if (!s->key) *s = (Slot){.key = key}, m->n++;
    return s;
}

static void less(Map *m, long key) {
    Slot *s = find(m, key);
    if (!s) return;
    unsigned mask = m->room - 1, hole = s - m->at;
    for (unsigned i = (hole + 1) & mask; m->at[i].key; i = (i + 1) & mask)
        if (((i - home(m, m->at[i].key)) & mask) >= ((i - hole) & mask)) m->at[hole] = m->at[i], hole = i;
    m->at[hole].key = 0;
    m->n--;
}

static void clear(Map *m) { free(m->at); *m = (Map){0}; }
static void unite(Map *a, const Map *b) { EACH(e, b) with(a, e->key); }

static int shared(const Map *a, const Map *b) {
    int n = 0;
    if (a->n > b->n) return shared(b, a);
    EACH(e, a) n += find(b, e->key) != NULL;
    return n;
}

/* A relation maps each key to the set of its images. */
static Map *image(const Map *r, long key) {
    static Map none;
    Slot *s = find(r, key);
    return s ? s->pointer : &none;
}

static void relate(Map *r, long key, long value) {
    Slot *s = with(r, key);
    if (!s->pointer) s->pointer = calloc(1, sizeof(Map));
    with(s->pointer, value);
}

static void unrelate(Map *r, long key, long value) {
    Map *m = image(r, key);
    less(m, value);
    if (m->n) return;
    free(m->at);
    free(m);
    less(r, key);
}

static void append(List *l, long x) {
    if (l->n == l->room) l->at = realloc(l->at, (l->room = l->room ? l->room * 2 : 8) * sizeof(long));
    l->at[l->n++] = x;
}

/* A small set of numbers, as a rising list. */
static List sorted(const Map *m) {
    List l = {0};
    EACH(e, m) {
        int i = l.n;
        append(&l, e->key);
        for (; i && l.at[i - 1] > e->key; i--) l.at[i] = l.at[i - 1];
        l.at[i] = e->key;
    }
    return l;
}

typedef struct Person {
    long id, born, purse, orders;
    bool woman, dead;
    struct Person *father, *mother, *spouse, **children;
    int nchildren;
    const char *given;
    char family[12];
    Map skills, owes;
} Person;
typedef struct { int soil, crop; Person *tenant; } Strip;
typedef struct Suit { Person *plaintiff, *defendant; long claim; struct Suit *later; } Suit;
typedef struct Estate { const char *name; Map acres; struct Estate *next; } Estate;

static const char *const names[] = {"JOHN", "WALTER", "HUGH", "RALPH", "AGNES", "MAUD", "ALICE", "JOAN"};
static const char *const stems[] = {"ASH", "BRAD", "HOL", "MAR", "NOR", "STAN", "THORN", "WHIT"};
static const char *const ends[] = {"BY", "FORD", "LEY", "TON", "WELL"};
static Map folk, related, holds, borders, needs, makers, maids;
static List roll;
static Strip field[STRIPS + 1];
static Suit *docket;
static long seed = 1086, year, latest, wed, learnt, grain, swapped, sales, heard, won;
static long bequests, surveys, entries;

static int draw(int n) {
    seed = seed * 16807 % 2147483647;
    return seed % n + 1;
}

static long excess(long a, long b) { return a > b ? a - b : 0; }
static long age(const Person *p) { return year - p->born; }
static Map *land(const Person *p) { return image(&holds, p->id); }
static void pay(Person *p, Person *q, long sum) { p->purse -= sum; q->purse += sum; }

static Person *person(long id) {
    Slot *s = find(&folk, id);
    return s ? s->pointer : NULL;
}

static Person *anyone(void) { return person(roll.at[draw(roll.n) - 1]); }

/* The strips that touch a set of strips, and are not in it. */
static Map fringe(const Map *strips) {
    Map m = {0};
    EACH(s, strips) EACH(t, image(&borders, s->key)) if (!find(strips, t->key)) with(&m, t->key);
    return m;
}

static void record(const Person *p, const char *deed, long n) {
    char text[64];
    long sum = 0;
    int length = snprintf(text, sizeof text, "%s %s%s%ld", p->given, p->family, deed, n);
    for (int i = 0; i < length; i++) sum += (i + 1) * text[i];
    FOLD(entries, sum);
}

static void add_child(Person *p, Person *child) {
    p->children = realloc(p->children, (p->nchildren + 1) * sizeof child);
    p->children[p->nchildren++] = child;
}

/* One without parents comes full grown. */
static Person *newcomer(Person *pa, Person *ma) {
    Person *p = calloc(1, sizeof *p);
    p->id = ++latest;
    p->woman = draw(2) - 1;
    p->father = pa;
    p->mother = ma;
    p->given = names[4 * p->woman + draw(4) - 1];
    if (!pa) {
        p->born = year - 15 - draw(15);
        p->purse = 40;
        strcpy(p->family, stems[draw(8) - 1]);
        strcat(p->family, ends[draw(5) - 1]);
    } else {
        p->born = year;
        memcpy(p->family, pa->family, sizeof p->family);
        add_child(pa, p);
        add_child(ma, p);
    }
    with(&folk, p->id)->pointer = p;
    append(&roll, p->id);
    record(p, " CAME IN ", year);
    return p;
}

static void convey(int s, Person *p) {
    if (field[s].tenant) unrelate(&holds, field[s].tenant->id, s);
    field[s].tenant = p;
    relate(&holds, p->id, s);
}

static void adjoin(int s, int t) { relate(&borders, s, t); relate(&borders, t, s); }

static void foundation(void) {
    for (int i = 0; i < SOULS / 2; i++) newcomer(NULL, NULL);
    for (int i = 1; i <= STRIPS; i++) {
        field[i].soil = 4 + draw(8);
        field[i].crop = i % 3;
        convey(i, anyone());
        if (i % WIDE) adjoin(i, i + 1);
        if (i > WIDE) adjoin(i, i - WIDE);
    }
    for (int i = 13; i <= CRAFTS; i++) {
        relate(&needs, i, draw(12));
        if (i > 28) relate(&needs, i, draw(i - 1));
    }
}

/* They are fewer when the village is full. */
static void births(void) {
    int odds = 3 + excess(folk.n, SOULS) / 4;
    for (int i = 0, n = roll.n; i < n; i++) {
        Person *p = person(roll.at[i]);
        if (p->woman && p->spouse && age(p) <= 42 && draw(odds) == 1) newcomer(p->spouse, p);
    }
    if (draw(2) == 1) newcomer(NULL, NULL);
}

/* The young learn from parents and a master. */
static void schooling(void) {
    for (int i = 0; i < roll.n; i++) {
        Person *p = person(roll.at[i]);
        if (age(p) < 12 || age(p) > 24 || draw(2) == 1) continue;
        Map taught = {0};
        long best = 0;
        unite(&taught, &anyone()->skills);
        with(&taught, draw(CRAFTS));
        if (p->father) {
            unite(&taught, &p->father->skills);
            unite(&taught, &p->mother->skills);
        }
        EACH(c, &taught) {
            if (find(&p->skills, c->key)) continue;
            Map *first = image(&needs, c->key);
            if (shared(first, &p->skills) == first->n && c->key > best) best = c->key;
        }
        clear(&taught);
        if (!best) continue;
        with(&p->skills, best);
        relate(&makers, best, p->id);
        learnt++;
    }
}

/* Adds p and p's forebears to a set. */
static void lineage(Map *blood, const Person *p, int depth) {
    with(blood, p->id);
    if (!depth || !p->father) return;
    lineage(blood, p->father, depth - 1);
    lineage(blood, p->mother, depth - 1);
}

/* The best match who is not a cousin, or null. */
static Person *bride(const Person *p) {
    Person *chosen = NULL;
    Map blood = {0};
    long best = 0;
    lineage(&blood, p, 2);
    EACH(e, &maids) {
        Person *w = person(e->key);
        if (labs(w->born - p->born) > 10) continue;
        Map hers = {0};
        lineage(&hers, w, 2);
        bool cousin = shared(&blood, &hers);
        clear(&hers);
        if (cousin) continue;
        long worth = (3 * land(w)->n + w->skills.n - shared(&w->skills, &p->skills)) * 1000000L + w->id;
        if (worth > best) best = worth, chosen = w;
    }
    clear(&blood);
    return chosen;
}

static void weddings(void) {
    List suitors = {0};
    clear(&maids);
    for (int i = 0; i < roll.n; i++) {
        Person *p = person(roll.at[i]);
        if (p->spouse || age(p) < 18 || age(p) > 50) continue;
        if (p->woman) with(&maids, p->id);
        else if (draw(3) == 1) append(&suitors, p->id);
    }
    for (int i = 0; i < suitors.n; i++) {
        Person *p = person(suitors.at[i]), *w = bride(p);
        if (!w) continue;
        p->spouse = w;
        w->spouse = p;
        less(&maids, w->id);
        wed++;
        record(w, " WED AT ", age(w));
        memcpy(w->family, p->family, sizeof w->family);
    }
    free(suitors.at);
}

/* Takes one connected piece out of a holding. */
static List parcel(Map *rest) {
    List piece = {0};
    Slot *first = rest->at;
    while (!first->key) first++;
    append(&piece, first->key);
    less(rest, first->key);
    for (int i = 0; i < piece.n; i++)
        EACH(t, image(&borders, piece.at[i])) if (find(rest, t->key)) {
            append(&piece, t->key);
            less(rest, t->key);
        }
    return piece;
}

/* A large piece is easier to plough. */
static long yield(const List *piece, int weather) {
    long sum = 0;
    for (int i = 0; i < piece->n; i++) sum += field[piece->at[i]].soil * field[piece->at[i]].crop;
    return sum * (weather + piece->n) / 12;
}

/* A third of the land lies fallow. */
static void harvest(void) {
    int weather = 4 + draw(8);
    for (int i = 0; i < roll.n; i++) {
        Person *p = person(roll.at[i]);
        Map sown = {0};
        EACH(s, land(p)) if (field[s->key].crop) with(&sown, s->key);
        while (sown.n) {
            List piece = parcel(&sown);
            long crop = yield(&piece, weather);
            grain += crop;
            p->purse += crop;
            free(piece.at);
        }
        clear(&sown);
        p->purse -= p->purse / 3;
    }
    for (int i = 1; i <= STRIPS; i++) field[i].crop = (field[i].crop + 1) % 3;
}

static void sue(Person *p, Person *q, long amount) {
    Suit *s = malloc(sizeof *s);
    *s = (Suit){p, q, amount, docket};
    docket = s;
}

/* A lone strip goes for one beside the others. */
static void exchanges(void) {
    for (int k = 0; k < 24; k++) {
        int s = draw(STRIPS);
        Person *p = field[s].tenant;
        if (shared(image(&borders, s), land(p))) continue;
        Map mine = {0};
        unite(&mine, land(p));
        less(&mine, s);
        Map near = fringe(&mine);
        List offers = sorted(&near);
        for (int i = 0; i < offers.n; i++) {
            int t = offers.at[i];
            Person *q = field[t].tenant;
            if (field[t].soil > field[s].soil || shared(image(&borders, t), land(q))) continue;
            convey(s, q);
            convey(t, p);
            swapped++;
            if (draw(4) == 1) sue(q, p, 10);
            break;
        }
        clear(&mine);
        clear(&near);
        free(offers.at);
    }
}

/* The least busy of a craft, or null. */
static Person *seller(int craft) {
    Person *chosen = NULL;
    long least = 0;
    EACH(e, image(&makers, craft)) {
        Person *p = person(e->key);
        long load = p->orders * 1000000 + p->id;
        if (!chosen || load < least) chosen = p, least = load;
    }
    return chosen;
}

/* Those who cannot pay buy on credit. */
static void market(void) {
    for (int i = 0; i < roll.n; i++) {
        Person *p = person(roll.at[i]), *q;
        if (age(p) < 18) continue;
        int craft = draw(CRAFTS), price = 4 + craft / 2;
        if (find(&p->skills, craft) || !(q = seller(craft))) continue;
        q->orders++;
        sales++;
        if (p->purse >= price) pay(p, q, price);
        else with(&p->owes, q->id)->number += price;
    }
}

/* The eldest creditor is paid first. */
static void settle(Person *p) {
    List lenders = sorted(&p->owes);
    for (int i = 0; i < lenders.n; i++) {
        Person *q = person(lenders.at[i]);
        Slot *debt = find(&p->owes, lenders.at[i]);
        long due = debt->number;
        if (q && p->purse >= due) pay(p, q, due);
        else if (q && due > 28) sue(q, p, due);
        else if (q) {
            debt->number += 1 + due / 8;
            continue;
        }
        less(&p->owes, lenders.at[i]);
    }
    free(lenders.at);
}

static void reckoning(void) {
    for (int i = 0; i < roll.n; i++) {
        Person *p = person(roll.at[i]);
        p->orders /= 2;
        if (p->owes.n) settle(p);
    }
}

/* Shared blood, in 64ths. */
static long kinship(const Person *p, const Person *q, int depth) {
    if (p == q) return 64;
    if (p->id < q->id) return kinship(q, p, depth);
    if (!depth || !p->father) return 0;
    long key = (p->id * 16777216 + q->id) * 8 + depth;
    Slot *s = find(&related, key);
    if (s) return s->number;
    long share = (kinship(p->father, q, depth - 1) + kinship(p->mother, q, depth - 1)) / 2;
    return with(&related, key)->number = share;
}

/* Adds p and those whose land touches p's to a set. */
static void neighbours(Map *m, const Person *p) {
    with(m, p->id);
    EACH(s, land(p)) EACH(t, image(&borders, s->key)) with(m, field[t->key].tenant->id);
}

/* No neighbour of either party may serve. */
static Map jury(const Suit *s) {
    Map barred = {0}, sworn = {0};
    neighbours(&barred, s->plaintiff);
    neighbours(&barred, s->defendant);
    for (int k = 0; k < 20 && sworn.n < JURORS; k++) {
        Person *p = anyone();
        if (age(p) >= 21 && !find(&barred, p->id)) with(&sworn, p->id);
    }
    clear(&barred);
    return sworn;
}

/* Jurors favour their kin and their own crafts. */
static void court(void) {
    while (docket) {
        Suit s = *docket;
        free(docket);
        docket = s.later;
        heard++;
        Person *p = s.plaintiff, *q = s.defendant;
        Map sworn = jury(&s);
        int votes = 0;
        EACH(e, &sworn) {
            Person *j = person(e->key);
            votes += kinship(j, p, 3) + shared(&j->skills, &p->skills) >=
                     kinship(j, q, 3) + shared(&j->skills, &q->skills);
        }
        clear(&sworn);
        if (2 * votes < JURORS) continue;
        won++;
        record(q, " IS FINED ", s.claim);
        if (q->purse >= s.claim) pay(q, p, s.claim);
        else if (land(q)->n) {
            long lowest = STRIPS;
            EACH(e, land(q)) if (e->key < lowest) lowest = e->key;
            convey(lowest, p);
        }
    }
    clear(&related);
}

/* A dead child's heirs take its place. */
static void heirs(List *takers, const Person *p) {
    for (int i = 0; i < p->nchildren; i++) {
        if (p->children[i]->dead) heirs(takers, p->children[i]);
        else append(takers, p->children[i]->id);
    }
}

/* To children, spouse, siblings or a stranger. */
static void bequeath(const Person *p) {
    List takers = {0}, strips = sorted(land(p));
    heirs(&takers, p);
    if (!takers.n && p->spouse) append(&takers, p->spouse->id);
    if (!takers.n && p->father) heirs(&takers, p->father);
    if (!takers.n) append(&takers, newcomer(NULL, NULL)->id);
    for (int k = 0; k < strips.n; k++) convey(strips.at[k], person(takers.at[k % takers.n]));
    bequests += strips.n;
    long share = p->purse / takers.n;
    for (int i = 0; i < takers.n; i++) {
        Person *q = person(takers.at[i]);
        q->purse += share;
        record(q, " INHERITS ", share);
    }
    free(takers.at);
    free(strips.at);
}

static void burials(void) {
    List gone = {0};
    int living = 0;
    for (int i = 0; i < roll.n; i++) {
        if (draw(200) <= 2 + excess(age(person(roll.at[i])), 45)) append(&gone, roll.at[i]);
        else roll.at[living++] = roll.at[i];
    }
    roll.n = living;
    for (int i = 0; i < gone.n; i++) {
        Person *p = person(gone.at[i]);
        p->dead = true;
        record(p, " DIED AT ", age(p));
        bequeath(p);
        EACH(c, &p->skills) unrelate(&makers, c->key, p->id);
        if (p->spouse) p->spouse->spouse = NULL;
        clear(&p->owes);
        less(&folk, p->id);
    }
    free(gone.at);
}

/* The land of each family, and how much it borders. */
static void survey(void) {
    Estate *table[64] = {0};
    long sum = 0;
    for (int i = 0; i < roll.n; i++) {
        Person *p = person(roll.at[i]);
        unsigned h = 0;
        for (const char *c = p->family; *c; c++) h = h * 31 + *c;
        Estate **e = &table[h % 64];
        while (*e && strcmp((*e)->name, p->family)) e = &(*e)->next;
        if (!*e) {
            *e = calloc(1, sizeof **e);
            (*e)->name = p->family;
        }
        unite(&(*e)->acres, land(p));
    }
    for (int h = 0; h < 64; h++)
        for (Estate *e = table[h], *next; e; e = next) {
            Map near = fringe(&e->acres);
            sum += strlen(e->name) * e->acres.n + near.n;
            next = e->next;
            clear(&near);
            clear(&e->acres);
            free(e);
        }
    FOLD(surveys, sum);
}

int main(void) {
    foundation();
    for (year = 1; year <= YEARS; year++) {
        births();
        schooling();
        weddings();
        harvest();
        exchanges();
        market();
        reckoning();
        court();
        burials();
        if (year % 3 == 0) survey();
    }
    printf("PEOPLE %ld LIVING %d WEDDINGS %ld CRAFTS %ld\n", latest, folk.n, wed, learnt);
    printf("GRAIN %ld EXCHANGES %ld SALES %ld\n", grain, swapped, sales);
    printf("SUITS %ld WON %ld BEQUESTS %ld\n", heard, won, bequests);
    printf("SURVEYS %ld CHECKSUM %ld\n", surveys, entries);
    return 0;
}
