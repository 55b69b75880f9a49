/* A relational data base of suppliers, parts and shipments. A relation is a hashed set of rows,
   and a query is a tree of operations on the heap. Each month the tables are updated and seven
   reports are drawn up; a search tree puts one of them in order. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MONTHS = 120, NSUPPLIERS = 60, NPARTS = 240, WIDEST = 8, PRIME = 1000000007 };
enum { SUPPLIERS, PARTS, SHIPMENTS, USES };
typedef enum { TABLE, EQUAL, ABOVE, PROJECT, JOIN, UNION, MINUS, TOTAL, DIVIDE, CLOSE } Op;

typedef struct { const char *text; long number; } Value; /* a number if it has no text */
typedef struct Row { struct Row *next; unsigned hash; Value at[]; } Row;
/* Rows are hashed on `span` columns from `key`: all of them in a set, and one in an index. */
typedef struct { int width, key, span, count, size, users; Row **bucket; } Relation;
typedef struct Plan {
    Op op;
    struct Plan *left, *right;
    int col, other;
    Value given;
    const char *wanted;
} Plan;
typedef struct Rank { long amount, who; struct Rank *low, *high; } Rank;

#define EACH(row, r) \
    for (int b_ = 0; b_ < (r)->size; b_++) \
        for (Row *row = (r)->bucket[b_]; row; row = row->next)

static const char *cities[] = {"LONDON", "PARIS", "ATHENS", "OSLO", "ROME", "LISBON", "VIENNA"};
static const char *colours[] = {"RED", "GREEN", "BLUE", "BLACK", "GREY"};
static Relation *stored[4];
static struct { long orders, units; } history[NPARTS + 1];
static long seed = 1970, month, league;

static long rnd(long n) {
    seed = seed * 16807 % 2147483647;
    return seed % n + 1;
}

static Value num(long n) { return (Value){NULL, n}; }
static Value any_city(void) { return (Value){cities[rnd(7) - 1], 0}; }
static Value any_colour(void) { return (Value){colours[rnd(5) - 1], 0}; }

static int same(const Value *a, const Value *b, int n) {
    for (; n--; a++, b++)
        if (a->text && b->text ? strcmp(a->text, b->text) : a->number != b->number) return 0;
    return 1;
}

static unsigned hash_of(const Value *v, int n) {
    unsigned h = 0;
    for (; n--; v++) {
        if (v->text) for (const char *c = v->text; *c; c++) h = h * 31 + *c;
        h = (h + v->number) * 2654435761u;
        h ^= h >> 15;
    }
    return h;
}

static Relation *keyed(int width, int key, int span) {
    Relation *r = malloc(sizeof *r);
    *r = (Relation){width, key, span, 0, 8, 1, calloc(8, sizeof(Row *))};
    return r;
}

static Relation *empty(int width) { return keyed(width, 0, width); }

static void release(Relation *r) {
    if (!r || --r->users) return;
    for (int b = 0; b < r->size; b++)
        for (Row *row = r->bucket[b], *next; row; row = next) next = row->next, free(row);
    free(r->bucket);
    free(r);
}

static void grow(Relation *r) {
    int size = 2 * r->size;
    Row **bucket = calloc(size, sizeof *bucket);
    for (int b = 0; b < r->size; b++)
        for (Row *row = r->bucket[b], *next; row; row = next) {
            next = row->next;
            row->next = bucket[row->hash & (size - 1)];
            bucket[row->hash & (size - 1)] = row;
        }
    free(r->bucket);
    r->bucket = bucket;
    r->size = size;
}

static Row *scan(Relation *r, Row *row, const Value *key, unsigned hash) {
    while (row && !(row->hash == hash && same(row->at + r->key, key, r->span))) row = row->next;
    return row;
}

static Row *find(Relation *r, const Value *key) {
    unsigned hash = hash_of(key, r->span);
    return scan(r, r->bucket[hash & (r->size - 1)], key, hash);
}

static Row *find_next(Relation *r, Row *row) {
    return scan(r, row->next, row->at + r->key, row->hash);
}

static void link_row(Relation *r, const Value *v, unsigned hash) {
    if (r->count++ == r->size) grow(r);
    Row *row = malloc(sizeof *row + r->width * sizeof *v);
    memcpy(row->at, v, r->width * sizeof *v);
    row->hash = hash;
    row->next = r->bucket[hash & (r->size - 1)];
    r->bucket[hash & (r->size - 1)] = row;
}

static void add(Relation *r, const Value *v) {
    unsigned hash = hash_of(v, r->span);
    if (!scan(r, r->bucket[hash & (r->size - 1)], v, hash)) link_row(r, v, hash);
}

static void drop(Relation *r, const Value *v) {
    Row *row = find(r, v), **place = &r->bucket[row->hash & (r->size - 1)];
    while (*place != row) place = &(*place)->next;
    *place = row->next;
    r->count--;
    free(row);
}

static Relation *indexed(Relation *r, int c) {
    Relation *index = keyed(r->width, c, 1);
    EACH(row, r) link_row(index, row->at, hash_of(row->at + c, 1));
    return index;
}

static Relation *add_all(Relation *r, Relation *s) {
    EACH(row, s) add(r, row->at);
    return r;
}

static Relation *minus(Relation *r, Relation *s) {
    Relation *out = empty(r->width);
    EACH(row, r) if (!find(s, row->at)) add(out, row->at);
    return out;
}

static Relation *selected(Relation *r, int c, Op test, Value x) {
    Relation *out = empty(r->width);
    EACH(row, r)
        if (test == EQUAL ? same(row->at + c, &x, 1) : row->at[c].number > x.number)
            add(out, row->at);
    return out;
}

static Relation *projected(Relation *r, const char *wanted) {
    Relation *out = empty(strlen(wanted));
    Value v[WIDEST];
    EACH(row, r) {
        for (int i = 0; wanted[i]; i++) v[i] = row->at[wanted[i] - '0'];
        add(out, v);
    }
    return out;
}

static Relation *joined(Relation *r, int c, Relation *s, int d) {
    Relation *index = indexed(s, d), *out = empty(r->width + s->width);
    Value v[WIDEST];
    EACH(row, r)
        for (Row *mate = find(index, row->at + c); mate; mate = find_next(index, mate)) {
            memcpy(v, row->at, r->width * sizeof *v);
            memcpy(v + r->width, mate->at, s->width * sizeof *v);
            add(out, v);
        }
    release(index);
    return out;
}

static Relation *totalled(Relation *r, int c, int d) {
    Relation *total = keyed(2, 0, 1);
    EACH(row, r) {
        Row *sofar = find(total, row->at + c);
        if (sofar) sofar->at[1].number += row->at[d].number;
        else add(total, (Value[]){row->at[c], row->at[d]});
    }
    return total;
}

static Relation *divided(Relation *pairs, Relation *needed) {
    Relation *firsts = projected(pairs, "0"), *out = empty(1);
    EACH(row, firsts) {
        int all = 1;
        EACH(need, needed) all = all && find(pairs, (Value[]){row->at[0], need->at[0]});
        if (all) add(out, row->at);
    }
    release(firsts);
    return out;
}

static Relation *closed(Relation *pairs) {
    Relation *index = indexed(pairs, 0), *out = add_all(empty(2), pairs), *fresh = pairs;
    pairs->users++;
    while (fresh->count) {
        Relation *next = empty(2);
        EACH(pair, fresh)
            for (Row *far = find(index, pair->at + 1); far; far = find_next(index, far))
                add(next, (Value[]){pair->at[0], far->at[1]});
        release(fresh);
        fresh = minus(next, out);
        release(next);
        add_all(out, fresh);
    }
    release(fresh);
    release(index);
    return out;
}

/* Carries out a plan, and frees it. */
static Relation *answer(Plan *p) {
    Relation *a = p->left ? answer(p->left) : NULL, *b = p->right ? answer(p->right) : NULL, *out;
    switch (p->op) {
    case TABLE: out = stored[p->col]; out->users++; break;
    case EQUAL: case ABOVE: out = selected(a, p->col, p->op, p->given); break;
    case PROJECT: out = projected(a, p->wanted); break;
    case JOIN: out = joined(a, p->col, b, p->other); break;
    case UNION: out = add_all(add_all(empty(a->width), a), b); break;
    case MINUS: out = minus(a, b); break;
    case TOTAL: out = totalled(a, p->col, p->other); break;
    case DIVIDE: out = divided(a, b); break;
    default: out = closed(a);
    }
    release(a);
    release(b);
    free(p);
    return out;
}

static Plan *plan(Plan p) { return memcpy(malloc(sizeof p), &p, sizeof p); }
static Plan *node(Op op, Plan *a, Plan *b) { return plan((Plan){.op = op, .left = a, .right = b}); }
static Plan *table(int n) { return plan((Plan){.op = TABLE, .col = n}); }

static Plan *where(Plan *a, int c, Op test, Value x) {
    return plan((Plan){.op = test, .left = a, .col = c, .given = x});
}

static Plan *keep(Plan *a, const char *digits) {
    return plan((Plan){.op = PROJECT, .left = a, .wanted = digits});
}

static Plan *join(Plan *a, int c, Plan *b, int d) {
    return plan((Plan){.op = JOIN, .left = a, .right = b, .col = c, .other = d});
}

static Plan *total(Plan *a, int c, int d) {
    return plan((Plan){.op = TOTAL, .left = a, .col = c, .other = d});
}

static Plan *query(int n) {
    Plan *a, *b;
    switch (n) {
    case 1:
        a = where(table(PARTS), 1, EQUAL, any_colour());
        a = keep(join(table(SHIPMENTS), 1, a, 0), "0");
        return keep(join(a, 0, table(SUPPLIERS), 0), "02");
    case 2:
        return total(table(SHIPMENTS), 0, 2);
    case 3:
        a = where(table(SHIPMENTS), 2, ABOVE, num(40 + rnd(40)));
        return node(MINUS, keep(table(PARTS), "0"), keep(a, "1"));
    case 4:
        a = where(table(PARTS), 0, ABOVE, num(3));
        b = keep(node(MINUS, table(PARTS), a), "0");
        return node(DIVIDE, keep(table(SHIPMENTS), "01"), b);
    case 5:
        a = node(CLOSE, table(USES), NULL);
        b = where(table(PARTS), 3, ABOVE, num(500 + rnd(300)));
        return keep(join(a, 1, b, 0), "015");
    case 6:
        a = where(table(SHIPMENTS), 3, ABOVE, num(month - 3));
        return total(join(a, 0, table(SUPPLIERS), 0), 5, 2);
    default:
        a = where(table(SUPPLIERS), 2, ABOVE, num(30 + rnd(15)));
        a = keep(join(a, 1, table(PARTS), 2), "04");
        b = where(table(SHIPMENTS), 2, ABOVE, num(90));
        b = keep(join(b, 1, table(PARTS), 0), "05");
        return node(UNION, a, b);
    }
}

static void load(void) {
    stored[SUPPLIERS] = empty(3);
    stored[PARTS] = empty(4);
    stored[SHIPMENTS] = empty(4);
    stored[USES] = empty(2);
    for (int i = 1; i <= NSUPPLIERS; i++) {
        Value city = any_city();
        add(stored[SUPPLIERS], (Value[]){num(i), city, num(rnd(50))});
    }
    for (int i = 1; i <= NPARTS; i++) {
        Value colour = any_colour(), city = any_city();
        add(stored[PARTS], (Value[]){num(i), colour, city, num(rnd(900))});
        if (i <= 100) continue;
        for (int j = 0; j < 2; j++) add(stored[USES], (Value[]){num(i), num(rnd(i - 1))});
    }
}

static void receive(void) {
    for (int i = 0; i < 250; i++) {
        long supplier = rnd(NSUPPLIERS), part = rnd(rnd(NPARTS)), quantity = rnd(99);
        add(stored[SHIPMENTS], (Value[]){num(supplier), num(part), num(quantity), num(month)});
    }
}

static void retire(void) {
    Relation *old = answer(where(table(SHIPMENTS), 3, EQUAL, num(month - 6)));
    EACH(row, old) {
        history[row->at[1].number].orders++;
        history[row->at[1].number].units += row->at[2].number;
        drop(stored[SHIPMENTS], row->at);
    }
    release(old);
}

static void reprice(void) {
    Relation *local = selected(stored[PARTS], 2, EQUAL, any_city());
    EACH(row, local) {
        drop(stored[PARTS], row->at);
        row->at[3].number += 7;
        add(stored[PARTS], row->at);
    }
    release(local);
}

static long digest(Relation *r) {
    long sum = 0;
    EACH(row, r) {
        long h = 1;
        for (Value *x = row->at; x < row->at + r->width; x++)
            if (!x->text) h = (h * 1009 + x->number) % PRIME;
            else for (const char *c = x->text; *c; c++) h = (h * 131 + *c) % PRIME;
        sum = (sum + h * h) % PRIME;
    }
    return sum;
}

static Rank *ranked(Rank *tree, Rank *item) {
    if (!tree) return item;
    if (item->amount > tree->amount || (item->amount == tree->amount && item->who < tree->who))
        tree->high = ranked(tree->high, item);
    else
        tree->low = ranked(tree->low, item);
    return tree;
}

static void walk(Rank *tree) {
    if (!tree) return;
    walk(tree->high);
    league = (league * 61 + tree->who) % PRIME;
    walk(tree->low);
    free(tree);
}

static void standings(Relation *totals) {
    Rank *root = NULL;
    EACH(row, totals) {
        Rank *item = malloc(sizeof *item);
        *item = (Rank){row->at[1].number, row->at[0].number, NULL, NULL};
        root = ranked(root, item);
    }
    walk(root);
}

int main(void) {
    long rows[8] = {0}, sums[8] = {0}, retired = 0;
    load();
    for (month = 1; month <= MONTHS; month++) {
        receive();
        retire();
        reprice();
        for (int k = 1; k <= 7; k++) {
            Relation *result = answer(query(k));
            rows[k] += result->count;
            sums[k] = (sums[k] * 31 + digest(result)) % PRIME;
            if (k == 2) standings(result);
            release(result);
        }
    }
    for (int k = 1; k <= 7; k++) printf("REPORT %d ROWS %ld CHECKSUM %ld\n", k, rows[k], sums[k]);
    for (int k = 1; k <= NPARTS; k++) retired += k * history[k].orders + history[k].units;
    printf("LEAGUE %ld RETIRED %ld\n", league, retired);
    return 0;
}
