/* Keeps the revisions of a text. A line editor changes the text, and each check-in is compared
   with the one before and stored as a backward delta. Old revisions are then rebuilt and checked.
   Each distinct line is stored once, and a text is a ring of line numbers. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PROJECTS = 90, REVISIONS = 200, MOST = 300, WIDTH = 48, BUCKETS = 1021, FAR = 24 };
enum { PRIME = 16777213, RING = 1024 };
enum { DONE, MISSING, TOO_LONG };
enum { KEEP, DROP, ADD };

typedef struct { char *wording; unsigned short chain, uses; int hash; } Line;
typedef struct { unsigned verb : 2, count : 14, which : 16; } Command;
typedef struct Revision {
    Command *delta;
    int length;
    struct Revision *older;
    unsigned seal : 24, author : 8;
} Revision;
typedef struct { unsigned front, rear; unsigned short at[RING]; } Ring;

static const char *words[] = {
    "the", "of", "and", "shall", "tenant", "landlord", "premises", "rent", "notice", "within",
    "days", "repair", "any", "such", "term", "agreed", "payable", "hereafter", "not", "consent",
    "written", "lease", "party", "deposit"};
static Line *lines[8000];
static unsigned short heads[BUCKETS], now[MOST], before[MOST];
static short reach[FAR + 1][2 * FAR + 3];
static Ring above, below, held, copy;
static Command script[2 * MOST], *const script_end = script + 2 * MOST, *first;
static char draft[WIDTH + 1];
static Revision *latest;
static unsigned seed = 1973;
static int drafted, nlines, size, now_size, before_size, credits[4];
static int stored, commands, whole, not_found, overlong, at_edge, rebuilt, damaged, listing;

#define BEST(d, k) reach[d][(k) + FAR + 1]

static int empty(const Ring *r) { return r->front == r->rear; }
static int get_front(Ring *r) { return r->at[r->front++ % RING]; }
static int get_rear(Ring *r) { return r->at[--r->rear % RING]; }
static void put_front(Ring *r, int x) { r->at[--r->front % RING] = x; }
static void put_rear(Ring *r, int x) { r->at[r->rear++ % RING] = x; }
static unsigned short *front(Ring *r) { return &r->at[r->front % RING]; }
static int fold(int sum, int x) { return (sum * 61 + x) % PRIME; }

static int rnd(int n) {
    seed = seed * 69069 + 1;
    return (seed >> 12) % n;
}

static const char *any_word(void) { return words[rnd(sizeof words / sizeof *words)]; }

static int put_char(char c) {
    if (drafted == WIDTH) return 0;
    draft[drafted++] = c;
    return 1;
}

static int append(const char *s) {
    for (; *s; s++)
        if (!put_char(*s)) return 0;
    return 1;
}

/* Gives what follows the word, if s starts with it. */
static const char *skip(const char *word, const char *s) {
    while (*word)
        if (*word++ != *s++) return NULL;
    return s;
}

static int contains(const char *s, const char *word) {
    while (!skip(word, s))
        if (!*s++) return 0;
    return 1;
}

static int number_of_draft(void) {
    int h = 0;
    draft[drafted] = 0;
    for (const char *c = draft; *c; c++) h = fold(h, *c - ' ');
    for (int n = heads[h % BUCKETS]; n; n = lines[n]->chain)
        if (lines[n]->hash == h && strcmp(lines[n]->wording, draft) == 0) return n;
    Line *line = malloc(sizeof *line);
    *line = (Line){strdup(draft), heads[h % BUCKETS], 0, h};
    stored++;
    lines[++nlines] = line;
    return heads[h % BUCKETS] = nlines;
}

static int down(int n) {
    for (; n && !empty(&below); n--) put_rear(&above, get_front(&below));
    return n == 0;
}

static void up(int n) {
    for (; n && !empty(&above); n--) put_front(&below, get_rear(&above));
}

static int insert(void) {
    if (size == MOST) return 0;
    drafted = 0;
    append(any_word());
    for (int n = rnd(8); n > 0; n--)
        if (!put_char(' ') || !append(any_word())) break;
    put_rear(&above, number_of_draft());
    size++;
    return 1;
}

static int delete(void) {
    if (empty(&below)) return 0;
    get_front(&below);
    size--;
    return 1;
}

static int find(const char *word) {
    for (; !empty(&below); down(1))
        if (contains(lines[*front(&below)]->wording, word)) return 1;
    return 0;
}

static int change(const char *old, const char *new) {
    if (!find(old)) return MISSING;
    drafted = 0;
    for (const char *p = lines[*front(&below)]->wording; *p;) {
        const char *after = skip(old, p);
        if (!(after ? append(new) : put_char(*p))) return TOO_LONG;
        p = after ? after : p + 1;
    }
    *front(&below) = number_of_draft();
    return DONE;
}

static void move(int n) {
    for (; n && !empty(&below); n--) put_rear(&held, get_front(&below));
    up(rnd(30));
    while (!empty(&held)) put_rear(&above, get_front(&held));
}

static void edit(void) {
    int kind = rnd(10);
    if (kind < 2) at_edge += !down(rnd(90));
    else if (kind < 4) at_edge += !insert();
    else if (kind < 6) at_edge += !delete();
    else if (kind < 9) {
        const char *old = any_word();
        int why = change(old, any_word());
        not_found += why == MISSING;
        overlong += why == TOO_LONG;
    } else move(rnd(6) + 1);
}

static void note(int verb, int n, int line) {
    if (n == 0) return;
    if (verb != ADD && first < script_end && first->verb == verb) first->count += n;
    else *--first = (Command){verb, n, line};
}

static int by_adding(int d, int k) {
    return k == -d || (k != d && BEST(d - 1, k - 1) < BEST(d - 1, k + 1));
}

static int compare(void) {
    for (int d = 0; d <= FAR; d++)
        for (int k = -d; k <= d; k += 2) {
            int x = d == 0 ? 0 : by_adding(d, k) ? BEST(d - 1, k + 1) : BEST(d - 1, k - 1) + 1;
            while (x < now_size && x - k < before_size && now[x] == before[x - k]) x++;
            BEST(d, k) = x;
            if (x == now_size && x - k == before_size) return d;
        }
    return -1;
}

static void make_script(void) {
    int k = now_size - before_size, d = compare();
    first = script_end;
    if (d < 0) {
        whole++;
        for (int i = before_size - 1; i >= 0; i--) note(ADD, 1, before[i]);
        note(DROP, now_size, 0);
        return;
    }
    for (; d > 0; d--)
        if (by_adding(d, k)) {
            int x = BEST(d - 1, k + 1);
            note(KEEP, BEST(d, k) - x, 0);
            note(ADD, 1, before[x - k - 1]);
            k++;
        } else {
            note(KEEP, BEST(d, k) - BEST(d - 1, k - 1) - 1, 0);
            note(DROP, 1, 0);
            k--;
        }
    note(KEEP, BEST(0, 0), 0);
}

static int seal_of(const Ring *r) {
    int sum = 0;
    for (unsigned p = r->front; p != r->rear; p++) sum = fold(sum, lines[r->at[p % RING]]->hash);
    return sum;
}

static void check_in(int who) {
    up(MOST);
    memcpy(before, now, now_size * sizeof *now);
    before_size = now_size;
    now_size = size;
    for (int i = 0; i < size; i++) now[i] = below.at[(below.front + i) % RING];
    make_script();
    int n = script_end - first;
    Revision *revision = malloc(sizeof *revision);
    *revision = (Revision){malloc(n * sizeof *first), n, latest, seal_of(&below), who};
    memcpy(revision->delta, first, n * sizeof *first);
    latest = revision;
    commands += n;
}

static int undo(const Revision *revision) {
    for (int i = 0; i < revision->length; i++) {
        Command c = revision->delta[i];
        if (c.verb == ADD) put_rear(&copy, c.which);
        else if (c.count > copy.rear - copy.front) return 0;
        else if (c.verb == KEEP) for (int j = 0; j < c.count; j++) put_rear(&copy, get_front(&copy));
        else copy.front += c.count, credits[revision->author] += c.count;
    }
    return 1;
}

static int check_out(int age) {
    Revision *revision = latest;
    copy.front = copy.rear = 0;
    for (int i = 0; i < now_size; i++) put_rear(&copy, now[i]);
    for (; age && revision->older; age--, revision = revision->older)
        if (!undo(revision)) return 0;
    if (seal_of(&copy) != revision->seal) return 0;
    rebuilt++;
    return 1;
}

static void search(const char *word) {
    for (int n = 1; n <= 40 && !empty(&copy); n++) {
        Line *line = lines[get_front(&copy)];
        if (contains(line->wording, word)) listing = fold(listing, n + ++line->uses + line->hash);
    }
}

static void discard(void) {
    for (Revision *r; (r = latest); free(r)) latest = r->older, free(r->delta);
    for (int n = 1; n <= nlines; n++) free(lines[n]->wording), free(lines[n]);
    memset(heads, 0, sizeof heads);
    nlines = size = now_size = 0;
    above.front = above.rear = below.front = below.rear = 0;
}

int main(void) {
    for (int project = 0; project < PROJECTS; project++) {
        for (int i = 0; i < 150; i++) insert();
        for (int r = 0; r < REVISIONS; r++) {
            check_in(rnd(4));
            damaged += !check_out(rnd(12));
            search(any_word());
            down(rnd(100));
            for (int i = rnd(16); i >= 0; i--) edit();
        }
        discard();
    }
    printf("lines %d commands %d whole %d\n", stored, commands, whole);
    printf("missing %d overlong %d edge %d\n", not_found, overlong, at_edge);
    printf("rebuilt %d damaged %d checksum %d\n", rebuilt, damaged, listing);
    printf("credits %d %d %d %d\n", credits[0], credits[1], credits[2], credits[3]);
    return 0;
}
