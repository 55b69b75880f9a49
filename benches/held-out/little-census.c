/* Links the returns of two censuses, town by town. Each person is punched on a card for each
   census, with clerks' slips. The cards are checked, packed into bit fields, filed by the sound
   of the surname and matched. The links are then sorted and listed. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TOWNS = 180, PEOPLE = 900, CARDS = 2 * PEOPLE, BUCKETS = 509, COLUMNS = 48, NAME = 15 };

typedef struct {
    unsigned year : 7, month : 4, day : 5, female : 1, ward : 6, trade : 4, valid : 1;
    unsigned sound : 14, chain : 12, taken : 1, letters : 26, serial : 12;
} Return;
typedef struct { unsigned earlier : 12, later : 12, weight : 8; } Link;

static const char sounds[] = "01230120022455012623010202";
static const char *syllable[] = {
    "AL", "BER", "COT", "DAN", "EL", "FORD", "GAR", "HAM", "ING", "JEN", "KIN", "LEY",
    "MOR", "NEW", "OS", "PEN", "RICH", "SON", "TON", "UP", "VAN", "WELL", "YAR", "STAN"};
static const char *forename[] = {"JOHN", "WILLIAM", "THOMAS", "GEORGE", "HENRY", "SAMUEL",
                                 "MARY", "ELIZABETH", "SARAH", "MARGARET", "ANN", "HARRIET"};
static const char *calling[] = {"FARMER", "WEAVER", "SMITH", "CLERK",
                                "SERVANT", "MINER", "BAKER", "CARTER"};

static char deck[CARDS + 1][COLUMNS], surname[CARDS + 1][NAME], given[CARDS + 1][NAME];
static Return packed[CARDS + 1];
static int head[BUCKETS], nlinks;
static Link links[PEOPLE];
static long changes[64], seed = 1851, rejected, compared, linked, wrong, moved, list_sum;

static long fold(long sum, long x) { return (sum * 131 + x) % 1000000007; }
static int dim(int a, int b) { return a > b ? a - b : 0; }

static int rnd(int n) {
    seed = seed * 16807 % 2147483647;
    return seed % n;
}

static void misspell(char *name) {
    int n = strlen(name), at = rnd(n - 2) + 1;
    char held;
    switch (rnd(4)) {
    case 0: name[at] = "AEIOU"[rnd(5)]; break;
    case 1: held = name[at]; name[at] = name[at + 1]; name[at + 1] = held; break;
    case 2: memmove(name + at, name + at + 1, n - at); break;
    case 3: memmove(name + at + 1, name + at, n - at + 1); break;
    }
}

static void put_number(char *field, int width, int value) {
    for (int i = width - 1; i >= 0; i--, value /= 10) field[i] = '0' + value % 10;
}

static int number_at(const char *field, int width) {
    int value = 0;
    for (int i = 0; i < width; i++) value = value * 10 + field[i] - '0';
    return value;
}

static void word_at(char *word, const char *field, int width) {
    while (width > 1 && field[width - 1] == ' ') width--;
    memcpy(word, field, width);
    word[width] = 0;
}

static int check_digit(const char *card) {
    int sum = 0;
    for (int i = 25; i < 37; i++) {
        int d = card[i] - '0';
        if (i % 2 == 0) d *= 2;
        sum += d > 9 ? d - 9 : d;
    }
    return (10 - sum % 10) % 10;
}

static void punch(int n, const char *last, const char *first, Return facts) {
    char *card = deck[n];
    const char *job = calling[facts.trade];
    memset(card, ' ', COLUMNS);
    memcpy(card, last, strlen(last));
    memcpy(card + 14, first, strlen(first));
    put_number(card + 25, 2, facts.year);
    put_number(card + 27, 2, facts.month);
    put_number(card + 29, 2, facts.day);
    put_number(card + 31, 2, facts.ward);
    put_number(card + 33, 4, n);
    put_number(card + 37, 1, check_digit(card));
    card[38] = "MF"[facts.female];
    memcpy(card + 40, job, strlen(job));
    if (rnd(50) == 0) {
        int at = 25 + rnd(12);
        put_number(card + at, 1, rnd(10));
    }
}

static void enumerate(int n) {
    char last[NAME], first[NAME];
    strcpy(last, syllable[rnd(24)]);
    strcat(last, syllable[rnd(24)]);
    if (rnd(3) == 0) strcat(last, syllable[rnd(24)]);
    int which = rnd(12);
    strcpy(first, forename[which]);
    Return facts = {.female = which >= 6};
    facts.year = rnd(70) + 1;
    facts.month = rnd(12) + 1;
    facts.day = rnd(28) + 1;
    facts.ward = rnd(40);
    facts.trade = rnd(8);
    punch(n, last, first, facts);
    if (rnd(3) == 0) misspell(last);
    if (rnd(5) == 0) misspell(first);
    if (rnd(4) == 0) facts.year += rnd(3) - 1;
    if (rnd(6) == 0) facts.day = rnd(28) + 1;
    if (rnd(5) == 0) facts.ward = rnd(40);
    if (rnd(4) == 0) facts.trade = rnd(8);
    punch(n + PEOPLE, last, first, facts);
}

static int soundex(const char *name) {
    int key = (name[0] - 'A' + 1) << 9, before = sounds[name[0] - 'A'] - '0', found = 0;
    for (name++; *name && found < 3; name++) {
        int code = sounds[*name - 'A'] - '0';
        if (code && code != before) key |= code << (6 - 3 * found++);
        before = code;
    }
    return key;
}

static unsigned letter_set(const char *name) {
    unsigned set = 0;
    for (; *name; name++) set |= 1u << (*name - 'A');
    return set;
}

static void read_card(int n) {
    const char *card = deck[n];
    char job[NAME];
    Return r = {0};
    packed[n] = r;
    if (check_digit(card) != number_at(card + 37, 1)) {
        rejected++;
        return;
    }
    word_at(surname[n], card, 14);
    word_at(given[n], card + 14, 11);
    r.valid = 1;
    r.year = number_at(card + 25, 2);
    r.month = number_at(card + 27, 2);
    r.day = number_at(card + 29, 2);
    r.ward = number_at(card + 31, 2);
    r.serial = number_at(card + 33, 4);
    r.female = card[38] == 'F';
    word_at(job, card + 40, 8);
    for (int i = 0; i < 8; i++)
        if (strcmp(job, calling[i]) == 0) {
            r.trade = i;
            break;
        }
    r.sound = soundex(surname[n]);
    r.letters = letter_set(surname[n]);
    if (n <= PEOPLE) {
        r.chain = head[r.sound % BUCKETS];
        head[r.sound % BUCKETS] = n;
    }
    packed[n] = r;
}

static int distance(const char *a, const char *b) {
    if (strcmp(a, b) == 0) return 0;
    int row[NAME], n = strlen(b);
    for (int j = 0; j <= n; j++) row[j] = j;
    for (int i = 0; a[i]; i++) {
        int corner = row[0];
        row[0] = i + 1;
        for (int j = 0; j < n; j++) {
            int best = corner + (a[i] != b[j]);
            corner = row[j + 1];
            if (corner + 1 < best) best = corner + 1;
            if (row[j] + 1 < best) best = row[j] + 1;
            row[j + 1] = best;
        }
    }
    return row[n];
}

static int agreement(int m, int n) {
    Return p = packed[m], q = packed[n];
    if (p.female != q.female || __builtin_popcount(p.letters ^ q.letters) > 3) return 0;
    compared++;
    int w = dim(20, 7 * abs(p.year - q.year));
    if (p.month == q.month) w += 12;
    if (p.day == q.day) w += 15;
    if (p.ward == q.ward) w += 14;
    if (p.trade == q.trade) w += 7;
    w += dim(25, 6 * distance(surname[m], surname[n]));
    return w + dim(15, 5 * distance(given[m], given[n]));
}

static void match(int n) {
    if (!packed[n].valid) return;
    int key = packed[n].sound, best = 0, most = 59;
    for (int m = head[key % BUCKETS]; m; m = packed[m].chain)
        if (packed[m].sound == key && !packed[m].taken) {
            int w = agreement(m, n);
            if (w > most) most = w, best = m;
        }
    if (!best) return;
    packed[best].taken = 1;
    links[nlinks++] = (Link){best, n, most};
}

static int precedes(Link x, Link y) {
    int order = strcmp(surname[x.earlier], surname[y.earlier]);
    return order ? order < 0 : x.earlier < y.earlier;
}

static void sort_links(void) {
    for (int gap = 121; gap; gap /= 3)
        for (int i = gap; i < nlinks; i++) {
            Link held = links[i];
            int j = i;
            for (; j >= gap && precedes(held, links[j - gap]); j -= gap) links[j] = links[j - gap];
            links[j] = held;
        }
}

static void list_link(Link link) {
    Return p = packed[link.earlier], q = packed[link.later];
    char line[73];
    linked++;
    if (p.serial + PEOPLE != q.serial) wrong++;
    changes[8 * p.trade + q.trade]++;
    strcat(strcat(strcpy(line, surname[link.earlier]), ", "), given[link.earlier]);
    if (strcmp(surname[link.earlier], surname[link.later]))
        strcat(strcat(line, " ALIAS "), surname[link.later]);
    strcat(strcat(line, ", "), calling[q.trade]);
    if (p.ward != q.ward) {
        moved++;
        strcat(line, " (MOVED)");
    }
    for (char *c = line; *c; c++) list_sum = fold(list_sum, *c);
    list_sum = fold(list_sum, link.weight);
}

int main(void) {
    for (int town = 0; town < TOWNS; town++) {
        memset(head, 0, sizeof head);
        nlinks = 0;
        for (int k = 1; k <= PEOPLE; k++) enumerate(k);
        for (int k = 1; k <= CARDS; k++) read_card(k);
        for (int k = PEOPLE + 1; k <= CARDS; k++) match(k);
        sort_links();
        for (int k = 0; k < nlinks; k++) list_link(links[k]);
    }
    long table_sum = 0;
    for (int k = 0; k < 64; k++) table_sum = fold(table_sum, changes[k]);
    printf("REJECTED %ld COMPARED %ld\n", rejected, compared);
    printf("LINKED %ld WRONG %ld MOVED %ld\n", linked, wrong, moved);
    printf("LISTING %ld TRADES %ld\n", list_sum, table_sum);
    return 0;
}
