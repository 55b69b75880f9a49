/* Reads payment slips that come by facsimile. Each page of numbers is printed as dots, soiled,
   sent in a run-length code and cleaned. It is then cut into lines and figures, which are matched
   with the font. A number with a good check digit is posted to its account. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { PAGES = 1600, WIDTH = 256, WORDS = WIDTH / 64, HEIGHT = 80, LINES = 4, FIGURES = 16 };
enum { ACCOUNTS = 1009, SHAPESIZE = 140, SHAPEWORDS = 3 };

typedef struct { uint64_t w[WORDS]; } Row;
typedef struct { uint64_t w[SHAPEWORDS]; } Shape; /* 14 rows of 10 dots */
typedef struct { int best, second, lead; } Reading;
typedef struct { int holder, slips; long paid; } Account;

static const unsigned char font[10][7] = {
    {14, 17, 19, 21, 25, 17, 14}, {4, 12, 4, 4, 4, 4, 31},   {14, 17, 1, 2, 4, 8, 31},
    {31, 2, 4, 2, 1, 17, 14},     {2, 6, 10, 18, 31, 2, 2},  {31, 16, 30, 1, 1, 17, 14},
    {6, 8, 16, 30, 17, 17, 14},   {31, 1, 2, 4, 8, 8, 8},    {14, 17, 17, 14, 17, 17, 14},
    {14, 17, 17, 15, 1, 2, 12}};
static Row sheet[HEIGHT];
static Shape model[10];
static char truth[LINES][FIGURES + 1];
static Reading reading[WIDTH];
static Account ledger[ACCOUNTS];
static uint32_t wire[2000];
static unsigned written, taken;
static int nread;
static long seed = 1964, sent, garbled, changed, seen, posted, mended, refused, wrong;

static int rnd(int n) {
    seed = seed * 16807 % 2147483647;
    return seed % n;
}

static unsigned field(const uint64_t *w, unsigned at, unsigned n) {
    uint64_t bits = w[at / 64] >> at % 64;
    if (at % 64 + n > 64) bits |= w[at / 64 + 1] << (64 - at % 64);
    return bits & ((1u << n) - 1);
}

static void set_field(uint64_t *w, unsigned at, unsigned n, uint64_t bits) {
    uint64_t mask = (1u << n) - 1;
    unsigned i = at / 64, shift = at % 64;
    w[i] = (w[i] & ~(mask << shift)) | bits << shift;
    if (shift + n > 64) w[i + 1] = (w[i + 1] & ~(mask >> (64 - shift))) | bits >> (64 - shift);
}

static void flip(Row *row, unsigned x) { row->w[x / 64] ^= 1ull << x % 64; }

static int ones(const Row *row) {
    int n = 0;
    for (int i = 0; i < WORDS; i++) n += __builtin_popcountll(row->w[i]);
    return n;
}

/* The place of the highest dot, or -1. */
static int highest(const Row *row) {
    for (int i = WORDS - 1; i >= 0; i--)
        if (row->w[i]) return i * 64 + 63 - __builtin_clzll(row->w[i]);
    return -1;
}

static void enlarge(int d) {
    for (int y = 0; y < 14; y++)
        for (int x = 0; x < 10; x++)
            set_field(model[d].w, y * 10 + x, 1, font[d][y / 2] >> (4 - x / 2) & 1);
}

static int luhn(const char *number) {
    int sum = 0;
    for (int i = 0; i < FIGURES; i++) {
        int d = number[i] - '0';
        if (i % 2 == 0) d *= 2;
        sum += d > 9 ? d - 9 : d;
    }
    return sum % 10;
}

static void strike(int d, int x, int y) {
    for (int r = 0; r < 14; r++) {
        unsigned ink = field(model[d].w, r * 10, 10);
        if (rnd(4) == 0) ink &= rnd(1024);
        set_field(sheet[y + r].w, x, 10, ink);
    }
}

static void compose(void) {
    memset(sheet, 0, sizeof sheet);
    for (int l = 0; l < LINES; l++) {
        char *number = truth[l];
        memset(number, '0', FIGURES);
        for (int i = 0; i < FIGURES - 1; i++) number[i] = '0' + rnd(10);
        number[FIGURES - 1] = '0' + (10 - luhn(number)) % 10;
        int x = 2 + rnd(8);
        for (int i = 0; i < FIGURES; i++) {
            strike(number[i] - '0', x, 19 * l + 2 + rnd(2));
            x += 13 + rnd(3);
        }
    }
}

static void soil(void) {
    for (int i = 0; i < 90; i++) {
        int x = rnd(WIDTH - 2) + 1;
        flip(&sheet[rnd(HEIGHT - 2) + 1], x);
    }
}

/* Fletcher's sum of the page. */
static int seal(void) {
    int a = 0, b = 0;
    for (int y = 0; y < HEIGHT; y++) {
        for (int x = 0; x < WIDTH; x += 8) {
            a += field(sheet[y].w, x, 8);
            b += a;
        }
        a %= 255;
        b %= 255;
    }
    return b * 256 + a;
}

static void put_bit(uint32_t b) {
    uint32_t *word = &wire[written / 32];
    *word = (*word & ~(1u << written % 32)) | b << written % 32;
    written++;
}

static void put_run(unsigned n) {
    int top = 31 - __builtin_clz(n);
    for (int i = 0; i < top; i++) put_bit(0);
    for (int i = top; i >= 0; i--) put_bit(n >> i & 1);
}

static int take_bit(void) {
    int b = wire[taken / 32] >> taken % 32 & 1;
    taken++;
    return b;
}

static int take_run(void) {
    int zeros = 0, n = 1;
    while (!take_bit()) zeros++;
    while (zeros--) n = n * 2 + take_bit();
    return n;
}

/* A row goes as the gaps between the dots that differ from the last. */
static void send_page(void) {
    Row above = {{0}}, differ;
    written = 0;
    for (int y = 0; y < HEIGHT; y++) {
        for (int i = 0; i < WORDS; i++) differ.w[i] = sheet[y].w[i] ^ above.w[i];
        above = sheet[y];
        for (int last = WIDTH; last >= 0;) {
            int x = highest(&differ);
            put_run(last - x);
            if (x >= 0) flip(&differ, x);
            last = x;
        }
    }
    sent += written;
}

static void receive_page(void) {
    Row row = {{0}};
    taken = 0;
    for (int y = 0; y < HEIGHT; y++) {
        for (int x = WIDTH - take_run(); x >= 0; x -= take_run()) flip(&row, x);
        sheet[y] = row;
    }
}

/* Drops lone dots, and fills gaps of one dot. */
static void clean(void) {
    Row up = sheet[0];
    for (int y = 1; y < HEIGHT - 1; y++) {
        Row row = sheet[y];
        for (int i = 0; i < WORDS; i++) {
            uint64_t west = row.w[i] << 1 | (i > 0 ? row.w[i - 1] >> 63 : 0);
            uint64_t east = row.w[i] >> 1 | (i < WORDS - 1 ? row.w[i + 1] << 63 : 0);
            uint64_t down = sheet[y + 1].w[i];
            sheet[y].w[i] = (row.w[i] & (up.w[i] | down | west | east)) | (up.w[i] & down & (west | east));
            changed += __builtin_popcountll(row.w[i] ^ sheet[y].w[i]);
        }
        up = row;
    }
}

static Shape shape_at(int x, int y) {
    Shape s = {{0}};
    for (int r = 0; r < 14; r++) set_field(s.w, r * 10, 10, field(sheet[y + r].w, x, 10));
    return s;
}

static int distance(const Shape *a, const Shape *b) {
    int n = 0;
    for (int i = 0; i < SHAPEWORDS; i++) n += __builtin_popcountll(a->w[i] ^ b->w[i]);
    return n;
}

/* The two nearest figures of the font, at either of two heights. */
static Reading classify(int x, int y) {
    Shape high = shape_at(x, y), low = shape_at(x, y + 1);
    Reading r = {0, 0, 0};
    int least = SHAPESIZE, next = SHAPESIZE;
    for (int d = 0; d < 10; d++) {
        int miss = distance(&high, &model[d]), other = distance(&low, &model[d]);
        if (other < miss) miss = other;
        if (miss < least) {
            r.second = r.best; next = least;
            r.best = d; least = miss;
        } else if (miss < next) {
            r.second = d; next = miss;
        }
    }
    r.lead = next - least;
    return r;
}

static void find_figures(int top, int bottom) {
    Row shadow = {{0}};
    nread = 0;
    for (int y = top; y <= bottom; y++)
        for (int i = 0; i < WORDS; i++) shadow.w[i] |= sheet[y].w[i];
    for (int x = 1; x < WIDTH - 11;) {
        if (field(shadow.w, x, 1) && __builtin_popcount(field(shadow.w, x, 6)) >= 5) {
            reading[nread++] = classify(x, top);
            x += 11;
        } else {
            x++;
        }
    }
    seen += nread;
}

static void spell(char *number, int doubt) {
    for (int i = 0; i < FIGURES; i++) number[i] = '0' + (i == doubt ? reading[i].second : reading[i].best);
    number[FIGURES] = 0;
}

static int value_of(const char *text, int n) {
    int value = 0;
    for (int i = 0; i < n; i++) value = value * 10 + text[i] - '0';
    return value;
}

static void post(int who, int amount) {
    int at = who * who % ACCOUNTS;
    while (ledger[at].holder != who && ledger[at].holder != 0) at = (at + 1) % ACCOUNTS;
    ledger[at].holder = who;
    ledger[at].slips++;
    ledger[at].paid += amount;
    posted++;
}

/* A bad number gets one more try. */
static void judge(int l) {
    char number[FIGURES + 1];
    if (nread != FIGURES) { refused++; return; }
    spell(number, -1);
    if (luhn(number) != 0) {
        int doubt = 0;
        for (int i = 1; i < FIGURES; i++)
            if (reading[i].lead < reading[doubt].lead) doubt = i;
        spell(number, doubt);
        if (luhn(number) != 0) { refused++; return; }
        mended++;
    }
    if (strcmp(number, truth[l]) != 0) wrong++;
    post(value_of(number, 3) + 1, value_of(number + 9, 6));
}

static void find_lines(void) {
    int top = -1, l = 0;
    for (int y = 0; y < HEIGHT; y++) {
        if (ones(&sheet[y]) > 5) {
            if (top < 0) top = y;
        } else if (top >= 0) {
            if (y - top >= 12) {
                find_figures(top, y - 1);
                judge(l++);
            }
            top = -1;
        }
    }
}

int main(void) {
    long books = 0;
    for (int d = 0; d < 10; d++) enlarge(d);
    for (int page = 0; page < PAGES; page++) {
        compose();
        soil();
        int before = seal();
        send_page();
        receive_page();
        if (seal() != before) garbled++;
        clean();
        find_lines();
    }
    for (int k = 0; k < ACCOUNTS; k++) {
        books = (books * 131 + ledger[k].holder + ledger[k].slips) % 1000000007;
        books = (books * 131 + ledger[k].paid) % 1000000007;
    }
    printf("BITS %ld GARBLED %ld CLEANED %ld FIGURES %ld\n", sent, garbled, changed, seen);
    printf("POSTED %ld MENDED %ld REFUSED %ld WRONG %ld\n", posted, mended, refused, wrong);
    printf("BOOKS %ld\n", books);
    return 0;
}
