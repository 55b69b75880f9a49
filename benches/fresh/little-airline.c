/* An airline's reservations. Agents type short messages to ask for flights and to sell, cancel or
   show bookings. A full flight has a waiting list. Each night the day's flights are closed:
   passengers are seated in order of name, and the load is trimmed. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DAYS = 350, MESSAGES = 1900, CITIES = 8, FLIGHTS = 32, AHEAD = 7, ROWS = 12, CABIN = 72 };
enum { RECORDS = 8000, BUCKETS = 2039, RECENT = 1024, NAMESIZE = 13 };

typedef struct { int bound, leaves, lands, miles; } Flight;
typedef struct Booking Booking;
typedef struct { int sold; Booking *firm, *queue; } Leg;
struct Booking {
    Booking *chain, *next;
    Leg *leg;
    int party, fare, serial;
    bool waiting, smoker;
    char who[NAMESIZE];
};

static const char city[CITIES][4] = {"JFK", "BOS", "ORD", "DCA", "ATL", "MIA", "DTW", "STL"};
static const char sound[16][4] = {"AN",  "BER", "COL", "DA",  "EL", "FOR", "GAR", "HAM",
                                  "KIN", "LE",  "MOR", "NEL", "O",  "RIS", "SON", "TON"};
static Flight times[FLIGHTS];
static Leg stock[AHEAD][FLIGHTS];
static Booking bookings[RECORDS], *bucket[BUCKETS], *spare;
static char caller[RECENT][NAMESIZE], line[64];
static unsigned char seatmap[ROWS];
static int length, at, today;
static long seed = 1962, issued, calls, direct, changes, queued, cleared, dropped, refused;
static long flown, parted, ballast, takings, printed;

static int draw(int n) {
    seed = seed * 16807 % 2147483647;
    return seed % n;
}

static Leg *leg_of(int f, int day) { return &stock[day % AHEAD][f]; }
static bool fits(const Leg *l, int n) { return l->sold + n <= CABIN; }

static void surname(char *to, int n) {
    while (n--)
        for (const char *s = sound[draw(16)]; *s;) *to++ = *s++;
    *to = 0;
}

static void setup(void) {
    for (int f = 0; f < FLIGHTS; f++) {
        Flight *t = &times[f];
        t->bound = (f / 4 + 1 + draw(CITIES - 1)) % CITIES;
        t->miles = 200 + draw(900);
        t->leaves = 420 + 5 * draw(150);
        t->lands = t->leaves + 25 + t->miles / 8;
    }
    for (int r = 0; r < RECORDS - 1; r++) bookings[r].next = &bookings[r + 1];
    spare = bookings;
    for (int i = 0; i < RECENT; i++) surname(caller[i], 3);
}

static void say(const char *word) {
    while (*word) line[length++] = *word++;
    line[length++] = '/';
}

static void begin(const char *word) {
    length = 0;
    say(word);
}

static void figure(int n, int places) {
    for (int i = places - 1; i >= 0; i--, n /= 10) line[length + i] = '0' + n % 10;
    length += places;
    line[length++] = '/';
}

static void send(void) {
    long sum = 0;
    for (int i = 0; i < length; i++) sum += (i + 1) * line[i];
    printed = (printed * 131 + sum) % 1000000007;
}

static void compose(void) {
    int kind = draw(20);
    if (kind < 5) {
        begin("A");
        say(city[draw(CITIES)]);
        say(city[draw(CITIES)]);
        figure(draw(AHEAD), 1);
    } else if (kind < 15) {
        char *name = caller[++calls % RECENT];
        surname(name, 2 + draw(3));
        begin("S");
        figure(draw(FLIGHTS) + 1, 2);
        figure(draw(AHEAD), 1);
        figure(draw(4) + 1, 1);
        say(name);
        if (draw(3) == 0) say("SM");
    } else {
        begin(kind < 17 ? "X" : "D");
        say(caller[draw(RECENT)]);
    }
    if (draw(40) == 0) line[draw(length)] = 'Q';
}

static char *field(char *to, int most) {
    int n = 0;
    for (; at < length && line[at] != '/'; at++)
        if (n < most) to[n++] = line[at];
    at++;
    to[n] = 0;
    return to;
}

static int number(int most) {
    char text[5];
    int n = 0;
    for (char *c = field(text, 4); *c; c++) {
        if (*c < '0' || *c > '9') return -1;
        n = n * 10 + *c - '0';
    }
    return text[0] && n <= most ? n : -1;
}

static int place(const char *code) {
    for (int i = 0; i < CITIES; i++)
        if (!strcmp(city[i], code)) return i;
    return -1;
}

static void refuse(const char *why) {
    refused++;
    begin("CHECK");
    say(why);
    send();
}

static void offer(int f, int day) {
    figure(f + 1, 2);
    figure(times[f].leaves / 60 * 100 + times[f].leaves % 60, 4);
    say(city[times[f].bound]);
    figure(CABIN - leg_of(f, day)->sold, 2);
}

static void enquire(void) {
    char code[5];
    int a = place(field(code, 4)), b = place(field(code, 4)), d = number(AHEAD - 1);
    if (a < 0 || b < 0 || a == b || d < 0) {
        refuse("ROUTE");
        return;
    }
    d += today;
    for (int f = 4 * a; f < 4 * a + 4; f++) {
        if (!fits(leg_of(f, d), 1)) continue;
        int via = times[f].bound;
        if (via == b) {
            length = 0;
            offer(f, d);
            send();
            direct++;
            continue;
        }
        for (int g = 4 * via; g < 4 * via + 4; g++) {
            if (times[g].bound != b || times[g].leaves < times[f].lands + 30) continue;
            if (!fits(leg_of(g, d), 1)) continue;
            length = 0;
            offer(f, d);
            offer(g, d);
            send();
            changes++;
        }
    }
}

static int hash(const char *name) {
    unsigned h = 0;
    while (*name) h = h * 31 + *name++;
    return (h & 0xFFFFFF) % BUCKETS;
}

static Booking *lookup(const char *name) {
    Booking *r = bucket[hash(name)];
    while (r && strcmp(r->who, name)) r = r->chain;
    return r;
}

static int price(int f, int d, int n) {
    int each = 1200 + 7 * times[f].miles;
    if (times[f].leaves > 1080) each = each * 4 / 5;
    if (d >= 5) each = each * 9 / 10;
    int sum = each + (n - 1) * (each * 2 / 3);
    return (sum * 108 / 100 + 99) / 100 * 100;
}

static void confirm(Booking *r) {
    r->waiting = false;
    r->leg->sold += r->party;
    r->next = r->leg->firm;
    r->leg->firm = r;
}

static void enqueue(Booking *r) {
    Booking **p = &r->leg->queue;
    r->waiting = true;
    queued++;
    while (*p) p = &(*p)->next;
    *p = r;
}

static void show(const Booking *r) {
    if (!r) {
        refuse("NAME");
        return;
    }
    char code[7] = "";
    for (int i = 0; i < 6; i++) code[i] = 'A' + (r->serial >> 4 * i & 15);
    begin(code);
    say(r->who);
    say(r->waiting ? "WL" : "OK");
    figure(r->fare / 100, 3);
    send();
}

static void sell(void) {
    char name[NAMESIZE], remark[3];
    int f = number(FLIGHTS) - 1, d = number(AHEAD - 1), n = number(4);
    field(name, 12);
    if (f < 0 || d < 0 || n < 1 || !spare) {
        refuse("ENTRY");
        return;
    }
    Booking *r = spare;
    spare = r->next;
    int h = hash(name);
    *r = (Booking){.chain = bucket[h], .leg = leg_of(f, today + d), .party = n,
                   .smoker = !strcmp(field(remark, 2), "SM"), .fare = price(f, d, n), .serial = ++issued};
    strcpy(r->who, name);
    bucket[h] = r;
    if (fits(r->leg, n)) confirm(r);
    else enqueue(r);
    show(r);
}

static void detach(Booking *r) {
    Booking **p = r->waiting ? &r->leg->queue : &r->leg->firm;
    if (!r->waiting) r->leg->sold -= r->party;
    while (*p != r) p = &(*p)->next;
    *p = r->next;
}

static void purge(Booking *r) {
    Booking **p = &bucket[hash(r->who)];
    while (*p != r) p = &(*p)->chain;
    *p = r->chain;
    r->next = spare;
    spare = r;
}

static void cancel(void) {
    char name[NAMESIZE];
    Booking *r = lookup(field(name, 12)), *after;
    if (!r) {
        refuse("NAME");
        return;
    }
    Leg *l = r->leg;
    dropped++;
    detach(r);
    purge(r);
    for (r = l->queue; r; r = after) {
        after = r->next;
        if (!fits(l, r->party)) continue;
        detach(r);
        confirm(r);
        show(r);
        cleared++;
    }
}

static void obey(void) {
    char name[NAMESIZE];
    at = 2;
    switch (line[0]) {
    case 'A': enquire(); break;
    case 'S': sell(); break;
    case 'X': cancel(); break;
    case 'D': show(lookup(field(name, 12))); break;
    default: refuse("FORMAT");
    }
}

/* Takes n seats in a row, or gives -1. */
static int together(int n, bool aft) {
    for (int i = 0; i < ROWS; i++) {
        int row = aft ? ROWS - 1 - i : i;
        if (__builtin_popcount(seatmap[row]) + n > 6) continue;
        for (int s = 0; s + n <= 6; s++) {
            int mask = ((1 << n) - 1) << s;
            if (seatmap[row] & mask) continue;
            seatmap[row] |= mask;
            return 6 * row + s;
        }
    }
    return -1;
}

static void board(const Booking *r) {
    int s = together(r->party, r->smoker);
    if (s < 0) {
        parted++;
        for (int i = 0; i < r->party; i++) s = together(1, r->smoker);
    }
    begin(r->who);
    figure(s / 6 + 1, 2);
    say((char[]){'A' + s % 6, 0});
    send();
    flown += r->party;
    takings += r->fare / 100;
}

static void balance(void) {
    int moment = 0;
    for (int row = 0; row < ROWS; row++) moment += (2 * row + 1 - ROWS) * __builtin_popcount(seatmap[row]);
    if (abs(moment) > 20) ballast += abs(moment) - 20;
}

static void depart(int f) {
    Leg *l = leg_of(f, today);
    Booking *list[CABIN], *r;
    int n = 0;
    for (r = l->firm; r; r = r->next) {
        int i = n++;
        for (; i > 0 && strcmp(r->who, list[i - 1]->who) < 0; i--) list[i] = list[i - 1];
        list[i] = r;
    }
    memset(seatmap, 0, sizeof seatmap);
    for (int i = 0; i < n; i++) board(list[i]), purge(list[i]);
    balance();
    while ((r = l->queue)) detach(r), purge(r);
    *l = (Leg){0};
}

int main(void) {
    setup();
    for (today = 1; today <= DAYS; today++) {
        for (int k = 0; k < MESSAGES; k++) compose(), obey();
        for (int f = 0; f < FLIGHTS; f++) depart(f);
    }
    printf("DIRECT %ld CHANGES %ld REFUSED %ld\n", direct, changes, refused);
    printf("BOOKED %ld QUEUED %ld CLEARED %ld CANCELLED %ld\n", issued, queued, cleared, dropped);
    printf("FLOWN %ld PARTED %ld BALLAST %ld\n", flown, parted, ballast);
    printf("TAKINGS %ld CHECKSUM %ld\n", takings, printed);
    return 0;
}
